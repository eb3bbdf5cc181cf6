"""The estimator for short OFDM bursts."""

import numpy as np
import pytest

import gr_blindchan as bc
from support.signals import gaussian, modulate, nmse_db, propagate, random_symbols, random_taps
from support.sync_cases import CARRIERS


def error_db(fmt, seed, blocks, snr_db, count=8, rx=1, shared=(1,), turn=0.0):
    rng = np.random.default_rng(seed)
    taps = np.array([np.convolve(row, shared) for row in random_taps(rng, count, rx)])
    samples = propagate(rng, modulate(rng, fmt, random_symbols(rng, fmt, blocks)), taps, snr_db)
    samples = samples * np.exp(1j * turn * (np.arange(samples.shape[1]) // fmt.total_len))
    found = bc.make_estimator("finite_alphabet", fmt, rx=rx).estimate(samples).taps[:, 0]
    return nmse_db(*(np.fft.fft(each, fmt.block_len)[:, fmt.data_slots] for each in (found, taps)))


@pytest.mark.parametrize("guard", ["cp", "zp"])
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk", "qam16", "qam64"])
def test_it_recovers_a_noise_free_channel(guard, constellation):
    fmt = bc.block_format(64, 16, guard, "ofdm", constellation, occupied_carriers=CARRIERS)
    assert error_db(fmt, 0, 32, np.inf) < -50


@pytest.mark.parametrize(("rx", "shared"), [(1, [1]), (2, [0.4, 0.8, 0.4])])
def test_eleven_blocks_with_a_turning_phase_are_enough(rx, shared):
    fmt = bc.block_format(carrier="ofdm", constellation="qam16", occupied_carriers=CARRIERS)
    errors = [error_db(fmt, seed, 11, 28, 6, rx, shared, turn=0.1) for seed in range(40)]
    assert np.mean(np.array(errors) < -30) >= 0.95


def test_a_short_channel_in_the_long_guard_of_dab():
    assert error_db(bc.block_format(2048, 504, carrier="ofdm"), 0, 20, 25, count=41) < -35


def test_quality_tells_a_signal_from_noise():
    fmt, rng = bc.block_format(carrier="ofdm"), np.random.default_rng(0)
    samples = propagate(rng, modulate(rng, fmt, random_symbols(rng, fmt, 50)), [1, 0.4], 20)
    estimator = bc.make_estimator("auto", fmt)
    estimate = estimator.estimate(samples)
    assert estimate.method == "finite_alphabet" and estimate.quality > 0.9
    assert estimate.noise_variance == pytest.approx(0.01, rel=0.1)
    assert estimator.estimate(gaussian(rng, 4000)).quality < 0.1


@pytest.mark.parametrize(
    ("options", "tx", "remedy"),
    [({}, 1, "use carrier 'ofdm'"), ({"carrier": "ofdm"}, 2, "periodic")],
)
def test_refusals(options, tx, remedy):
    with pytest.raises(ValueError, match=remedy):
        bc.make_estimator("finite_alphabet", bc.block_format(**options), rx=2, tx=tx)
