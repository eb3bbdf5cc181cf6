"""No signal, a damaged signal, and settings that cannot work."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_blindchan as bc
from support import impairments, signals
from support.sync_cases import WAVEFORMS, Link

TIME = np.arange(1_000_000)
NOT_SIGNALS = {
    "white": lambda rng, noise: noise,
    "DC": lambda rng, noise: noise + 30,
    "narrow": lambda rng, noise: scipy.signal.lfilter([1], [1, -0.9j], noise),
    "tone": lambda rng, noise: noise + 10 * np.exp(0.3j * TIME),
    "impulses": lambda rng, noise: noise * np.where(rng.random(len(noise)) < 1e-3, 100, 1),
    "bursts": lambda rng, noise: noise * np.repeat(10.0 ** rng.integers(0, 2, 1000), 1000),
    "one bit": lambda rng, noise: impairments.quantize(noise / 100),
}


@pytest.mark.parametrize("name", ["ofdm", "ofdm-zp", "sc-real", "sc-zp"])
@pytest.mark.parametrize("kind", NOT_SIGNALS)
def test_noise_gives_no_lock(name, kind):
    link = Link(name, 1, 1)
    synchronizer = link.synchronizer()
    samples = NOT_SIGNALS[kind](link.rng, signals.gaussian(link.rng, len(TIME)))
    assert synchronizer.synchronize(samples) == []
    assert synchronizer.status()["failure"].startswith("no signal with")


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.zeros(0), "too few samples"),
        (np.arange(100), "too few samples"),
        (np.zeros(400), "all zero"),
        (np.zeros(2000), "all zero"),
        (np.zeros(9000), "all zero"),
        (np.full(9000, 3 + 1j), "constant"),
        (np.full(9000, np.nan), "NaN"),
        (np.full(9000, 1e30), "huge"),
    ],
)
def test_failure_names_its_cause(samples, cause):
    synchronizer = bc.synchronizer(bc.block_format())
    assert synchronizer.synchronize(samples) == []
    assert cause in synchronizer.status()["failure"]


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("block", [100, 400])
def test_invalid_samples_and_an_impulse_cost_only_their_blocks(name, block):
    link = Link(name, 2, 900)
    samples = link.receive(snr_db=25, frequency=0.009, ppm=25, before=100, after=100)
    for blocks, value in [(0, np.nan), (7, np.inf), (19, 1e30), (33, 3000)]:
        samples[0, 100 + (block + blocks) * link.block * link.sps + 4 * blocks] = value
    ((streams, _),) = link.synchronizer().synchronize(samples)

    assert link.count(streams) == 900
    assert np.isfinite(streams).all()
    ideal = link.ideal_fit_db(25)
    assert link.fit_db(streams[:, : (block - 1) * link.block]) > ideal - 1
    assert link.fit_db(streams[:, (block + 36) * link.block :], block + 36) > ideal - 1


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("filler", [0, np.nan])
def test_silence_costs_only_its_blocks(name, filler):
    link = Link(name, 3, 700)
    samples = link.receive(snr_db=25, frequency=0.009, dc=0.1, after=100)
    size = link.block * link.sps
    samples[:, 300 * size : 340 * size] = filler
    (first, _), (second, _) = link.synchronizer().synchronize(samples)
    assert link.count(first) == pytest.approx(300, abs=1)
    assert link.count(second) == pytest.approx(360, abs=1)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("filler", "since"), [(0, 0), (np.nan, 0), (0, 30_000)])
def test_dead_antenna(name, filler, since):
    link = Link(name, 4, 500, rx=2)
    samples = link.receive(snr_db=25, frequency=-0.012, ppm=40, before=100, after=100)
    ((intact, _),) = link.synchronizer().synchronize(samples)
    samples[0, since:] = filler
    ((streams, _),) = link.synchronizer().synchronize(samples)
    assert link.count(streams) == 500
    assert link.fit_db(streams[link.sps :]) > link.fit_db(intact[link.sps :]) - 0.3


@settings(max_examples=150)
@given(st.data())
def test_any_format_gives_whole_finite_blocks(data):
    size = data.draw(st.integers(2, 40))
    carrier = data.draw(st.sampled_from(["sc", "ofdm"]))
    fmt = bc.block_format(
        block_len=size,
        guard_len=data.draw(st.integers(1, size)),
        guard=data.draw(st.sampled_from(["cp", "zp"])),
        carrier=carrier,
        constellation=data.draw(st.sampled_from(["bpsk", "qpsk", "qam64"])),
    )
    rng = np.random.default_rng(size)
    sps = data.draw(st.integers(1, 2 if carrier == "sc" else 1))
    blocks = data.draw(st.sampled_from([1, 5, 40, 700]))
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks)).repeat(sps)
    sent = np.pad(sent, (data.draw(st.integers(0, 3000)), data.draw(st.integers(0, 100))))
    samples = signals.propagate(rng, sent, [1], data.draw(st.sampled_from([0, 30, np.inf])))
    order = data.draw(st.integers(0, fmt.guard_len))
    widest = data.draw(st.sampled_from([0, 0.02, 0.5]))
    total = size + fmt.guard_len
    count = 0
    for streams, status in bc.synchronizer(fmt, 1, order, widest, sps).synchronize(samples):
        assert streams.shape[1] % total == 0
        assert np.isfinite(streams).all()
        assert np.isfinite(
            [value for value in status.values() if not isinstance(value, str | list)]
        ).all()
        count += streams.size
    assert count <= len(sent) + 2 * total * sps


@pytest.mark.parametrize(
    ("fmt", "options", "cause"),
    [
        ({"guard_len": 0}, {}, "guard_len above 0"),
        ({}, {"rx": 0}, "rx is 0"),
        ({}, {"order": 17}, "shorter than the order"),
        ({}, {"samples_per_symbol": 3}, "samples_per_symbol is 3"),
        ({"carrier": "ofdm"}, {"samples_per_symbol": 2}, "for single carrier"),
        ({}, {"max_frequency_offset": 1e5}, "max_frequency_offset is"),
        ({}, {"max_frequency_offset": np.nan}, "max_frequency_offset is"),
        ({"block_len": 32768}, {"rx": 16}, "too large"),
    ],
)
@pytest.mark.parametrize("kind", [bc.synchronizer, bc.block_sync])
def test_refusals(kind, fmt, options, cause):
    with pytest.raises(ValueError, match=cause):
        kind(bc.block_format(**fmt), **options)


def test_wrong_number_of_antennas():
    with pytest.raises(ValueError, match="give 2"):
        bc.synchronizer(bc.block_format(), rx=2).synchronize(np.zeros(100))
