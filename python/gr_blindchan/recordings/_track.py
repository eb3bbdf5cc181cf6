"""A run of stored samples, and its reader. Every container comes down to these."""

import io
import select
import sys
import tarfile
import threading
import time
import warnings
import zipfile
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from lzma import LZMAError
from typing import Any

import numpy as np

from ._datatype import Datatype
from ._progress import Progress

MAX_CHANNELS = 16  # limits::antennas
ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, zlib.error, LZMAError, EOFError)
_PIPE_POLL_SECONDS = 0.1
_DISCARD_PIECE = 1 << 16
_FIRST_SEEK_STEP = 1 << 22
_SEEK_STEP_SECONDS = 0.05

Opener = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True)
class Track:
    """Samples of one or more interleaved channels in one file."""

    name: str
    opener: Opener
    datatype: Datatype
    channels: int
    extents: list[tuple[int, int]] | None  # (first byte, samples); None for a pipe

    @property
    def frame_size(self) -> int:
        return self.datatype.size * self.channels

    @property
    def length(self) -> int | None:
        return None if self.extents is None else sum(count for _, count in self.extents)


def check_channels(name: str, channels: int) -> None:
    if not 1 <= channels <= MAX_CHANNELS:
        raise ValueError(f"{name} has {channels} channels; give 1 to {MAX_CHANNELS} antennas")


def whole_samples(name: str, size: int, frame_size: int) -> int:
    """How many samples `size` bytes hold."""
    count, left_over = divmod(max(size, 0), frame_size)
    if left_over and count:
        _warn_cut_short(name, left_over, frame_size)
    return count


def plain_track(
    name: str, opener: Opener, datatype: Datatype, channels: int, size: int, start: int = 0
) -> Track:
    """The track that fills `size` bytes from byte `start`."""
    check_channels(name, channels)
    count = whole_samples(name, size, datatype.size * channels)
    return Track(name, opener, datatype, channels, [(start, count)])


def _warn_cut_short(name: str, left_over: int, frame_size: int) -> None:
    message = f"the last sample of {name} is cut short ({left_over} of {frame_size} bytes)"
    warnings.warn(f"{message}; it is left out", stacklevel=2)


class TrackReader:
    """Reads a track from sample `skip` on, piece by piece."""

    def __init__(self, track: Track, file: Any, skip: int, cancelled: threading.Event) -> None:
        self.track = track
        self._file = file
        self._cancelled = cancelled
        self._stored = np.empty(0, np.uint8)
        self._frames = np.empty(0, np.complex64)
        self._extents: deque[tuple[int, int]] = deque()
        self._left = 0 if track.extents is not None else sys.maxsize  # samples in this extent
        self._to_discard = skip if track.extents is None else 0
        for start, count in track.extents or []:
            if count > skip:
                self._extents.append((start + skip * track.frame_size, count - skip))
            skip = max(0, skip - count)

    def read_into(self, rows: list[np.ndarray]) -> int:
        """Fills one row for each channel. Fewer samples than fit mean that the track has ended."""
        wanted, done = len(rows[0]), 0
        if self._to_discard:
            self._discard()
        while done < wanted and (count := self._read_piece([row[done:] for row in rows], wanted)):
            done += count
        return done

    def _discard(self) -> None:
        scratch = list(np.empty((self.track.channels, _DISCARD_PIECE), np.complex64))
        skip, progress = self._to_discard, Progress(self.track.name, self._to_discard)
        while self._to_discard and (count := self._read_piece(scratch, self._to_discard)):
            self._to_discard -= count
            progress.update(skip - self._to_discard)

    def _seek(self, target: int) -> None:
        """An archive decompresses all that it passes, so it goes in steps that show progress."""
        if isinstance(self._file, io.BufferedIOBase):
            position, step = self._file.tell(), _FIRST_SEEK_STEP
            progress = Progress(self.track.name, target + self._left * self.track.frame_size)
            while (position := position + step) < target:
                if self._cancelled.is_set():
                    return
                started = time.monotonic()
                self._file.seek(position)
                self._file.read(1)  # A tar member only notes a seek.
                progress.update(position)
                if time.monotonic() - started < _SEEK_STEP_SECONDS:
                    step *= 2
        self._file.seek(target)

    def _read_piece(self, rows: list[np.ndarray], limit: int) -> int:
        if not self._left and self._extents:
            start, self._left = self._extents.popleft()
            self._seek(start)
        track, count = self.track, min(len(rows[0]), limit, self._left)
        if len(self._frames) < count * track.channels:
            self._frames = np.empty(count * track.channels, np.complex64)
            self._stored = np.empty(count * track.frame_size, np.uint8)
        frames = rows[0] if track.channels == 1 else self._frames
        stored = frames.view(np.uint8) if track.datatype.is_complex64 else self._stored
        count = self._read_frames(stored[: count * track.frame_size])
        frames = frames[: count * track.channels]
        if not track.datatype.is_complex64:
            track.datatype.convert(stored[: count * track.frame_size], frames)
        if track.channels > 1:
            for channel, row in enumerate(rows):
                row[:count] = frames[channel :: track.channels]
        return count

    def _read_frames(self, stored: np.ndarray) -> int:
        filled = 0
        while filled < len(stored) and self._wait_for_data():
            size = self._file.readinto(stored[filled:].data)
            if not size:
                break
            filled += size
        count, left_over = divmod(filled, self.track.frame_size)
        self._left = self._left - count if filled == len(stored) else 0
        if self._cancelled.is_set() or filled == len(stored):
            return count
        if self.track.extents is not None:
            raise ValueError(f"{self.track.name} ended while it was read; copy it again")
        if left_over:
            _warn_cut_short(self.track.name, left_over, self.track.frame_size)
        return count

    def _wait_for_data(self) -> bool:
        """A silent pipe must not keep a flowgraph from stopping."""
        while self.track.extents is None and not self._cancelled.is_set():
            if select.select([self._file], [], [], _PIPE_POLL_SECONDS)[0]:
                return True
        return self.track.extents is not None
