"""The equalizer on arrays: against the plain model, and against a channel that it is not told."""

import numpy as np
import pytest
from gnuradio import digital
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support import known_receiver
from support.aligned_bursts import MILD, burst, each_format
from support.signals import (
    gaussian,
    mer_db,
    modulate,
    nmse_db,
    propagate,
    random_symbols,
    random_taps,
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    block_len=st.integers(12, 70),
    guard_len=st.integers(0, 9),
    guard=st.sampled_from(["cp", "zp"]),
    carrier=st.sampled_from(["sc", "ofdm"]),
    tau=st.sampled_from([1.0, 0.7]),
    rx=st.integers(1, 3),
    mode=st.sampled_from(["mmse", "zf"]),
    combining=st.sampled_from(["mrc", "egc"]),
)
def test_known_taps_give_the_plain_model(block_len, guard_len, guard, carrier, tau, rx, **options):
    tau = tau if carrier == "sc" else 1.0
    fmt = bc.block_format(block_len, guard_len, guard, carrier, tau=tau)
    rng = np.random.default_rng(block_len)
    taps = random_taps(rng, 1 + guard_len // 2, rx)
    samples = propagate(rng, modulate(rng, fmt, random_symbols(rng, fmt, 5)), taps, 15)
    got = bc.equalizer(fmt, taps=taps, noise_variance=0.03, **options).equalize(samples)
    wanted = known_receiver.equalize(fmt, samples, taps, 0.03, **options)
    np.testing.assert_allclose(got, wanted, rtol=2e-3, atol=2e-3)


@each_format
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "qam16", "qam64"])
def test_it_finds_gain_phase_and_delay_of_an_estimate(name, constellation):
    fmt, symbols, samples = burst(name, 100, snr_db=32, constellation=constellation)
    rough = 7j * np.exp(0.4j) * np.pad(MILD, [(0, 0), (0 if fmt.carrier == "ofdm" else 3, 0)])
    got = bc.equalizer(fmt).equalize(samples, bc.channel_estimate(rough))
    known = known_receiver.equalize(fmt, samples, MILD, 10**-3.2)
    assert mer_db(got, symbols) > mer_db(known, symbols) - 0.3


@each_format
@pytest.mark.parametrize("scale", [1e-6, 1, 32767])
def test_a_noise_free_burst_at_any_scale(name, scale):
    fmt, symbols, samples = burst(name, 200, snr_db=np.inf)
    assert mer_db(bc.equalizer(fmt).equalize(samples * scale), symbols) > 50


@pytest.mark.parametrize("name", ["sc", "ofdm"])
def test_a_constellation_off_the_grid(name):
    fmt, symbols, samples = burst(name, 150, constellation=digital.constellation_8psk())
    assert mer_db(bc.equalizer(fmt).equalize(samples), symbols, turns=8) > 22


@pytest.mark.parametrize("name", ["sc", "ofdm"])
def test_without_refining_the_estimate_stays_as_it_is(name):
    fmt, symbols, samples = burst(name, 100, snr_db=35)
    estimate = bc.channel_estimate(1j * (MILD + np.eye(5)[4] * 0.1))
    plain, refined = (
        bc.equalizer(fmt, refine=r).equalize(samples, estimate) for r in (False, True)
    )
    assert 17 < mer_db(plain, symbols) < 21 < 30 < mer_db(refined, symbols)


def test_without_tracking_a_drifting_phase_stays():
    fmt, symbols, samples = burst("sc", 100)
    samples = samples * np.exp(0.6j * np.linspace(-1, 1, samples.shape[1]))
    fixed, tracked = (bc.equalizer(fmt, track=t).equalize(samples) for t in (False, True))
    assert mer_db(fixed, symbols) < 12 < 22 < mer_db(tracked, symbols)


@pytest.mark.parametrize("turn", range(4))
def test_one_known_symbol_settles_the_phase_ambiguity(turn):
    fmt, symbols, samples = burst("sc", 100)
    pilot = symbols[0] * np.eye(fmt.data_len)[5]
    got = bc.equalizer(fmt, pilot_block=pilot).equalize(samples * 1j**turn)
    assert mer_db(got, symbols, turns=1) > 22


@pytest.mark.parametrize("flaw", ["dead", "noisy"])
def test_a_bad_antenna_does_no_harm(flaw):
    fmt, symbols, samples = burst("ofdm", 100)
    other = gaussian(np.random.default_rng(1), *samples.shape) * (flaw == "noisy") * 0.5
    both = bc.equalizer(fmt, 2).equalize(np.vstack([other, samples]))
    assert mer_db(both, symbols) > mer_db(bc.equalizer(fmt).equalize(samples), symbols) - 0.3


@each_format
def test_status_and_channel_are_true(name):
    fmt, symbols, samples = burst(name, 200, snr_db=20)
    kernel = bc.equalizer(fmt)
    got = kernel.equalize(samples * 100)
    status, taps = kernel.status(), kernel.channel().taps[0, 0]
    assert (status["locked"], status["failure"], status["locked_blocks"]) == (True, "", 200)
    assert status["mer_db"] == pytest.approx(mer_db(got, symbols), abs=0.3)
    assert status["snr_db"] == pytest.approx(20, abs=0.7)
    responses = [abs(np.fft.fft(each, 64)[fmt.data_slots]) for each in (taps / 100, MILD[0])]
    np.testing.assert_allclose(*responses, atol=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "lms"}, "use 'mmse' or 'zf'"),
        ({"combining": "best"}, "use 'mrc' or 'egc'"),
        ({"rx": 17}, "rx is 17"),
        ({"taps": [0, 0]}, "zero or not finite"),
        ({"taps": [np.nan]}, "zero or not finite"),
        ({"taps": [1], "noise_variance": -1}, "give zero or more"),
        ({"taps": np.ones(18)}, "lengthen the guard"),
        ({"taps": [1], "rx": 2}, "make the numbers agree"),
        ({"rx": 1, "tx": 2}, "use at least as many antennas"),
        ({"rx": 2, "tx": 2}, "give pilot_block"),
        ({"rx": 2, "tx": 2, "pilot_block": np.ones((2, 64))}, "alike"),
        ({"pilot_block": [1, 1]}, r"give \[1, 64\]"),
    ],
)
@pytest.mark.parametrize("kind", [bc.equalizer, bc.fde_equalizer])
def test_refusals_name_the_remedy(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(bc.block_format(), **options)


@pytest.mark.parametrize("name", ["sc", "ofdm"])
@pytest.mark.parametrize(("block_len", "guard_len"), [(64, 4), (64, 8), (128, 16)])
def test_a_channel_as_long_as_the_prefix_keeps_its_delay(name, block_len, guard_len):
    for seed in range(20):
        taps = random_taps(np.random.default_rng(seed), guard_len + 1, 1)
        fmt = bc.block_format(block_len, guard_len, carrier=name)
        rng = np.random.default_rng(100 + seed)
        symbols = random_symbols(rng, fmt, 400)
        samples = propagate(rng, modulate(rng, fmt, symbols), taps, 25)
        got = bc.equalizer(fmt).equalize(samples, bc.channel_estimate(taps))
        known = known_receiver.equalize(fmt, samples, taps, 10**-2.5)
        assert mer_db(got, symbols) > mer_db(known, symbols) - 0.5, seed


@pytest.mark.parametrize(("constellation", "guard"), [("bpsk", "cp"), ("qam16", "zp")])
def test_a_poor_estimate_does_not_leave_a_poor_lock(constellation, guard):
    fmt = bc.block_format(48, 16, guard, constellation=constellation)
    estimator = bc.make_estimator("min_variance", fmt, rx=2)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        taps, symbols = random_taps(rng, 3, 2), random_symbols(rng, fmt, 60)
        samples = propagate(rng, modulate(rng, fmt, symbols), taps, 30)
        got = bc.equalizer(fmt, rx=2).equalize(samples, estimator.estimate(samples))
        known = known_receiver.equalize(fmt, samples, taps, 1e-3)
        assert mer_db(got, symbols) > mer_db(known, symbols) - 1.5, seed


def test_the_blocks_of_a_short_burst_share_one_phase_ambiguity():
    fmt = bc.block_format(48, 16, "zp")
    estimator = bc.make_estimator("min_variance", fmt, rx=2)
    for seed in range(200):
        rng = np.random.default_rng(seed)
        taps = np.pad(random_taps(rng, 8, 2), [(0, 0), (seed % 7, 0)])
        symbols = random_symbols(rng, fmt, 60)
        samples = propagate(rng, modulate(rng, fmt, symbols), taps, 12)
        got = bc.equalizer(fmt, rx=2).equalize(samples, estimator.estimate(samples))
        assert mer_db(got, symbols) > 8, seed


@pytest.mark.parametrize("name", ["sc", "ofdm"])
def test_the_taps_are_as_good_as_least_squares_on_the_sent_symbols(name):
    fmt, symbols, samples = burst(name, 24, snr_db=20)
    kernel = bc.equalizer(fmt, track=False)
    kernel.equalize(samples)
    sent, got = (
        np.fft.fft(each.reshape(-1, 80)[:, 16:])[:, fmt.data_slots]
        for each in (modulate(np.random.default_rng(0), fmt, symbols), samples)
    )
    delays = np.exp(-2j * np.pi * np.outer(fmt.data_slots, np.arange(-2, 19)) / 64)
    taps = np.linalg.lstsq((sent[..., None] * delays).reshape(-1, 21), got.ravel(), rcond=None)[0]
    fitted, true = (delays[:, 2 : 2 + len(h)] @ h for h in (kernel.channel().taps[0, 0], MILD[0]))
    plain = delays @ taps
    assert nmse_db(fitted, true) < nmse_db(plain, true) + 0.5
