"""A file that arrives in pieces, in any order."""

import bisect
import os
import tempfile
from collections.abc import Callable
from typing import BinaryIO

from .file_label import digest_of

_PIECE_BYTES = 1 << 20


class ByteRanges:
    """Disjoint [start, end) in ascending order."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    @property
    def end(self) -> int:
        return self._edges[-1] if self._edges else 0

    def add(self, start: int, end: int) -> None:
        low, high = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, end)
        self._edges[low:high] = [start] * (low % 2 == 0) + [end] * (high % 2 == 0)

    def holes(self, start: int, end: int) -> list[tuple[int, int]]:
        """What is missing of [start, end)."""
        low, high = bisect.bisect_right(self._edges, start), bisect.bisect_left(self._edges, end)
        edges = [start] * (low % 2 == 0) + self._edges[low:high] + [end] * (high % 2 == 0)
        return list(zip(edges[::2], edges[1::2], strict=True)) if start < end else []

    def run_from(self, start: int) -> tuple[int, int]:
        """The first range that is left when all before `start` is cut off; empty if none is."""
        index = bisect.bisect_right(self._edges, start)
        if index % 2:
            return start, self._edges[index]
        return (self._edges[index], self._edges[index + 1]) if start < self.end else (start, start)


class FileStore:
    """Puts each byte at its own position, so lost ones read as zeros."""

    def __init__(self, file: BinaryIO) -> None:
        self.present = ByteRanges()
        self._file = file

    def put(self, offset: int, data: bytes) -> None:
        self._write(offset, data)
        self.present.add(offset, offset + len(data))

    def _write(self, offset: int, data: bytes) -> None:
        while data:
            count = os.pwrite(self._file.fileno(), data, offset)
            offset, data = offset + count, data[count:]

    def digest(self) -> int:
        return digest_of(self._file)

    def give_up_holes(self) -> None:
        """No hole will be filled from now on."""

    def end_at(self, length: int) -> None:
        self._file.truncate(length)

    def close(self) -> None:
        self._file.close()


class PipeStore(FileStore):
    """Writes bytes in order. Those behind a hole wait in a temporary file until it is filled."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        FileStore.__init__(self, tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
        self._output = write
        self._next = 0
        self._waits = True

    def put(self, offset: int, data: bytes) -> None:
        if self._waits:
            FileStore.put(self, offset, data)
            self._release()
        else:
            self._output(data)
            self.present.add(offset, offset + len(data))

    def _release(self) -> None:
        while True:
            start, end = self.present.run_from(self._next)
            if start == end or (self._waits and start > self._next):
                return
            data = os.pread(self._file.fileno(), min(end - start, _PIECE_BYTES), start)
            self._output(data)
            self._next = start + len(data)

    def give_up_holes(self) -> None:
        if self._waits:
            self._waits = False
            self._release()

    def end_at(self, length: int) -> None:
        self.give_up_holes()
