"""Checked bytes to a file, with an account of those that are missing."""

import os

import numpy as np
import pmt

from ..recordings import file_sink
from ..recordings._source import WORK_DONE

_OFFSET_KEY = pmt.intern("blindchan_offset")
_KEPT_LOSSES = 10_000


class packet_sink(file_sink):
    """Writes each byte at its own position in a file, so lost ones read as zeros.

    A pipe gets only what arrived. `losses` holds the first (offset, bytes) that did not.
    """

    def __init__(self, path: str) -> None:
        file_sink.__init__(self, path, np.uint8)
        self.losses: list[tuple[int, int]] = []
        self._offset = 0
        self._has_positions = path != "-" and os.path.isfile(path)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        data, start = input_items[0], 0
        try:
            for tag in self.get_tags_in_window(0, 0, len(data), _OFFSET_KEY):
                index = tag.offset - self.nitems_read(0)
                self._append(data[start:index])
                self._skip_to(pmt.to_uint64(tag.value))
                start = index
            self._append(data[start:])
        except OSError as error:
            self.error = OSError(error.errno, error.strerror, self.path)
            return WORK_DONE
        return len(data)

    def end_at(self, length: int) -> None:
        """After the run, accounts for lost bytes at the end."""
        self._note_loss_until(length)
        if self._has_positions:
            os.truncate(self.path, length)

    def _append(self, data: np.ndarray) -> None:
        self.write(data)
        self._offset += len(data)

    def _skip_to(self, offset: int) -> None:
        self._note_loss_until(offset)
        if self._has_positions:
            self._size = self._file.seek(offset)

    def _note_loss_until(self, offset: int) -> None:
        if offset > self._offset and len(self.losses) < _KEPT_LOSSES:
            self.losses.append((self._offset, offset - self._offset))
        self._offset = offset
