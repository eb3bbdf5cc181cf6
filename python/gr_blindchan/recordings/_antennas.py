"""Files side by side, as the antennas of one recording."""

import dataclasses
import math
import warnings

import numpy as np

from ._raw import is_compressed
from ._recording import Recording
from ._track import check_channels

_WINDOW = 1 << 14
_WINDOWS = 8  # spread over the recording, since its signal may not start at once
_LEAST_SAMPLES = 1 << 10
_LAGS = 256  # either way: the longest delay between antennas
# At each lag, unrelated signals give an exponential statistic of mean 1. This lets one pair in
# 10,000 pass as coherent.
_THRESHOLD = math.log(2 * _LAGS * _WINDOWS * 10_000)


def _are_coherent(first: np.ndarray, second: np.ndarray) -> bool:
    """By the phase transform, in which a spur that both have counts for only one frequency."""
    with np.errstate(all="ignore"):
        cross = np.fft.fft(first.astype(complex)) * np.fft.fft(second.astype(complex)).conj()
        phases = np.nan_to_num(cross / abs(cross))
    statistic = abs(np.fft.ifft(phases)) ** 2 * len(phases)
    return bool(np.roll(statistic, _LAGS)[: 2 * _LAGS].max() > _THRESHOLD)


def _warn_unless_coherent(recording: Recording, parts: list[Recording]) -> None:
    """Pipes and compressed files are spared, since they cannot be sampled here and there."""
    length = recording.length or 0
    can_seek = all(part.length and not any(map(is_compressed, part.files)) for part in parts)
    if not can_seek or length < _LEAST_SAMPLES:
        return
    rows = np.cumsum([part.channels for part in parts])[:-1]
    unrelated = dict(zip(rows, parts[1:], strict=True))
    count = min(_WINDOWS, math.ceil(length / _WINDOW))
    for start in np.linspace(0, max(length - _WINDOW, 0), count).astype(int):
        window = np.nan_to_num(recording.read(int(start), _WINDOW), posinf=0, neginf=0)
        unrelated = {r: p for r, p in unrelated.items() if not _are_coherent(window[0], window[r])}
        if not unrelated:
            return
    warnings.warn(
        f"{parts[0].name} and {next(iter(unrelated.values())).name} do not look like antennas of "
        "one receiver; if they are consecutive parts of a recording, give --join",
        stacklevel=2,
    )


def side_by_side(parts: list[Recording]) -> Recording:
    name = " and ".join(part.name for part in parts)
    try:
        check_channels(name, sum(part.channels for part in parts))
    except ValueError as error:
        raise ValueError(f"{error}, or --join for consecutive parts") from error
    rates = {part.sample_rate for part in parts} - {None}
    if len(rates) > 1:
        raise ValueError(f"{name} differ in sample rate; give the antennas of one recording")
    if len({part.length for part in parts} - {None}) > 1:
        warnings.warn(f"{name} differ in length; reading to the end of the shortest", stacklevel=2)
    recording = dataclasses.replace(
        parts[0],
        name=name,
        tracks=[track for part in parts for track in part.tracks],
        files=[file for part in parts for file in part.files],
        sample_rate=next(iter(rates), None),
        discontinuities=sorted({sample for part in parts for sample in part.discontinuities}),
    )
    _warn_unless_coherent(recording, parts)
    return recording
