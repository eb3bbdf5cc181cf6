"""From an unknown recording to its format and its constellation. docs/inspect.md has the method."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..recordings import Recording
from ._reading import array_reader, recording_reader
from ._report import signal_report
from ._search import Search, Signal
from ._summary import summary
from ._survey import Reader, Survey, find_tones, survey

__all__ = ["Inspection", "inspect", "inspect_recording"]

_FEWEST_SAMPLES = 128  # six of the shortest blocks
_MOST_TONES = 20


class Inspection(dict[str, Any]):
    """The report, with the keys that docs/inspect.md lists. str() gives the summary.

    The top level describes the strongest block signal, and "signals" lists all, strongest first.
    """

    def __init__(self, signals: list[Signal], seen: Survey, rate: float | None, skip: int) -> None:
        reports = [signal_report(signal, seen, rate, skip) for signal in signals]
        chosen = next((index for index, each in enumerate(signals) if each.finding), 0)
        tones = [
            {"frequency": float(frequency), "level_db": 10 * math.log10(power)}
            for frequency, power in find_tones(seen)
            # Pilots and the edges of fades look like tones too.
            if not any(each["verified"] and _holds(each["band"], frequency) for each in reports)
        ][:_MOST_TONES]
        super().__init__(reports[chosen], sample_rate=rate, signals=reports, tones=tones)
        self._signal, self._survey, self._skip = signals[chosen], seen, skip

    def __str__(self) -> str:
        return summary(self)

    @property
    def symbols(self) -> np.ndarray | None:
        """The equalized symbols [block, symbol] on which the receiver locked, if it did."""
        finding = self._signal.finding
        return (
            finding.reception.symbols if finding and finding.reception and self["locked"] else None
        )

    def plot(self, path: str) -> None:
        """Saves one page: spectrogram, guard, power by subcarrier, constellation and echoes."""
        from ._plot import save_page

        save_page(path, self, self._signal.finding, self._survey, self._skip)


def _holds(band: list[float], frequency: float) -> bool:
    return band[0] <= frequency <= band[1]


def inspect(samples: ArrayLike, sample_rate: float | None = None) -> Inspection:
    """Finds the block signals in real or complex [sample] or [antenna, sample], measures their
    formats, and verifies them by running the receiver."""
    return _inspect(*array_reader(samples), sample_rate, 0, lambda _: None)


def inspect_recording(
    recording: Recording,
    skip: int = 0,
    count: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Inspection:
    """inspect() on `count` samples from sample `skip` on. `progress` is told of each step."""
    with recording_reader(recording, skip, count) as source:
        return _inspect(*source, recording.sample_rate, skip, progress)


def _inspect(
    read: Reader,
    shape: tuple[int, int],
    is_real: bool,
    sample_rate: float | None,
    skip: int,
    progress: Callable[[str], None],
) -> Inspection:
    antennas, length = shape
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ValueError(f"sample_rate is {sample_rate}; give a rate above 0 in Hz, or None")
    if length < _FEWEST_SAMPLES:
        raise ValueError(f"{length} samples are too few to inspect; give {_FEWEST_SAMPLES} or more")
    seen = survey(read, length, antennas, is_real, progress)
    signals = Search(read, seen, antennas, sample_rate, progress).signals()
    return Inspection(signals, seen, sample_rate, skip)
