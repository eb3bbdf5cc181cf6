"""The file that `blindchan rx --output` receives, and what is missing of it."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

from .._link import receiver
from .packet_sink import packet_sink

_COUNTS = ("packets", "bytes", "lost_packets", "lost_bytes", "total_bytes", "ignored_packets")
_NAMED_LOSSES = 8
_POLL_SECONDS = 0.1


class Transfer:
    def __init__(self, block: receiver, path: str, radio: Any) -> None:
        self.receiver = block
        self.sink = packet_sink(path)
        self._radio = radio

    def watch_while(self, wait: Callable[[], None]) -> None:
        """A radio has no end of its own, so the file's end ends its stream."""
        ended = threading.Event()
        if self._radio:
            threading.Thread(target=self._finish_radio, args=[ended]).start()
        wait()
        ended.set()

    def _finish_radio(self, ended: threading.Event) -> None:
        while not ended.wait(_POLL_SECONDS):
            status = self.receiver.decoder.status()
            if status["total_bytes"] is not None or status["ignored_packets"]:
                self._radio.finish()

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
        """After the run, completes the file and gives the report's keys about it."""
        status = self.receiver.decoder.status()
        if not self.sink.error:
            self.sink.end_at(status["bytes"] + status["lost_bytes"])
        if status["ignored_packets"]:
            warnings.warn("a second transfer followed the first, and was ignored", stacklevel=1)
        return {
            "stage": self._failing_stage()[0],
            "failure": self.failure() or self._what_is_missing(status),
            **{key: status[key] for key in _COUNTS},
            "losses": self.sink.losses,
        }

    def _what_is_missing(self, status: dict[str, Any]) -> str:
        missing = []
        if status["lost_packets"]:
            losses = self.sink.losses
            ranges = [f"{start}-{start + size - 1}" for start, size in losses[:_NAMED_LOSSES]]
            more = " and more, see --report" if len(losses) > len(ranges) else ""
            sent = status["packets"] + status["lost_packets"]
            missing.append(
                f"lost {status['lost_packets']} of {sent} packets (bytes {', '.join(ranges)}{more})"
            )
        if status["total_bytes"] is None:
            known = status["bytes"] + status["lost_bytes"]
            missing.append(f"the file's end never arrived, so bytes from {known} on may be lost")
        kept = f"; kept the {status['bytes']} bytes that arrived in {self.sink.path}"
        return ", and ".join(missing) + kept if missing else ""
