"""Shapes and matrices that the simulation, the bounds and the comparison methods share."""

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike


def as_taps(taps: ArrayLike) -> np.ndarray:
    """complex128 [rx, tx, tap] from [tap], [rx, tap], [rx, tx, tap] or a channel_estimate."""
    array = np.asarray(getattr(taps, "taps", taps), complex)
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(f"taps have shape {array.shape}; give [tap], [rx, tap] or [rx, tx, tap]")
    if not np.isfinite(array).all():
        raise ValueError("taps hold NaN or Inf; give finite values")
    return array if array.ndim == 3 else np.atleast_2d(array)[:, None, :]


def slots_to_blocks(fmt: block_format, slots: np.ndarray) -> np.ndarray:
    """[..., slot] to [..., sample]: precodes, transforms for OFDM, and adds the guard."""
    body = slots * fmt.amplitudes
    if fmt.carrier == "ofdm":
        body = np.fft.ifft(body, norm="ortho")
    tail = body[..., fmt.block_len - fmt.guard_len :]
    parts = [tail, body] if fmt.guard == "cp" else [body, np.zeros_like(tail)]
    return np.concatenate(parts, axis=-1)
