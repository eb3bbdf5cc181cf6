"""From lengths in the recording's samples to whole lengths at the signal's own rate."""

from fractions import Fraction

import numpy as np
from scipy.fft import next_fast_len

from ._lengths import Lengths

LONGEST_BLOCK = 32768  # limits::block_len
_FULLEST = 0.92  # of the subcarriers in use: the tuner's filter needs the rest
_HARMLESS_DRIFT = 0.02  # samples in a block; the outer subcarriers then leak at -35 dB
_CLOCK_ERROR = 100e-6  # between two radios; the synchronizer takes twice that


def _slack(lengths: Lengths) -> float:
    """How far a measured length may be from a whole number, in the signal's own samples."""
    return 0.12 + 2 / lengths.runs[0].blocks + 0.2 / max(lengths.guard_len, 1)


def misfit(lengths: Lengths, block_len: float) -> float:
    """How far from whole the guard is at the rate that makes the body `block_len`."""
    guard = block_len * lengths.guard_len / lengths.body
    return abs(guard - max(1, round(guard)))


def is_at_own_rate(lengths: Lengths) -> bool:
    slack = _slack(lengths) + _CLOCK_ERROR * lengths.period
    return all(abs(each - round(each)) < slack for each in (lengths.body, lengths.period))


def ofdm_lengths(lengths: Lengths, reach: int) -> tuple[int, int]:
    """Body and guard for subcarriers up to `reach` from subcarrier 0.

    Any rate at which both are whole describes the same signal. This takes the recording's own if
    the signal fills over half of it, and else the least power of two.
    """
    least = int(np.ceil((2 * reach + 1) / _FULLEST))
    power = 1 << (least - 1).bit_length()
    own = (
        [round(lengths.body)] if is_at_own_rate(lengths) and lengths.body > 2 * reach - 0.5 else []
    )
    slack = _slack(lengths) + 0.75 / reach  # few subcarriers give a wide peak
    usual = [
        *(each for each in own if each < 4 * reach and _is_smooth(each)),
        power,
        *own,
        2 * power,
    ]
    sizes = [size for size in usual if misfit(lengths, size) < slack]
    sizes.append(
        min(range(least, 3 * least), key=lambda size: misfit(lengths, size) + _oddness(size))
    )
    return sizes[0], max(1, round(sizes[0] * lengths.guard_len / lengths.body))


def _is_smooth(size: int) -> bool:
    return next_fast_len(size, real=True) == size


def _oddness(size: int) -> float:
    """In samples of misfit: a designer prefers a short transform with small factors."""
    return np.log2(size) / 10 + 0.05 * (not _is_smooth(size))


def decimation(
    lengths: Lengths, total_len: int, sample_rate: float | None, usual_rate: float | None = None
) -> float:
    """The recording's samples for each of the signal's, with blocks of `total_len` of those.

    A few short blocks give it to only a part in a thousand, so a round value nearby is preferred.
    """
    measured = lengths.period / total_len
    harmless = min(_CLOCK_ERROR, _HARMLESS_DRIFT / total_len)
    tolerance = max(harmless, 12 / (lengths.runs[0].blocks ** 1.5 * total_len))
    values = [float(Fraction(measured).limit_denominator(4))]
    if sample_rate:
        values.insert(0, sample_rate / usual_rate if usual_rate else 0)
        values.append(sample_rate / float(f"{sample_rate / measured:.2e}"))
    return next((each for each in values if abs(each / measured - 1) < tolerance), measured)
