"""Ends the process soon after Ctrl-C, whatever a radio's driver does.

A driver can block for ever while it holds Python's interpreter lock, and then neither a signal
handler nor a thread runs. So the watchdog is a process of its own, which runs this file.
"""

import os
import select
import signal
import sys
import threading
import time

DEADLINE_SECONDS = 5.0
_watchdogs: list[int] = []


def start() -> None:
    """Guards this process for the rest of its life."""
    if _watchdogs or threading.current_thread() is not threading.main_thread():
        return
    reading, writing = os.pipe()
    command = [sys.executable, "-I", "-S", __file__, str(os.getpid())]
    files = [(os.POSIX_SPAWN_DUP2, reading, 0), (os.POSIX_SPAWN_CLOSE, 1)]
    # In a session of its own, Ctrl-C does not reach it.
    _watchdogs.append(
        os.posix_spawn(sys.executable, command, os.environ, file_actions=files, setsid=True)
    )
    os.close(reading)
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)


def is_running() -> bool:
    return bool(_watchdogs)


def _watch(process: int) -> None:
    """Standard input brings the number of each signal that the process gets, and ends with it."""
    deadline = None
    while select.select([0], [], [], deadline and max(deadline - time.monotonic(), 0))[0]:
        signals = os.read(0, 64)
        if not signals:
            return
        if not deadline and {signal.SIGINT, signal.SIGTERM} & set(signals):
            deadline = time.monotonic() + DEADLINE_SECONDS
    os.kill(process, signal.SIGKILL)
    print("blindchan: killed, since the radio's driver hangs; replug the radio", file=sys.stderr)


if __name__ == "__main__":
    _watch(int(sys.argv[1]))
