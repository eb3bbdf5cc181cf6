"""Several transmitters at once, and a plain receiver that knows their channel."""

import numpy as np

from .signals import gaussian, modulate, propagate, random_symbols


def mixed(fmt, count, seed, rx=2, tx=2, snr_db=25):
    rng = np.random.default_rng(seed)
    taps = gaussian(rng, rx, tx, 3) / np.sqrt(3 * tx)
    symbols = np.array([random_symbols(rng, fmt, count) for _ in range(tx)])
    samples = sum(propagate(rng, modulate(rng, fmt, symbols[t]), taps[:, t]) for t in range(tx))
    return symbols, taps, samples + gaussian(rng, *samples.shape) * 10 ** (-snr_db / 20)


def plain_model(fmt, samples, taps, noise):
    """With no noise it is zero forcing."""
    spectra = np.fft.fft(samples.reshape(len(taps), -1, fmt.total_len)[..., fmt.guard_len :])
    response = np.fft.fft(taps, fmt.block_len).transpose(2, 0, 1)
    adjoint = response.conj().transpose(0, 2, 1)
    weights = np.linalg.solve(adjoint @ response + noise * np.eye(taps.shape[1]), adjoint)
    separated = np.einsum("ktr,rbk->tbk", weights, spectra)
    if fmt.carrier == "ofdm":
        return separated[..., fmt.data_slots] / np.sqrt(fmt.block_len)
    return np.fft.ifft(separated) / fmt.amplitudes
