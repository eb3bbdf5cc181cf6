"""Shalvi and Weinstein's steps, against a plain model."""

import numpy as np
import pytest
from _blindchan import _fourth_order_equalize
from hypothesis import given
from hypothesis import strategies as st

import gr_blindchan as bc
from support import signals


def scene(seed, streams, bins, blocks, cfo=0.0):
    """QPSK [block, slot], a response [stream, bin] of three taps, and spectra at 30 dB SNR."""
    rng = np.random.default_rng(seed)
    sent = rng.choice(bc.block_format().points, (blocks, bins))
    sent = sent * np.exp(2j * np.pi * cfo * np.arange(blocks))[:, None]
    response = np.fft.fft(signals.gaussian(rng, streams, 3) * [1, 0.6, 0.4], bins)
    spectra = np.fft.fft(sent, norm="ortho")[:, None] * response
    return sent, response, spectra + 0.03 * spectra.std() * signals.gaussian(rng, *spectra.shape)


def equalize(spectra, response):
    power = np.sum(abs(spectra) ** 2, axis=(0, 1))
    symbols = np.fft.ifft(np.sum(spectra * response.conj(), axis=1) / (power / power.mean() + 1e-3))
    return symbols / np.sqrt(np.mean(abs(symbols) ** 2))


def step(spectra, response):
    """The input's fourth-order cross-cumulant with the output, slot by slot."""
    z = equalize(spectra, response)
    power, square = np.mean(abs(z) ** 2, axis=0), np.mean(z**2, axis=0)
    square *= np.maximum(0, 1 - 6 * power**2 / len(z) / abs(square) ** 2)
    median = np.sort(power)[len(power) // 2]
    chance = 4.5 * power * median / len(z)
    doubt = chance / np.maximum((power - median) ** 2, chance)
    power = power + (np.average(power, weights=doubt) - power) * doubt
    damped = power * (1 + 1 / len(z))
    kernel = ((2 * damped - abs(z) ** 2) * z + square * z.conj()) / np.maximum(power, 1) ** 2
    cumulant = np.sum(spectra * np.fft.fft(kernel)[:, None].conj(), axis=0)
    return cumulant / np.linalg.norm(cumulant)


@given(st.integers(0, 99), st.integers(1, 3), st.integers(4, 40))
def test_a_step_is_the_models(seed, streams, bins):
    _, response, spectra = scene(seed, streams, bins, 30)
    start = response + 0.3
    got, symbols = _fourth_order_equalize(spectra, bins, 1, start.ravel())
    expected = step(spectra, start)
    np.testing.assert_allclose(got, expected, atol=1e-3)
    np.testing.assert_allclose(symbols, equalize(spectra, expected), atol=1e-2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("cfo", [0, 0.137])
def test_it_finds_the_symbols_from_nothing_whatever_their_phase(seed, cfo):
    sent, _, spectra = scene(seed, 2, 64, 100, cfo)
    response, symbols = _fourth_order_equalize(spectra, 9, 24, [])
    likeness = max(abs(np.mean(np.roll(symbols, delay, 1) * sent.conj())) for delay in range(64))
    assert likeness > 0.98
    assert np.sum(abs(np.fft.ifft(response[0])) > 1e-6) <= 9
