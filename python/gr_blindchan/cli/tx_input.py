"""The bytes that `blindchan tx` sends."""

import os
import select
import shutil
import stat
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..recordings._source import WORK_DONE
from .file_label import LAST_COPY, digest_of

_TRANSFER_KEY = pmt.intern("blindchan_transfer")


class byte_source(gr.sync_block):
    """A file or a pipe. A failed read calls `abort`, since a stream's end would be sent as such."""

    def __init__(self, path: str, abort: Callable[[], None]) -> None:
        gr.sync_block.__init__(self, "byte_source", None, [np.uint8])
        self.path = path
        self.file: Any = open(os.dup(0) if path == "-" else path, "rb", buffering=0)  # noqa: SIM115
        facts = os.fstat(self.file.fileno())
        self.total = facts.st_size if stat.S_ISREG(facts.st_mode) else None
        self.done = 0
        self.error: OSError | None = None
        self._abort = abort

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self.error or not select.select([self.file], [], [], 0.1)[0]:
            return 0
        try:
            count = self._read_into(output_items[0])
        except OSError as error:
            self.error = OSError(error.errno, error.strerror, self.path)
            self._abort()
            return 0
        self.done += count or 0
        return WORK_DONE if count == 0 else count or 0

    def _read_into(self, output: np.ndarray) -> int | None:
        return self.file.readinto(output.data)


class repeating_source(byte_source):
    """Each copy is a transfer of its own, labelled with the file's digest.

    The input is first read to its end into a temporary file, so that a pipe can be repeated and a
    file that changes cannot belie its label.
    """

    def __init__(self, path: str, abort: Callable[[], None], copies: int) -> None:
        byte_source.__init__(self, path, abort)
        with self.file as original:
            self.file = tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(original, self.file)
        self._size = self.file.tell()
        self._digest = digest_of(self.file)
        self.total = self._size * copies

    def _read_into(self, output: np.ndarray) -> int:
        if self.done == self.total:
            return 0
        if self.done % self._size == 0:
            self.file.seek(0)
            label = self._digest | (LAST_COPY if self.done + self._size == self.total else 0)
            self.add_item_tag(0, self.done, _TRANSFER_KEY, pmt.from_uint64(label))
        return self.file.readinto(output.data)
