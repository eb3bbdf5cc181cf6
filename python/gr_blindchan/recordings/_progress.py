"""A word to the user while a file takes long to open, or to skip into."""

import sys
import time

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    def __init__(self, name: object, size: int) -> None:
        self._name = name
        self._size = max(size, 1)
        self._due = time.monotonic() + _QUIET_SECONDS

    def update(self, position: int) -> None:
        if time.monotonic() >= self._due:
            print(f"reading {self._name}: {position / self._size:.0%}", file=sys.stderr, flush=True)
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
