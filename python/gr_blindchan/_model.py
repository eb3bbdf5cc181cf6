"""Shapes and matrices that the simulation, the bounds and the comparison methods share."""

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike

_MAX_MODEL_ENTRIES = 1 << 26


def as_taps(taps: ArrayLike) -> np.ndarray:
    """complex128 [rx, tx, tap] from [tap], [rx, tap], [rx, tx, tap] or a channel_estimate."""
    array = np.asarray(getattr(taps, "taps", taps), complex)
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"taps have shape {array.shape}; give [tap], [rx, tap] or [rx, tx, tap]")
    if not np.isfinite(array).all():
        raise ValueError("taps hold NaN or Inf; give finite values")
    return array if array.ndim == 3 else np.atleast_2d(array)[:, None, :]


def as_blocks(fmt: block_format, symbols: ArrayLike) -> np.ndarray:
    """[..., block, data symbol], checked."""
    data = np.atleast_2d(np.asarray(symbols, complex))
    if data.shape[-1] != fmt.data_len or data.size == 0:
        raise ValueError(f"symbols have shape {data.shape}; give [block, {fmt.data_len}]")
    return data


def active_slots(fmt: block_format) -> list[int]:
    """The slots that carry power: data, then pilots."""
    return fmt.data_slots + fmt.pilot_slots


def with_pilots(
    fmt: block_format, data: np.ndarray, rng: np.random.Generator | None = None
) -> np.ndarray:
    """Data symbols to the values of the active slots. Pilots are +1, or of random sign."""
    shape = (*data.shape[:-1], len(fmt.pilot_slots))
    return np.concatenate([data, np.ones(shape) if rng is None else rng.choice([-1, 1], shape)], -1)


def to_samples(fmt: block_format, values: np.ndarray) -> np.ndarray:
    """[..., active slot] to [..., sample]: precodes, transforms for OFDM, and adds the guard."""
    body = np.zeros((*values.shape[:-1], fmt.block_len), complex)
    body[..., active_slots(fmt)] = values
    body *= fmt.amplitudes
    if fmt.carrier == "ofdm":
        body = np.fft.ifft(body, norm="ortho")
    tail = body[..., fmt.block_len - fmt.guard_len :]
    parts = [tail, body] if fmt.guard == "cp" else [body, np.zeros_like(tail)]
    return np.concatenate(parts, axis=-1)


def delayed(samples: np.ndarray, order: int) -> np.ndarray:
    """[sample, ...] to [tap, sample, ...]: each delay up to `order`, with zeros shifted in."""
    copies = np.zeros((order + 1, *samples.shape), complex)
    for delay in range(min(order + 1, len(samples))):
        copies[delay, delay:] = samples[: len(samples) - delay]
    return copies


def check_model_size(fmt: block_format, order: int, stack: int, rx: int = 1) -> None:
    """Refuses a window whose dense matrices would not fit in memory."""
    rows = stack * fmt.total_len * rx
    if rows * rows * (order + 1) > _MAX_MODEL_ENTRIES:
        raise ValueError(
            f"a window of {rows} samples at order {order} is too large for a dense model; "
            "use shorter blocks, a lower order or fewer antennas"
        )


def window_model(fmt: block_format, order: int, stack: int = 1) -> np.ndarray:
    """[tap, sample, source]: what each tap makes of each active slot of `stack` blocks in a row.

    On a cyclic prefix, the first `order` samples also depend on the block before: leave them out.
    """
    one_block = to_samples(fmt, np.eye(len(active_slots(fmt)))).T
    return delayed(np.kron(np.eye(stack), one_block), order)


def body_start(fmt: block_format) -> int:
    """The first sample of a block that a frequency-domain receiver uses."""
    return fmt.guard_len if fmt.guard == "cp" else 0


def channel_matrix(taps: np.ndarray, model: np.ndarray) -> np.ndarray:
    """[rx * sample, source] from taps [rx, tap] and a model [tap, sample, source]."""
    return np.tensordot(taps, model, 1).reshape(-1, model.shape[2])


def dft_rows(bins: ArrayLike, block_len: int, order: int) -> np.ndarray:
    """[bin, tap]: the matrix that takes taps to their frequency response."""
    return np.exp(-2j * np.pi * np.outer(np.asarray(bins), np.arange(order + 1)) / block_len)
