"""Holding a lock, losing it and finding it again."""

import resource

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import impairments
from support.impairments import HACKRF
from support.sync_cases import WAVEFORMS, Link


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize("lost", [37, 1013])
def test_untagged_gap_costs_only_the_blocks_it_touches(name, lost):
    link = Link(name, 1, 700)
    samples = link.receive(snr_db=20, before=500, after=500, **HACKRF)
    cut = 500 + 330 * link.block * link.sps + 11
    samples = np.delete(samples, np.s_[cut : cut + lost], axis=1)
    (first, _), (second, _) = link.synchronizer().synchronize(samples)

    assert link.count(first) in (330, 331)
    assert link.count(second) >= 370 - lost // (link.block * link.sps) - 2
    assert link.fit_db(second[:, link.block :], 701 - int(link.count(second))) > 17


@pytest.mark.parametrize("name", WAVEFORMS)
def test_untagged_retune_is_followed(name):
    link = Link(name, 2, 2200)
    samples = link.receive(snr_db=20, frequency=0.004, before=100, after=100)
    cut = 400 * link.block * link.sps
    samples[:, cut:] = impairments.frequency_offset(samples[:, cut:], -0.0093)
    *_, (streams, status) = link.synchronizer().synchronize(samples)

    assert status["frequency_offset"] == pytest.approx(-0.0053, abs=2e-5)
    assert link.fit_db(streams[:, -600 * link.block :], 1600) > 18


@pytest.mark.parametrize("name", WAVEFORMS)
def test_lock_holds_through_gain_steps_and_fading(name):
    link = Link(name, 3, 1500)
    time = np.arange(len(link.sent) + 200)
    delays, gains = link.paths
    padded = np.pad(link.sent, 100)
    faded = sum(
        impairments.multipath(padded, [delay], [gain])[0] * np.exp(2j * np.pi * doppler * time)
        for delay, gain, doppler in zip(delays[0], gains[0], [5e-6, -4e-6, 1e-6], strict=True)
    )
    samples = impairments.receive(link.rng, faded, snr_db=20, frequency=0.007, ppm=-30)
    samples[:, 9_999:] *= 4
    samples[:, 77_777:] /= 10
    ((streams, status),) = link.synchronizer().synchronize(samples)

    assert link.count(streams) == 1500
    ideal = impairments.receive(link.rng, faded, snr_db=20)[0, status["first_sample"] :]
    ideal = ideal[: len(link.sent)].reshape(-1, link.sps).T
    last = np.s_[:, -30 * link.block :]
    assert link.fit_db(streams[last], 1470) > link.fit_db(ideal[last], 1470) - 1


@pytest.mark.parametrize("name", ["ofdm", "ofdm-zp", "sc-zp"])
def test_drifting_frequency_is_followed(name):
    link = Link(name, 4, 250)
    loop = link.receive(snr_db=25)[0]
    samples = np.tile(loop, 80)
    final = 0.15 / (link.fmt.block_len * link.sps)
    samples = samples * np.exp(1j * np.pi * final * np.arange(len(samples)) ** 2 / len(samples))
    ((streams, status),) = link.synchronizer().synchronize(samples)

    assert link.count(streams) == 20_000
    assert status["frequency_offset"] == pytest.approx(final, rel=0.05)


@pytest.mark.parametrize(("name", "ppm"), [("ofdm", 40), ("sc-zp", -50)])
def test_100_million_samples_with_no_slip_and_flat_memory(name, ppm):
    link = Link(name, 5, 200_000 // (80 * WAVEFORMS[name][1]))
    # A whole number of samples and of carrier cycles, so that the loop has no seam.
    length = round(len(link.sent) / (1 + ppm * 1e-6))
    around = impairments.multipath(np.pad(link.sent, 200, "wrap"), *link.paths)[0]
    loop = impairments.interpolate(around, 200 + np.arange(length) * len(link.sent) / length)
    loop = impairments.frequency_offset(loop, 2400 / length)
    noises = [0.07 * link.rng.standard_normal(2 * length).view(complex) for _ in range(7)]
    loops = [(loop + noise).astype(np.complex64) for noise in noises]

    synchronizer = link.synchronizer()
    middle = link.blocks // 2
    wanted = link.spectra(link.sent[None, :: link.sps])[0, middle - 50 : middle + 50].conj()
    recent = np.zeros((link.sps, 0), np.complex64)
    delays, memory = [], []
    for turn in range(500):
        ((streams, status),) = synchronizer.synchronize(loops[turn % 7], last=False)
        start = (middle - 50 - status["blocks"]) % link.blocks - link.blocks
        recent = streams[:1, start * link.block :][:, : 100 * link.block]
        channel = np.sum(link.spectra(recent)[0] * wanted, axis=0)
        power = abs(np.fft.ifft(channel * np.fft.fftshift(np.hanning(64)), 1024)) ** 2
        delays.append(np.argmax(power) / 16)
        memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)

    assert status["locks"] == 1
    assert status["clock_offset"] == pytest.approx(ppm, abs=0.5)
    assert np.ptp(delays) < 1
    assert memory[-1] - memory[50] < 5000


CUT_LINK = Link("ofdm-zp", 6, 330)
CUT_SAMPLES = np.hstack([CUT_LINK.receive(snr_db=12, before=4000, **HACKRF) for _ in range(2)])


@given(st.lists(st.integers(0, CUT_SAMPLES.shape[1]), max_size=200))
def test_cutting_the_input_changes_nothing(cuts):
    whole = CUT_LINK.synchronizer()
    expected = np.hstack([streams for streams, _ in whole.synchronize(CUT_SAMPLES)])
    synchronizer = CUT_LINK.synchronizer()
    parts = np.split(CUT_SAMPLES, sorted(cuts), axis=1)
    pieces = [p for part in parts for p in synchronizer.synchronize(part, last=part is parts[-1])]

    np.testing.assert_array_equal(np.hstack([streams for streams, _ in pieces]), expected)
    assert synchronizer.status() == whole.status()
    assert whole.status()["locks"] == 2
