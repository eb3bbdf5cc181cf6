"""Finds which of a standard's guard lengths a transmitter uses."""

from collections.abc import Callable

import numpy as np

from .waveforms import Waveform

_BLOCKS_AT_A_TIME = 24
_MOST_SAMPLES = 1 << 24
# Without a cyclic prefix, each place's score is exponential with a mean near 1. Even among 10^5
# places, the highest then passes 30 less than once in 10^7 tries.
_CLEAR_SCORE = 30


def _score(lag_product: np.ndarray, block_len: int, guard_len: int) -> float:
    """How far the prefix correlation at its best timing stands above that of the other places."""
    period = block_len + guard_len
    blocks = len(lag_product) // period
    if blocks < 2:
        return 0
    folded = lag_product[: blocks * period].reshape(blocks, period).sum(axis=0)
    # Tones and fixed pilots correlate at every place alike.
    folded -= folded.mean()
    running = np.cumsum(np.concatenate([folded, folded[:guard_len]]))
    peak = np.max(abs(running[guard_len:] - running[:period]) ** 2)
    chance = np.sum(abs(lag_product[: blocks * period]) ** 2) * guard_len / period
    return float(peak / chance) if chance > 0 else 0


def likeliest_guard_len(waveform: Waveform, read: Callable[[int, int], np.ndarray]) -> int:
    """One of waveform.guard_lens, from the first piece of the signal that shows one clearly.

    `read(first, count)` gives samples at the waveform's rate. With no signal, it is the format's.
    """
    body = waveform.format.block_len * waveform.samples_per_symbol
    piece = _BLOCKS_AT_A_TIME * waveform.format.total_len * waveform.samples_per_symbol
    for first in range(0, _MOST_SAMPLES, piece):
        samples = np.nan_to_num(read(first, piece), posinf=0, neginf=0).astype(complex)
        lag_product = samples[body:] * samples[:-body].conj()
        scores = {
            guard_len: _score(lag_product, body, guard_len * waveform.samples_per_symbol)
            for guard_len in waveform.guard_lens
        }
        if max(scores.values()) > _CLEAR_SCORE:
            return max(scores, key=scores.__getitem__)
        if len(samples) < piece - 1:
            break
    return waveform.format.guard_len
