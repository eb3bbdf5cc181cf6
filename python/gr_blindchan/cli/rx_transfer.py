"""The file that `blindchan rx --output` receives, and what is missing of it."""

import threading
from collections.abc import Callable
from typing import Any

from .._link import receiver
from .packet_sink import packet_sink

_POLL_SECONDS = 0.1


class Transfer:
    def __init__(self, block: receiver, path: str, source: Any, is_live: bool) -> None:
        self.receiver = block
        self.sink = packet_sink(path, block.decoder.status)
        self._source = source
        self._is_live = is_live

    def watch_while(self, wait: Callable[[], None]) -> None:
        """A radio or a pipe has no end of its own, so the file's end ends its stream."""
        ended = threading.Event()
        watcher = threading.Thread(target=self._finish_source, args=[ended])
        watcher.start()
        try:
            wait()
        finally:
            ended.set()
            watcher.join()

    def _finish_source(self, ended: threading.Event) -> None:
        while not ended.wait(_POLL_SECONDS):
            if not self.sink.wants_more(self._is_live):
                self._source.finish()

    def _failing_stage(self) -> tuple[str, str]:
        """The furthest stage that the whole stream reached, and why it got no further."""
        status = self.receiver.status()
        if status["transfers"]:
            return "locked", ""
        if not status["blocks"]:
            return status["stage"], status["failure"]
        if 2 * status["locked_blocks"] > status["blocks"]:
            return "packets", self.receiver.decoder.status()["failure"]
        return "channel", (
            "blocks arrive, but no channel makes them fit the constellation; "
            "use the transmitter's waveform and constellation, or raise the SNR"
        )

    def failure(self) -> str:
        stage, cause = self._failing_stage()
        return cause and f"the {stage} stage fails: {cause}"

    def delivery(self) -> dict[str, Any]:
        """After the run, the report's keys about the file."""
        account = self.sink.delivery()
        failure = self.failure() or account["failure"]
        inverted = {"spectrum_inverted": self.receiver.status()["spectrum_inverted"]}
        return {"stage": self._failing_stage()[0], **inverted, **account, "failure": failure}
