"""Fisher information on [Re h; Im h], at unit noise variance, with unknown symbols eliminated."""

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike

from .._model import as_taps, body_start, channel_matrix, check_model_size, window_model

# Formats and estimates are single precision, so a null is only this exact.
RANK_TOLERANCE = 1e-6


def single_source_taps(fmt: block_format, taps: ArrayLike) -> np.ndarray:
    """[rx, tap], checked against the format."""
    channel = as_taps(taps)
    order = channel.shape[2] - 1
    if channel.shape[1] != 1:
        raise ValueError(f"the taps have tx={channel.shape[1]}; give those of one transmitter")
    if order > fmt.guard_len:
        raise ValueError(
            f"the guard (guard_len {fmt.guard_len}) is shorter than the order ({order}); "
            "lengthen the guard or give fewer taps"
        )
    if not channel.any():
        raise ValueError("the taps are all zero; give a channel")
    return channel[:, 0]


def block_model(fmt: block_format, taps: np.ndarray) -> np.ndarray:
    """[tap, sample, source] for the samples of one block that no other block touches."""
    order = taps.shape[1] - 1
    check_model_size(fmt, order, 1, len(taps))
    return window_model(fmt, order)[:, body_start(fmt) :]


def real_sources(fmt: block_format) -> np.ndarray:
    """For each active slot, whether the format says that its value is real."""
    is_real = np.arange(fmt.data_len + len(fmt.pilot_slots)) >= fmt.data_len
    is_real[fmt.real_symbols] = True
    return is_real


def as_real(values: np.ndarray) -> np.ndarray:
    """The real parts above the imaginary ones."""
    return np.concatenate([values.real, values.imag])


def blind_information(fmt: block_format, taps: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Gao's (32) before the inverse, for blocks whose active slots hold `sources` [block, slot].

    Only the part of a change of channel that no change of symbols can imitate carries
    information, so each derivative is projected on the complement of the symbols' span.
    """
    model = block_model(fmt, taps)
    response = channel_matrix(taps, model)
    span = as_real(np.hstack([response, 1j * response[:, ~real_sources(fmt)]]))
    left, singular, _ = np.linalg.svd(span)
    upper, lower = np.split(left[:, np.sum(singular > RANK_TOLERANCE * singular[0]) :], 2)
    complement = (upper - 1j * lower).reshape(len(taps), model.shape[1], upper.shape[1])

    # [rx, tap, direction of the complement, source]
    seen = complement.swapaxes(1, 2)[:, None] @ model
    # The sum over blocks is quadratic in the sources, so a triangular factor stands for them all.
    factor = np.asarray(np.linalg.qr(np.hstack([sources.real, sources.imag]), mode="r"))
    upper, lower = np.split(factor.T, 2)
    derivatives = (seen @ (upper + 1j * lower)).reshape(taps.size, -1)
    jacobian = as_real(derivatives.conj())
    return 2 * jacobian @ jacobian.T
