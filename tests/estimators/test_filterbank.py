import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from gr_blindchan import _reference
from gr_blindchan import simulation as sim
from support.flowgraph import data_of, make_tag, run_chain, tags_named

SMALL = bc.block_format(16, 6, "zp")
FORMATS = {
    "sc": SMALL,
    "precoded, real symbols": SMALL.replace(tau=0.8, real_symbols=3, constellation="qam16"),
    "ofdm": SMALL.replace(carrier="ofdm"),
    "pilots": SMALL.replace(carrier="ofdm", occupied_carriers=range(-6, 6), pilot_carriers=[6]),
}


def jammed(rng, fmt, blocks, tones=2, rx=1, snr_db=40, sir_db=-20, order=3):
    """The taps, the symbols and the samples."""
    taps = sim.random_channel(rng, order, rx)
    sent, samples = sim.transmit(rng, fmt, taps, blocks, snr_db)
    frequencies = rng.random(tones)
    for antenna in samples:
        antenna += sim.tones(rng, frequencies, len(antenna), 10 ** (-sir_db / 10))
    return taps, sent, samples


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("guard", "stack", "rx"), [("zp", 1, 1), ("cp", 2, 1), ("cp", 3, 2)])
def test_agrees_with_the_plain_model(name, guard, stack, rx):
    fmt = FORMATS[name].replace(guard=guard)
    *_, samples = jammed(np.random.default_rng(0), fmt, 300, rx=rx)
    bank = bc.filterbank(fmt, 3, rx, stack, loading=5, refine=False)
    symbols, channel = bank.equalize(samples), bank.channel()
    taps = channel.taps[:, 0].astype(complex)
    plain = _reference.filterbank(fmt, samples, taps, stack, 5 * channel.noise_variance)
    assert sim.mer_db(symbols, plain) > 60


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("guard", ["zp", "cp"])
def test_refinement_lifts_the_floor_of_a_sample_covariance(name, guard):
    fmt, rng, scores = FORMATS[name].replace(guard=guard), np.random.default_rng(1), []
    for _ in range(9):
        _, sent, samples = jammed(rng, fmt, 400)
        outputs = [bc.filterbank(fmt, 3, refine=on).equalize(samples) for on in (False, True)]
        scores.append([sim.mer_db(output, sent, fmt.symmetry) for output in outputs])
    plain, refined = np.median(scores, axis=0)
    assert refined > max(25, plain + 5)


@pytest.mark.parametrize(("guard", "limit"), [("zp", 2 * 6 - 1), ("cp", 2 * 6 - 3 - 1)])
def test_max_tones_is_where_the_estimate_breaks_down(guard, limit):
    fmt = SMALL.replace(guard=guard)
    assert bc.max_tones(fmt, order=3) == limit
    estimator, rng = bc.make_estimator("min_variance", fmt, 3), np.random.default_rng(2)

    def error_db(tones):
        links = (jammed(rng, fmt, 300, tones, snr_db=100, sir_db=-10) for _ in range(21))
        return np.median([sim.nmse_db(estimator.estimate(link[2]), link[0]) for link in links])

    # Past the limit the error has a floor, however high the SNR.
    below, at, past = (error_db(limit + more) for more in (-1, 0, 1))
    assert past - at > max(20, at - below)


@pytest.mark.parametrize("guard", ["zp", "cp"])
def test_19_tones_20_db_above_the_signal(guard):
    """The plain FDE is even given the true channel."""
    fmt = bc.block_format(48, 16, guard, constellation="bpsk")
    rng, rates = np.random.default_rng(3), []
    for _ in range(21):
        taps, sent, samples = jammed(rng, fmt, 200, tones=19)
        receivers = [
            bc.filterbank_equalizer(fmt, 3, window=200),
            bc.filterbank_equalizer(fmt, 3, window=200, refine=False),
            bc.fde_equalizer(fmt, taps=taps[0, 0], noise_variance=1e-4),
        ]
        outputs = [data_of(run_chain(samples, receiver)[0]) for receiver in receivers]
        rates.append([sim.bit_error_rate(fmt, output, sent, turns=2) for output in outputs])
    refined, plain, fde = np.median(rates, axis=0)
    assert refined <= plain < min(1e-2, fde / 10)


@given(chunk=st.integers(1, 3000), blocks=st.integers(300, 420), rest=st.integers(0, 21))
def test_every_block_comes_out_with_one_turn_and_tags_follow(chunk, blocks, rest):
    _, sent, samples = jammed(np.random.default_rng(4), SMALL, blocks + 1, rx=2)
    block = bc.filterbank_equalizer(SMALL, 3, rx=2, window=150)
    tags = [make_tag(160 * 22 + 5, "mark")]
    (sink,) = run_chain(samples[:, : blocks * 22 + rest], block, tags=tags, chunk=chunk)
    assert sim.mer_db(data_of(sink), sent[:blocks], turns=4) > 25
    assert [tag.offset for tag in sink.tags()] == [160 * 16]
    assert block.channel().taps.shape == (2, 1, 4)


def test_a_discontinuity_starts_anew():
    rng = np.random.default_rng(5)
    (_, first, before), (_, second, after) = jammed(rng, SMALL, 251), jammed(rng, SMALL, 200)
    cut = 250 * 22 + 9
    block, tags = bc.filterbank_equalizer(SMALL, 3, window=200), [make_tag(cut, "rx_time")]
    (sink,) = run_chain(np.hstack([before[:, :cut], after]), block, tags=tags)
    assert [tag.offset for tag in tags_named(sink, "rx_time")] == [250 * 16]
    for part, sent in zip(np.split(data_of(sink), [250 * 16]), (first[:250], second), strict=True):
        assert sim.mer_db(part, sent, turns=4) > 20


@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf, 1e18])
@pytest.mark.parametrize("count", [1, 200 * 22])
def test_bad_samples_cost_only_their_window(value, count):
    _, sent, samples = jammed(np.random.default_rng(6), SMALL, 600)
    samples[0, 200 * 22 :][:count] = value
    (sink,) = run_chain(samples, bc.filterbank_equalizer(SMALL, 3, window=200))
    symbols = data_of(sink).reshape(sent.shape)
    assert np.isfinite(symbols).all()
    for part in (slice(200), slice(400, None)):
        assert sim.mer_db(symbols[part], sent[part], turns=4) > 20


def test_a_stream_too_short_to_solve_gives_zeros_and_says_why():
    block = bc.filterbank_equalizer(SMALL, 3)
    (sink,) = run_chain(jammed(np.random.default_rng(7), SMALL, 1)[2], block)
    np.testing.assert_array_equal(data_of(sink), np.zeros(16))
    assert "at least 2 whole blocks" in block.failure()


@pytest.mark.parametrize(
    ("fmt", "options", "message"),
    [
        (SMALL.replace(guard="cp"), {"stack": 1}, "use stack 2"),
        (SMALL, {"order": 7}, "shorter than the order"),
        (SMALL, {"window": 20}, "window is 20; give a value from 34"),
        (SMALL, {"loading": -1}, "loading is -1"),
        (SMALL, {"rx": 0}, "rx is 0"),
        (bc.block_format(8192, 256), {}, "past the limit"),
    ],
)
def test_refusals(fmt, options, message):
    with pytest.raises(ValueError, match=message):
        bc.filterbank_equalizer(fmt, **options)


def test_the_block_follows_a_residual_cfo_across_its_windows():
    _, sent, samples = jammed(np.random.default_rng(8), SMALL, 750)
    drifting = samples * np.exp(2j * np.pi * 1e-4 * np.arange(samples.shape[1]))
    (sink,) = run_chain(drifting, bc.filterbank_equalizer(SMALL, 3, window=300, power=2))
    assert sim.mer_db(data_of(sink), sent, turns=4) > 20


def test_the_inverse_squared_is_more_accurate_and_only_auto_takes_it_unasked():
    fmt, gains = bc.block_format(48, 16, "zp"), []
    for seed in range(5):
        taps, _, samples = jammed(np.random.default_rng(seed), fmt, 400, tones=19, snr_db=25)
        usual, first, second, auto = (
            bc.make_estimator(method, fmt, 3, power=power).estimate(samples)
            for method, power in [
                *(("min_variance", each) for each in (None, 1, 2)),
                ("auto", None),
            ]
        )
        np.testing.assert_array_equal(usual.taps, first.taps)
        np.testing.assert_array_equal(auto.taps, second.taps)
        np.testing.assert_array_less(sim.nmse_db(second, taps), sim.nmse_db(first, taps))
        gains.append(sim.nmse_db(first, taps) - sim.nmse_db(second, taps))
    assert np.median(gains) > 8
    with pytest.raises(ValueError, match="power is 0; give a value from 1 to 8"):
        bc.filterbank(fmt, power=0)
