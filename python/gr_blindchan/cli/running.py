"""Runs a flowgraph to its end, in front of a user."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import gr

from ..recordings import file_sink, recording_source
from . import watchdog
from .errors import BAD_INPUT, INTERRUPTED, CommandError, describe

_POLL_SECONDS = 0.2
_QUIET_SECONDS = 1.0  # shorter runs show no progress
_LOG_SECONDS = 10.0  # between lines, where standard error is no terminal
# A radio that has fallen silent never lets the stream end, and one that hangs never stops.
_RADIO_STOP_SECONDS = 0.3 * watchdog.DEADLINE_SECONDS
_RADIO_ABANDON_SECONDS = 0.5 * watchdog.DEADLINE_SECONDS


class _Progress:
    """A bar where the length is known, and a status line where it is not."""

    def __init__(self, source: recording_source | None, status: Callable[[], str] | None) -> None:
        self._source = source
        self._status = status
        self._bar: Any = None
        self._started = time.monotonic()
        self._due = self._started + _QUIET_SECONDS

    def update(self) -> None:
        if time.monotonic() < self._due or not (self._source or self._status):
            return
        from tqdm import tqdm

        text = self._status() if self._status else ""
        if self._source:
            elapsed = time.monotonic() - self._started
            text = tqdm.format_meter(
                self._source.done,
                self._source.total,
                elapsed,
                unit="S",
                unit_scale=True,
                postfix=text,
            )
        if not sys.stderr.isatty():
            print(text, file=sys.stderr, flush=True)
            self._due = time.monotonic() + _LOG_SECONDS
            return
        if self._bar is None:
            self._bar = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
        self._bar.set_description_str(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    """Collects Ctrl-C and termination requests in a list, in place of their usual effect."""
    caught: list[int] = []
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if in_main_thread else []
    previous = [signal.signal(n, lambda number, _: caught.append(number)) for n in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


def run_flowgraph(
    graph: gr.top_block,
    source: recording_source | None = None,
    sinks: Sequence[file_sink] = (),
    status: Callable[[], str] | None = None,
) -> CommandError | None:
    """Runs until the stream ends, the user interrupts, or a read or write fails.

    `source` is None for a radio or a generator, and `status` gives the text of the status line.
    After an early end, it returns the error to raise once the command has written its reports.
    """
    progress = _Progress(source, status)
    waiter = threading.Thread(target=graph.wait, daemon=True)
    with _caught_signals() as signals:
        graph.start()
        waiter.start()
        ending_since = None
        while waiter.is_alive():
            waiter.join(_POLL_SECONDS)
            if signals or any(sink.error for sink in sinks):
                # Ending the source lets blocks put out what they hold. A second Ctrl-C won't wait.
                if source:
                    source.finish()
                ending_since = ending_since or time.monotonic()
                radio_delay = time.monotonic() - ending_since if watchdog.is_running() else 0
                if not source or len(signals) > 1 or radio_delay > _RADIO_STOP_SECONDS:
                    graph.stop()
                if radio_delay > _RADIO_ABANDON_SECONDS:
                    break
            elif waiter.is_alive():
                progress.update()
    progress.close()
    for sink in sinks:
        sink.close()
    return _early_end(source, sinks, interrupted=bool(signals))


def _early_end(
    source: recording_source | None, sinks: Sequence[file_sink], interrupted: bool
) -> CommandError | None:
    kept = "".join(f"; kept {sink.size} bytes in {sink.path}" for sink in sinks)
    for block in [*sinks, source]:
        if block and block.error:
            return CommandError(describe(block.error) + kept, BAD_INPUT)
    return CommandError("interrupted" + kept, INTERRUPTED) if interrupted else None
