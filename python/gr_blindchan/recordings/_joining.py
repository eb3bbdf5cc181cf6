"""Consecutive parts of one recording."""

import dataclasses
import re
import warnings
from bisect import bisect_right
from contextlib import ExitStack
from functools import partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ._datatype import Datatype
from ._raw import facts_in_name
from ._recording import Recording
from ._track import Opener, plain_track


class _Span(NamedTuple):
    opener: Opener
    start: int
    size: int


class _JoinedFile(ExitStack):
    """Spans of bytes as one file. Only one part is open at a time."""

    def __init__(self, spans: list[_Span]) -> None:
        super().__init__()
        self._spans = spans
        self._ends = list(accumulate(span.size for span in spans))
        self._position = 0
        self._opener: Opener | None = None
        self._file: Any = None

    def seek(self, position: int) -> None:
        self._position = position

    def readinto(self, buffer: memoryview) -> int:
        index = bisect_right(self._ends, self._position)
        if index == len(self._spans):
            return 0
        span, left = self._spans[index], self._ends[index] - self._position
        if span.opener is not self._opener:
            self.close()
            self._opener, self._file = span.opener, self.enter_context(span.opener())
        self._file.seek(span.start + span.size - left)
        size = self._file.readinto(buffer[:left])
        self._position += size
        return size


def _joined_name(names: list[str]) -> str:
    def by_number(name: str) -> list[Any]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", name)]

    if names == sorted(names) != sorted(names, key=by_number):
        message = "the parts are in the order of the alphabet, where 10 comes before 2"
        warnings.warn(f"{message}; give them in the order of time", stacklevel=2)
    return f"{names[0]} to {names[-1]}"


def join_raw(paths: list[Path], datatype: Datatype, channels: int) -> Recording:
    """By their bytes, since a tool that splits files may cut a sample in two."""
    name, facts = _joined_name(list(map(str, paths))), facts_in_name(paths[0])
    spans = [_Span(partial(open, p, "rb", buffering=0), 0, p.stat().st_size) for p in paths]
    size = sum(span.size for span in spans)
    track = plain_track(name, partial(_JoinedFile, spans), datatype, channels, size)
    return Recording(name, [track], paths, facts.sample_rate, facts.frequency)


def join_parts(parts: list[Recording]) -> Recording:
    (first,) = parts[0].tracks
    spans, breaks, length = [], [], 0
    for earlier, part in pairwise([parts[0], *parts]):
        (track,) = part.tracks
        if track.extents is None:
            raise ValueError(f"the length of {part.name} is unknown; join the parts in a pipe")
        if (track.datatype, track.channels) != (first.datatype, first.channels):
            raise ValueError(f"{part.name} stores samples unlike {parts[0].name}; drop --join")
        if part.sample_rate != earlier.sample_rate:
            raise ValueError(f"{part.name} and {earlier.name} differ in sample rate; drop --join")
        breaks += [length] if part.frequency != earlier.frequency else []
        breaks += [length + sample for sample in part.discontinuities]
        spans += [_Span(track.opener, start, n * track.frame_size) for start, n in track.extents]
        length += sum(count for _, count in track.extents)
    name = _joined_name([part.name for part in parts])
    opener = partial(_JoinedFile, spans)
    return dataclasses.replace(
        parts[0],
        name=name,
        tracks=[dataclasses.replace(first, name=name, opener=opener, extents=[(0, length)])],
        files=[file for part in parts for file in part.files],
        discontinuities=breaks,
    )
