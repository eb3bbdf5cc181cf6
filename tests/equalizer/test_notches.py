"""OFDM bands that a notch or a gap cuts in two: the parts agree, or the status names the doubt."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import known_receiver, mismatches
from support.aligned_bursts import burst, equalized
from support.signals import mer_db, modulate, propagate, random_symbols, random_taps
from support.sync_cases import CARRIERS


def test_the_two_sides_of_a_wide_notch_share_their_phase():
    wrong = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        notch = [1, -np.exp(1j * rng.uniform(-2, 2))]
        taps = np.convolve(notch, [0, 0, 0, 0, 0.6, 0, 0, 0.3 * np.exp(7j * rng.random())])
        fmt, symbols, samples = burst("ofdm", 128, seed, taps, 15)
        known = known_receiver.equalize(fmt, samples, taps, 10**-1.5)
        wrong += mer_db(bc.equalizer(fmt).equalize(samples), symbols) < mer_db(known, symbols) - 1
    assert wrong <= 2


def test_notches_are_bridged_in_dab_blocks():
    carriers = [*range(-768, 0), *range(1, 769)]
    fmt = bc.block_format(2048, 504, carrier="ofdm", occupied_carriers=carriers)
    wrong = 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        taps, symbols = random_taps(rng, 41), random_symbols(rng, fmt, 76)
        samples = propagate(rng, modulate(rng, fmt, symbols), taps, 15)
        known = known_receiver.equalize(fmt, samples, taps, 10**-1.5)
        wrong += mer_db(bc.equalizer(fmt).equalize(samples), symbols) < mer_db(known, symbols) - 1
    assert wrong <= 1


@pytest.mark.parametrize("gap", [8, 14])
def test_two_bands_share_their_phase_or_one_is_in_doubt(gap):
    fmt = bc.block_format(carrier="ofdm", occupied_carriers=[k for k in CARRIERS if abs(k) > gap])
    doubts = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        taps = np.sinc(np.arange(17)[:, None] - rng.uniform(5, 11, 3)) @ random_taps(rng, 3)[0]
        symbols = random_symbols(rng, fmt, 60)
        got, status = equalized(fmt, propagate(rng, modulate(rng, fmt, symbols), taps, 20))
        sure = ~np.isin(fmt.occupied_carriers, status["doubtful_subcarriers"])
        assert not status["locked"] or mer_db(got[:, sure], symbols[:, sure]) > 5, seed
        doubts += not sure.all()
    assert doubts < 20 if gap == 8 else doubts > 0


@pytest.mark.parametrize("seed", [34, 224, 413, 732, 939, 1521, 1562])
@pytest.mark.parametrize("gain", [1, 1.007, 1.009])  # rounding alone can lead the search elsewhere
def test_a_short_burst_that_drifts_off_through_a_fade_is_doubted(seed, gain):
    scene = mismatches.very_short_burst(np.random.default_rng(100_000 + seed))
    fmt, link = scene.fmt, scene.link
    samples = link.receive(snr_db=scene.snr_db, before=4)[:, : len(link.sent)]
    got, status = equalized(fmt, gain * samples)
    sure = ~np.isin(fmt.occupied_carriers, status["doubtful_subcarriers"])
    assert not status["locked"] or mer_db(got[:, sure], link.symbols[:, sure]) > 15


def test_a_channel_with_no_notch_leaves_no_doubt():
    fmt, _, samples = burst("ofdm", 12, snr_db=15)
    assert equalized(fmt, samples)[1]["doubtful_subcarriers"] == []


def test_positive_real_symbols_in_a_notch_still_set_the_phase():
    for seed in range(8):
        fmt, symbols, samples = burst(
            "ofdm", 200, seed, [0, 0, 0, 0.87, 0, 0, 0.5j], 11, real_symbols=2, positive_real=True
        )
        got, status = equalized(fmt, samples)
        assert status["locked"] and mer_db(got, symbols, turns=1) > 7, seed
