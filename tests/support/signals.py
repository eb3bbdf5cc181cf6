"""A plain NumPy transmitter and channel, and the scores of a receiver."""

import numpy as np


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def random_taps(rng, count, rx=1):
    """[rx, count], of unit norm on each antenna."""
    taps = gaussian(rng, rx, count)
    return taps / np.linalg.norm(taps, axis=1, keepdims=True)


def random_symbols(rng, fmt, blocks):
    """[block, data symbol]"""
    symbols = rng.choice(fmt.points, (blocks, fmt.data_len))
    symbols[:, fmt.real_symbols] = rng.choice(fmt.real_points, (blocks, len(fmt.real_symbols)))
    return symbols


def modulate(rng, fmt, symbols):
    """The samples that carry `symbols`, with random signs on the pilots."""
    body = np.zeros((len(symbols), fmt.block_len), complex)
    body[:, fmt.data_slots] = symbols
    body[:, fmt.pilot_slots] = rng.choice([-1, 1], (len(symbols), len(fmt.pilot_slots)))
    body *= fmt.amplitudes
    if fmt.carrier == "ofdm":
        body = np.fft.ifft(body, norm="ortho")
    if fmt.guard == "cp":
        return np.hstack([body[:, fmt.block_len - fmt.guard_len :], body]).ravel()
    return np.pad(body, [(0, 0), (0, fmt.guard_len)]).ravel()


def propagate(rng, samples, taps, snr_db=np.inf):
    """complex64 [rx, sample]. The SNR is that of a unit-power symbol in a unit-norm channel."""
    received = np.array([np.convolve(samples, row)[: len(samples)] for row in np.atleast_2d(taps)])
    return (received + gaussian(rng, *received.shape) * 10 ** (-snr_db / 20)).astype(np.complex64)


def nmse_db(estimate, truth):
    """The channel error after the best complex scalar."""
    estimate, truth = np.ravel(estimate).astype(complex), np.ravel(truth)
    error = estimate * np.vdot(estimate, truth) / np.vdot(estimate, estimate) - truth
    return 10 * np.log10(np.vdot(error, error).real / np.vdot(truth, truth).real + 1e-30)


def mer_db(received, sent, turns=4):
    """The modulation error ratio after the best turn, one for the whole stream."""
    received, sent = np.ravel(received), np.ravel(sent)
    rotations = np.exp(2j * np.pi * np.arange(turns) / turns)
    return -10 * np.log10(min(np.mean(abs(received * r - sent) ** 2) for r in rotations) + 1e-30)
