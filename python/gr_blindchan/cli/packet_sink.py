"""A receiver's checked bytes to a file or a pipe, with an account of those that are missing."""

import contextlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from ..recordings import file_sink
from ..recordings._source import WORK_DONE
from .byte_store import FileStore, PipeStore
from .file_assembler import FileAssembler

_OFFSET_KEY = pmt.intern("blindchan_offset")
_NAMED_LOSSES = 8


class packet_sink(file_sink):
    """Receives one file: the first transfer, with its holes filled from later copies.

    In a file, lost bytes read as zeros. A pipe gets only what arrived, in order. `decoder_status`
    is the status() of the decoder before it, which must not ignore later transfers.
    """

    def __init__(self, path: str, decoder_status: Callable[[], dict[str, Any]]) -> None:
        file_sink.__init__(self, path, np.uint8)
        self._decoder_status = decoder_status
        self._has_positions = path != "-" and os.path.isfile(path)
        self._store = (
            FileStore(open(path, "r+b", buffering=0))  # noqa: SIM115
            if self._has_positions
            else PipeStore(lambda data: self.write(np.frombuffer(data, np.uint8)))
        )
        self._assembler = FileAssembler(self._store)
        self._offset = 0
        self._lock = threading.Lock()

    @property
    def size(self) -> int:
        return self._store.present.end if self._has_positions else self._size

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except OSError as error:
                self.error = self.error or OSError(error.errno, error.strerror, self.path)

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        data, start = input_items[0], 0
        tags = self.get_tags_in_window(0, 0, len(data), _OFFSET_KEY)
        with self._writing():
            if tags or self._assembler.needs_news:
                self._assembler.update(self._decoder_status())
            for tag in tags:
                index = tag.offset - self.nitems_read(0)
                self._append(data[start:index])
                self._offset, start = pmt.to_uint64(tag.value), index
            self._append(data[start:])
        return WORK_DONE if self.error else len(data)

    def _append(self, data: np.ndarray) -> None:
        if len(data):
            self._assembler.add(self._offset, data.tobytes())
            self._offset += len(data)

    def wants_more(self, is_live: bool) -> bool:
        """Poll this, and end the source when it says no.

        A recording is read on after the sender's last word, since another run may follow in it.
        """
        with self._writing():
            if not self.error:
                self._assembler.update(self._decoder_status())
        return not (self._assembler.is_over if is_live else self._assembler.is_whole)

    def close(self) -> None:
        """Completes the file."""
        with self._writing():
            if not self.error and not self._file.closed:
                self._assembler.update(self._decoder_status())
                self._assembler.finish()
        self._store.close()
        file_sink.close(self)

    def delivery(self) -> dict[str, Any]:
        """After close(), the report's keys about the file. `failure` is empty if it is whole."""
        account = self._assembler.account()
        if account["ignored_packets"]:
            warnings.warn(
                "a second transfer followed the first, and was ignored; "
                "only copies from tx --repeat can fill holes",
                stacklevel=1,
            )
        return account | {"failure": self._what_is_wrong(account)}

    def _what_is_wrong(self, account: dict[str, Any]) -> str:
        if account["matches_digest"] is False:
            return f"{self.path} does not match the sender's digest; discard it, and receive again"
        missing = []
        if account["lost_packets"]:
            losses = account["losses"]
            ranges = [f"{start}-{start + size - 1}" for start, size in losses[:_NAMED_LOSSES]]
            more = " and more, see --report" if len(losses) > len(ranges) else ""
            sent = account["packets"] + account["lost_packets"]
            missing.append(
                f"lost {account['lost_packets']} of {sent} packets "
                f"(bytes {', '.join(ranges)}{more})"
            )
        if account["total_bytes"] is None:
            known = account["bytes"] + account["lost_bytes"]
            missing.append(f"the file's end never arrived, so bytes from {known} on may be lost")
        kept = f"; kept the {account['bytes']} bytes that arrived in {self.path}"
        return ", and ".join(missing) + kept if missing else ""
