"""What in a channel or a format keeps a blind method from finding the channel."""

from dataclasses import dataclass

import numpy as np
from _blindchan import block_format
from numpy.typing import ArrayLike

from .._model import active_slots, dft_rows
from ._fisher import RANK_TOLERANCE, blind_information, real_sources, single_source_taps

# Gao's Table I: above this, under 1% of channels with 1 to 15 real symbols.
_POOR_CONDITION = 1e3


@dataclass(frozen=True)
class Identifiability:
    """The findings of identifiability(). It is true when there are no problems.

    nulls: carriers in use at which every antenna's response vanishes.
    common_zeros: points z where every antenna's H(z) vanishes; none for one antenna. A first tap
        of zero shows as z = inf, and a last tap of zero as z = 0.
    condition: gao_condition(), or None without real symbols.
    problems: for each finding, what it harms and the remedy.
    """

    nulls: list[int]
    common_zeros: list[complex]
    condition: float | None
    problems: list[str]

    def __bool__(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return "\n".join(self.problems) or "no nulls, common zeros or poor conditioning"


def gao_condition(fmt: block_format, taps: ArrayLike) -> float:
    """Gao's (35): the largest eigenvalue of his matrix (21) over its second smallest.

    The larger it is, the more noise moves real_symbol's estimate. Infinite means ambiguous.
    """
    channel = single_source_taps(fmt, taps)
    is_real = real_sources(fmt)
    if not is_real.any():
        raise ValueError("the format has no real symbols; give real_symbols of at least 1")
    # (21) is the Fisher matrix's mean over white symbols, and these sources have their moments.
    unit = np.eye(len(is_real))
    sources = np.vstack([np.sqrt(2) * unit[is_real], unit[~is_real], 1j * unit[~is_real]])
    values = np.linalg.eigvalsh(blind_information(fmt, channel, sources))
    return float(values[-1] / values[1]) if values[1] > 1e-13 * values[-1] else np.inf


def precoder_condition(fmt: block_format, order: int) -> float:
    """Chen's (3.20): the worst condition number of the equations that `periodic` solves."""
    if not 0 <= order < fmt.block_len:
        raise ValueError(f"order is {order}; give one from 0 to {fmt.block_len - 1}")
    power = fmt.amplitudes.astype(float) ** 2
    shifts = np.column_stack([np.roll(power, delay) for delay in range(order + 1)])
    worst = max(
        np.linalg.cond(shifts[: fmt.block_len - lag, : order + 1 - lag]) for lag in range(order + 1)
    )
    return float(worst) if worst * RANK_TOLERANCE < 1 else np.inf


def _nulls(fmt: block_format, taps: np.ndarray, tolerance: float) -> list[int]:
    length = fmt.block_len
    carriers = np.sort((np.array(active_slots(fmt)) + length // 2) % length - length // 2)
    gains = np.linalg.norm(dft_rows(carriers, length, taps.shape[1] - 1) @ taps.T, axis=1)
    return carriers[gains <= tolerance * np.linalg.norm(taps)].tolist()


def _common_zeros(taps: np.ndarray, tolerance: float) -> list[complex]:
    if len(taps) < 2:
        return []
    strongest = taps[np.argmax(np.linalg.norm(taps, axis=1))]
    threshold = tolerance * np.linalg.norm(taps)
    zeros = [complex(np.inf)] if np.linalg.norm(taps[:, 0]) <= threshold else []
    powers = np.arange(taps.shape[1])
    for zero in np.roots(strongest[np.argmax(abs(strongest) > threshold) :]):
        probe = zero ** powers[::-1] if abs(zero) < 1 else (1 / zero) ** powers
        if np.linalg.norm(taps @ probe) <= threshold * np.linalg.norm(probe):
            zeros.append(complex(zero))
    return zeros


def identifiability(fmt: block_format, taps: ArrayLike, tolerance: float = 1e-4) -> Identifiability:
    """Checks a channel from one transmitter against the conditions of the five papers.

    A response below `tolerance` times the channel's norm counts as zero. Noise hides more than
    that: pass about 10 ** (-snr_db / 20) to find what is as good as zero at some SNR.
    """
    channel = single_source_taps(fmt, taps)
    if not 0 <= tolerance < 1:
        raise ValueError(f"tolerance is {tolerance}; give a value from 0 to below 1")
    order, carriers = channel.shape[1] - 1, len(active_slots(fmt))
    nulls, zeros = _nulls(fmt, channel, tolerance), _common_zeros(channel, tolerance)
    condition = gao_condition(fmt, channel) if fmt.real_symbols else None
    problems = []
    if nulls and fmt.guard == "cp":
        problems.append(
            f"nulls at carriers {nulls} lose symbols and can mislead real_symbol and min_variance; "
            "use zero padding or another antenna"
        )
    if zeros:
        problems.append(
            f"the antennas share {len(zeros)} zero(s), which cross_relation and repetition cannot "
            "see; lower the order or use another method"
        )
    if len(channel) > 1 and carriers < 2 * order + 1:
        problems.append(
            f"cross_relation needs {2 * order + 1} carriers and has {carriers}; occupy more"
        )
    if condition is not None and condition > _POOR_CONDITION:
        problems.append(
            f"Gao's condition figure is {condition:.3g}, so real_symbol is ambiguous or needs a "
            "high SNR; make a quarter to a half of the symbols real"
        )
    if np.ptp(fmt.amplitudes) > 0 and np.isinf(precoder_condition(fmt, order)):
        problems.append(
            "the precoder leaves the equations of periodic singular; put its peak at position 0"
        )
    return Identifiability(nulls, zeros, condition, problems)
