"""Plain NumPy forms of the kernels that _reference.py does not cover."""

import numpy as np
from _blindchan import block_format


def _bodies(fmt: block_format, samples: np.ndarray) -> np.ndarray:
    return samples.reshape(-1, fmt.total_len)[:, fmt.guard_len :]


def finite_alphabet(fmt: block_format, samples: np.ndarray, order: int) -> np.ndarray:
    """The root of QPSK's fourth power, unwrapped over the carriers. Deep nulls defeat it."""
    fourth = -np.mean(np.fft.fft(_bodies(fmt, samples), norm="ortho") ** 4, axis=0)
    response = abs(fourth) ** 0.25 * np.exp(0.25j * np.unwrap(np.angle(fourth)))
    return np.fft.ifft(response)[: order + 1]


def equalize(
    fmt: block_format, samples: np.ndarray, taps: np.ndarray, noise_variance: float
) -> np.ndarray:
    """MMSE on single carrier behind a prefix, with a known channel."""
    response = np.fft.fft(taps.ravel(), fmt.block_len)
    weights = response.conj() / (abs(response) ** 2 + noise_variance)
    return np.fft.ifft(np.fft.fft(_bodies(fmt, samples)) * weights)


def synchronize(fmt: block_format, samples: np.ndarray) -> tuple[np.ndarray, float]:
    """Whole blocks and the frequency, by one prefix correlation. It follows no clock."""
    samples = samples.ravel()
    products = samples[fmt.block_len :] * samples[: -fmt.block_len].conj()
    folded = products[: len(products) // fmt.total_len * fmt.total_len]
    folded = folded.reshape(-1, fmt.total_len).sum(axis=0)
    sums = np.convolve(np.tile(folded, 2), np.ones(fmt.guard_len), "valid")[: fmt.total_len]
    start = int(np.argmax(abs(sums)))
    frequency = float(np.angle(sums[start]) / (2 * np.pi * fmt.block_len))
    count = (len(samples) - start) // fmt.total_len * fmt.total_len
    turning = np.exp(-2j * np.pi * frequency * np.arange(count))
    return samples[start : start + count] * turning, frequency


def map_bits(fmt: block_format, bits: np.ndarray) -> np.ndarray:
    width = fmt.bits_per_block // fmt.data_len
    return fmt.points[bits.reshape(-1, width) @ (1 << np.arange(width))[::-1]]


def demap(fmt: block_format, symbols: np.ndarray) -> np.ndarray:
    width = fmt.bits_per_block // fmt.data_len
    nearest = abs(symbols.reshape(-1, 1) - fmt.points).argmin(axis=1)
    return (nearest[:, None] >> np.arange(width)[::-1] & 1).ravel()
