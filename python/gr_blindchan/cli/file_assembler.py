"""Builds one file from the first transfer that arrives, and from later copies of it."""

import dataclasses
from collections import deque
from typing import Any

from .byte_store import FileStore
from .file_label import DIGEST_MASK, LAST_COPY

# A repeated file is labelled every 2 KiB or every packet, and a label is the shorter packet. When
# this much has come with none, there is none.
_UNLABELLED_BYTES = 1 << 15
_KEPT_LOSSES = 10_000


@dataclasses.dataclass
class _Transfer:
    """An entry of the decoder's `recent_transfers`, and what has come of it here."""

    number: int
    first_byte: int
    payload_len: int = 1
    label: int | None = None
    confirmed_bytes: int | None = None
    total_bytes: int | None = None
    arrived_bytes: int = 0
    is_plain: bool = False
    unconfirmed: deque[tuple[int, bytes]] = dataclasses.field(default_factory=deque)

    @property
    def digest(self) -> int | None:
        return None if self.label is None or self.is_plain else self.label & DIGEST_MASK

    def unbroken_end(self) -> int | None:
        """How far the bytes run on from the last label with no gap, which another file's cannot."""
        end = self.confirmed_bytes
        for offset, data in self.unconfirmed:
            if offset == end:
                end = offset + len(data)
        return end


class FileAssembler:
    """A copy's bytes count only once a label has followed them.

    Bytes after the last label could be another file's, whose start was lost in a gap.
    """

    def __init__(self, store: FileStore) -> None:
        self._store = store
        self._first: _Transfer | None = None
        self._transfers: deque[_Transfer] = deque()  # the one whose bytes come next, and later ones
        self._taken = 0
        self._total: int | None = None
        self._payload_len = 1
        self._copies = 0
        self._latest_copy = -1
        self._ignored_packets = 0
        self._sender_is_done = False
        self._matches_digest: bool | None = None

    @property
    def is_whole(self) -> bool:
        """Whether a repeated file has arrived. Nothing that follows can add to it."""
        return self._matches_digest is not None

    @property
    def is_over(self) -> bool:
        """Whether the sender has no more to add, by its own word."""
        return self.is_whole or self._sender_is_done

    @property
    def needs_news(self) -> bool:
        """Whether update() would now free memory, or let bytes out that wait for no reason."""
        return not self._transfers or bool(self._transfers[0].unconfirmed)

    def update(self, status: dict[str, Any]) -> None:
        """Takes the decoder's status, which must be no older than the bytes that are added next."""
        for record in status["recent_transfers"]:
            index = record["number"] - (self._transfers[0].number if self._transfers else 0)
            if not self._transfers or record["number"] > self._transfers[-1].number:
                self._transfers.append(_Transfer(**record))
            elif 0 <= index < len(self._transfers):
                vars(self._transfers[index]).update(record)
        if self._transfers:
            self._first = self._first or self._transfers[0]
            self._advance(is_caught_up=self._taken == status["bytes"])
            waiting = self._transfers[0].unconfirmed
            if sum(len(data) for _, data in waiting) > _UNLABELLED_BYTES:
                waiting.clear()

    def add(self, offset: int, data: bytes) -> None:
        """The decoder's next bytes, which follow each other in one transfer."""
        transfer = self._transfers[0]
        transfer.unconfirmed.append((offset, data))
        transfer.arrived_bytes += len(data)
        self._taken += len(data)
        self._advance(is_caught_up=False)

    def _advance(self, is_caught_up: bool) -> None:
        while len(self._transfers) > 1 and self._transfers[1].first_byte <= self._taken:
            self._settle(self._transfers.popleft(), is_followed=True, is_caught_up=True)
        self._settle(self._transfers[0], is_followed=False, is_caught_up=is_caught_up)

    def _settle(self, transfer: _Transfer, is_followed: bool, is_caught_up: bool) -> None:
        assert self._first
        if transfer.label is None:
            has_filler = transfer.confirmed_bytes is not None
            transfer.is_plain |= (
                has_filler or is_followed or transfer.arrived_bytes > _UNLABELLED_BYTES
            )
            if not transfer.is_plain:
                return
        if self.is_whole:
            transfer.unconfirmed.clear()
        elif transfer is self._first and transfer.is_plain:
            self._store.give_up_holes()
            self._accept(transfer, until=None)
            has_ended = is_caught_up and transfer.total_bytes is not None
            self._sender_is_done |= is_followed or has_ended
        elif transfer.digest is not None and transfer.digest == self._first.digest:
            self._accept(transfer, until=transfer.confirmed_bytes)
            is_last = bool((transfer.label or 0) & LAST_COPY)
            self._sender_is_done |= is_last and is_caught_up and transfer.total_bytes is not None
            self._check_digest()
        else:
            while transfer.unconfirmed:
                size = len(transfer.unconfirmed.popleft()[1])
                self._ignored_packets += _packets_in(size, transfer.payload_len)

    def _accept(self, transfer: _Transfer, until: int | None) -> None:
        self._copies += transfer.number > self._latest_copy
        self._latest_copy = transfer.number
        self._payload_len = max(self._payload_len, transfer.payload_len)
        if transfer.total_bytes is not None:
            self._total = transfer.total_bytes
        while transfer.unconfirmed and (until is None or transfer.unconfirmed[0][0] < until):
            offset, data = transfer.unconfirmed.popleft()
            if until is not None and offset + len(data) > until:
                transfer.unconfirmed.appendleft((until, data[until - offset :]))
                data = data[: until - offset]
            for start, end in self._store.present.holes(offset, offset + len(data)):
                self._store.put(start, data[start - offset : end - offset])

    def _check_digest(self) -> None:
        assert self._first
        if self._store.present.run_from(0) == (0, self._total):
            self._matches_digest = self._store.digest() == self._first.digest

    def finish(self) -> None:
        """The stream has ended, and update() has had its last status."""
        if self._first and self._transfers[0] is self._first:
            self._accept(self._first, until=self._first.unbroken_end())
        self._store.end_at(self._length())

    def _length(self) -> int:
        return self._store.present.end if self._total is None else self._total

    def account(self) -> dict[str, Any]:
        """The report's keys about the file."""
        holes = self._store.present.holes(0, self._length())
        lost_bytes = sum(end - start for start, end in holes)
        lost_packets = sum(_packets_in(end - start, self._payload_len) for start, end in holes)
        return {
            "packets": _packets_in(self._length() - lost_bytes, self._payload_len),
            "bytes": self._length() - lost_bytes,
            "lost_packets": lost_packets,
            "lost_bytes": lost_bytes,
            "total_bytes": self._total,
            "ignored_packets": self._ignored_packets,
            "copies": self._copies,
            "matches_digest": self._matches_digest,
            "losses": [(start, end - start) for start, end in holes[:_KEPT_LOSSES]],
        }


def _packets_in(size: int, payload_len: int) -> int:
    return -(-size // payload_len)
