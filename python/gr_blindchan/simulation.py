"""A transmitter, a channel and the scores of a receiver, on NumPy arrays.

Shapes: taps are [rx, tx, tap], or [rx, tap] or [tap] for short. Symbols are [block, symbol], or
[tx, block, symbol] for several transmitters. Received samples are complex64 [rx, sample].
"""

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike

from ._model import as_blocks, as_taps, to_samples, with_pilots

__all__ = [
    "align",
    "bit_error_rate",
    "mer_db",
    "modulate",
    "nmse",
    "nmse_db",
    "noise_variance",
    "propagate",
    "random_channel",
    "random_symbols",
    "symbol_error_rate",
    "tones",
    "transmit",
]

_FLOOR = 1e-30  # keeps the decibels of an exact result finite


def _gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * np.sqrt(0.5)


def random_channel(
    rng: np.random.Generator, order: int, rx: int = 1, tx: int = 1, decay: float = np.inf
) -> np.ndarray:
    """Rayleigh taps [rx, tx, order + 1] with mean power exp(-l / decay), at unit norm per rx."""
    if order < 0 or min(rx, tx) < 1 or not decay > 0:
        raise ValueError(
            f"order {order}, rx {rx}, tx {tx}, decay {decay} is no channel; "
            "give an order from 0 and the others above 0"
        )
    taps = _gaussian(rng, rx, tx, order + 1) * np.exp(-np.arange(order + 1) / decay / 2)
    return taps / np.linalg.norm(taps, axis=(1, 2), keepdims=True)


def random_symbols(
    rng: np.random.Generator, fmt: block_format, blocks: int, tx: int = 1
) -> np.ndarray:
    """Random data symbols, with PAM at the format's real positions."""
    real = fmt.real_symbols
    symbols = rng.choice(fmt.points, (tx, blocks, fmt.data_len))
    symbols[..., real] = rng.choice(fmt.real_points, (tx, blocks, len(real)))
    return symbols[0] if tx == 1 else symbols


def modulate(
    fmt: block_format, symbols: ArrayLike, rng: np.random.Generator | None = None
) -> np.ndarray:
    """The samples that carry `symbols`: [sample] or [tx, sample].

    Pilot carriers hold +1, or random signs if `rng` is given. The first block of a differential
    format refers to a block that is not sent.
    """
    data = as_blocks(fmt, symbols)
    values = with_pilots(fmt, data, rng)
    if fmt.differential:
        changes = np.angle(data * fmt.differential_rotation)
        values[..., : fmt.data_len] = fmt.points[0] * np.exp(1j * np.cumsum(changes, axis=-2))
        steps = np.radians(fmt.phase_step) * np.arange(1, data.shape[-2] + 1)
        values[..., fmt.data_len :] *= np.exp(1j * steps)[:, None]
    return to_samples(fmt, values).reshape(*data.shape[:-2], -1)


def noise_variance(taps: ArrayLike, snr_db: float) -> float:
    """The noise at which unit-power symbols reach the mean antenna with that SNR.

    It is `sum(|taps|^2) / rx / 10^(snr_db / 10)`.
    """
    channel = as_taps(taps)
    return float(np.sum(abs(channel) ** 2) / len(channel) * 10 ** (-snr_db / 10))


def propagate(
    rng: np.random.Generator, samples: ArrayLike, taps: ArrayLike, snr_db: float = np.inf
) -> np.ndarray:
    """Convolves with the channel, keeps the input's length, and adds white Gaussian noise.

        x[r, n] = sum over t and l of taps[r, t, l] samples[t, n - l] + w[r, n]

    `samples` is [sample] or [tx, sample], and w has the variance noise_variance(taps, snr_db).
    """
    channel, sent = as_taps(taps), np.atleast_2d(samples)
    if sent.shape[:-1] != channel.shape[1:2]:
        raise ValueError(
            f"samples have shape {sent.shape} but the taps have tx={channel.shape[1]}; "
            "give [tx, sample]"
        )
    length = sent.shape[1]
    received = _gaussian(rng, len(channel), length) * np.sqrt(noise_variance(channel, snr_db))
    for rx, tx in np.ndindex(channel.shape[:2]):
        received[rx] += np.convolve(sent[tx], channel[rx, tx])[:length]
    return received.astype(np.complex64)


def transmit(
    rng: np.random.Generator,
    fmt: block_format,
    taps: ArrayLike,
    blocks: int,
    snr_db: float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Sends random blocks through a channel. Returns the symbols and the received samples."""
    symbols = random_symbols(rng, fmt, blocks, as_taps(taps).shape[1])
    return symbols, propagate(rng, modulate(fmt, symbols, rng), taps, snr_db)


def tones(
    rng: np.random.Generator, frequencies: ArrayLike, length: int, power: float = 1.0
) -> np.ndarray:
    """Equal tones of random phase, at `frequencies` in cycles per sample, with `power` in all."""
    rates = np.ravel(frequencies)
    gains = np.exp(2j * np.pi * rng.random(len(rates))) * np.sqrt(power / max(len(rates), 1))
    # A coarse and a fine time step take two short tables of exponentials in place of a long one.
    width = int(np.sqrt(length)) + 1
    fine = 2j * np.pi * np.outer(rates, np.arange(width))
    return ((np.exp(fine * width).T * gains) @ np.exp(fine)).ravel()[:length].astype(np.complex64)


def align(estimate: ArrayLike, truth: ArrayLike, real: bool = False) -> np.ndarray:
    """The estimate times the scalar, or for MIMO the mixing matrix, that best fits the truth.

    `real` allows only a real one. Taps that the estimate lacks count as zero.
    """
    guess, target = _same_length(estimate, truth)
    columns, wanted = (taps.swapaxes(1, 2).reshape(-1, taps.shape[1]) for taps in (guess, target))
    if real:
        columns, wanted = (np.vstack([part.real, part.imag]) for part in (columns, wanted))
    mixing = np.linalg.lstsq(columns, wanted, rcond=None)[0]
    return np.einsum("rtl,tu->rul", guess, mixing)


def _same_length(estimate: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    guess, target = as_taps(estimate), as_taps(truth)
    if guess.shape[:2] != target.shape[:2]:
        raise ValueError(
            f"the estimate has [rx, tx] = {guess.shape[:2]} and the truth {target.shape[:2]}; "
            "compare channels between the same antennas"
        )
    both = np.zeros((2, *guess.shape[:2], max(guess.shape[2], target.shape[2])), complex)
    both[0, ..., : guess.shape[2]] = guess
    both[1, ..., : target.shape[2]] = target
    return both[0], both[1]


def nmse(estimate: ArrayLike, truth: ArrayLike, real: bool = False) -> float:
    """The channel's squared error after align(), as a share of its energy.

    For one transmitter it is the least `|a estimate - truth|^2 / |truth|^2` over all scalars a.
    """
    aligned, target = _same_length(align(estimate, truth, real), truth)
    return float(np.sum(abs(aligned - target) ** 2) / np.sum(abs(target) ** 2))


def nmse_db(estimate: ArrayLike, truth: ArrayLike, real: bool = False) -> float:
    """nmse() in decibels."""
    return float(10 * np.log10(nmse(estimate, truth, real) + _FLOOR))


def _turned(received: ArrayLike, sent: ArrayLike, turns: int) -> np.ndarray:
    """`received` in the shape of `sent`, after the best of `turns` equal turns."""
    got, wanted = np.asarray(received), np.asarray(sent)
    if got.size != wanted.size or got.size == 0:
        raise ValueError(f"got {got.size} symbols for {wanted.size} sent; give as many of each")
    step = 2 * np.pi / turns
    angle = np.angle(np.vdot(np.nan_to_num(got), wanted))
    return got.reshape(wanted.shape) * np.exp(1j * step * np.round(angle / step))


def mer_db(received: ArrayLike, sent: ArrayLike, turns: int = 1) -> float:
    """The modulation error ratio of unit-power symbols.

        -10 log10(mean |received - sent|^2)

    turns=fmt.symmetry first removes the phase ambiguity: one rotation by a multiple of
    360 / turns degrees, for the whole stream. The error rates take the same argument.
    """
    error = np.mean(abs(_turned(received, sent, turns) - np.asarray(sent)) ** 2)
    return float(-10 * np.log10(error + _FLOOR))


def _decide(fmt: block_format, symbols: np.ndarray) -> np.ndarray:
    """The bit pattern of the nearest point, [block, symbol]."""

    def nearest(values: np.ndarray, points: np.ndarray) -> np.ndarray:
        pairs = np.ascontiguousarray(values, np.complex64).view(np.float32).reshape(-1, 2)
        closeness = pairs @ np.array([points.real, points.imag]) - abs(points) ** 2 / 2
        return closeness.argmax(axis=1).reshape(values.shape)

    blocks, real = symbols.reshape(-1, fmt.data_len), fmt.real_symbols
    patterns = nearest(blocks, fmt.points)
    patterns[:, real] = nearest(blocks[:, real], fmt.real_points)
    return patterns


def _wrong_bits(fmt: block_format, received: ArrayLike, sent: ArrayLike, turns: int) -> np.ndarray:
    return _decide(fmt, _turned(received, sent, turns)) ^ _decide(fmt, np.asarray(sent))


def symbol_error_rate(
    fmt: block_format, received: ArrayLike, sent: ArrayLike, turns: int = 1
) -> float:
    """The share of wrong decisions in whole blocks of data symbols."""
    return float(np.mean(_wrong_bits(fmt, received, sent, turns) != 0))


def bit_error_rate(
    fmt: block_format, received: ArrayLike, sent: ArrayLike, turns: int = 1
) -> float:
    """The share of wrong bits in whole blocks of data symbols."""
    wrong = _wrong_bits(fmt, received, sent, turns)
    count = np.unpackbits(wrong.astype(np.uint16, order="C").view(np.uint8)).sum()
    return float(count / (len(wrong) * fmt.bits_per_block))
