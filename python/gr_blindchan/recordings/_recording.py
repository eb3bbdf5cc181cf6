"""A recording, whatever its container."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ._track import ARCHIVE_ERRORS, Track, TrackReader

_PIECE = 1 << 18


@dataclass(frozen=True)
class Recording:
    """Where the samples are and what is known of them. It holds no open file.

    open_recording() makes one. `sample_rate` and `frequency` are in Hz, or None if unknown.
    `discontinuities` has the first sample after each break, `files` all that is read, and
    `extension` SigMF's blindchan: keys without that prefix.
    """

    name: str
    tracks: list[Track]
    files: list[Path]
    sample_rate: float | None = None
    frequency: float | None = None
    discontinuities: list[int] = field(default_factory=list)
    extension: dict[str, Any] = field(default_factory=dict)

    @property
    def channels(self) -> int:
        """The number of antennas."""
        return sum(track.channels for track in self.tracks)

    @property
    def is_real(self) -> bool:
        """Whether it stores no Q. Such samples are read with a zero imaginary part."""
        return all(track.datatype.is_real for track in self.tracks)

    @property
    def length(self) -> int | None:
        """Samples on each channel, or None for a pipe."""
        lengths = [track.length for track in self.tracks if track.length is not None]
        return min(lengths, default=None)

    def read(self, skip: int = 0, count: int | None = None) -> np.ndarray:
        """The samples as complex64 [antenna, sample]."""
        pieces = []
        with RecordingReader(self, skip, count) as reader:
            while True:
                piece = np.empty((self.channels, _PIECE), np.complex64)
                pieces.append(piece[:, : reader.read_into(list(piece))])
                if pieces[-1].shape[1] < _PIECE:
                    return np.hstack(pieces)


class RecordingReader(ExitStack):
    """Reads `count` samples of every channel from sample `skip` on."""

    def __init__(self, recording: Recording, skip: int, count: int | None) -> None:
        super().__init__()
        if skip < 0:
            raise ValueError(f"skip is {skip}; give a number of samples, 0 or more")
        if count is not None and count < 1:
            raise ValueError(f"count is {count}; give a number of samples, 1 or more")
        if recording.length is not None:
            if skip >= recording.length:
                raise ValueError(
                    f"{recording.name} has only {recording.length} samples; skip fewer than that"
                )
            count = min(count or recording.length, recording.length - skip)
        self.total = count
        self.done = 0
        self.cancelled = threading.Event()
        self._readers = [
            TrackReader(track, self.enter_context(track.opener()), skip, self.cancelled)
            for track in recording.tracks
        ]

    def read_into(self, rows: list[np.ndarray]) -> int:
        """Fills one row for each channel, and returns how far."""
        count = len(rows[0]) if self.total is None else min(len(rows[0]), self.total - self.done)
        for reader in self._readers:
            if count == 0 or self.cancelled.is_set():
                return 0
            own, rows = rows[: reader.track.channels], rows[reader.track.channels :]
            try:
                count = reader.read_into([row[:count] for row in own])
            except (*ARCHIVE_ERRORS, OSError) as error:
                if getattr(error, "errno", None):  # the disk's fault, and not the content's
                    raise
                message = f"{reader.track.name} is damaged ({error}); copy it again"
                raise ValueError(message) from error
        self.done += count
        return count
