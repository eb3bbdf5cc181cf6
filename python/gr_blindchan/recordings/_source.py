"""A recording as the source of a flowgraph."""

from collections import deque

import numpy as np
import pmt
from gnuradio import gr

from ._recording import Recording, RecordingReader

WORK_DONE = -1
# A call into Python costs as much as copying 50,000 samples, so files move in large pieces.
_BUFFER_SAMPLES = 1 << 19


class recording_source(gr.sync_block):
    """Streams `count` samples from sample `skip` on, one port per antenna, in constant memory.

    The first sample after each discontinuity gets an `rx_time` tag, as after an overflow. A
    read that fails ends the stream and leaves its exception in `error`.
    """

    def __init__(self, recording: Recording, skip: int = 0, count: int | None = None) -> None:
        gr.sync_block.__init__(self, "recording_source", None, [np.complex64] * recording.channels)
        self.recording = recording
        self.error: Exception | None = None
        self._skip = skip
        self._reader = RecordingReader(recording, skip, count)
        breaks = enumerate(recording.discontinuities, 1)
        self._gaps = deque((sample, number) for number, sample in breaks if sample > skip)
        self.set_output_multiple(_BUFFER_SAMPLES // 16)
        for port in range(recording.channels):  # The call for all ports at once logs a line.
            self.set_min_output_buffer(port, _BUFFER_SAMPLES)

    @property
    def total(self) -> int | None:
        """The samples that it will put out on each port, or None for a pipe."""
        return self._reader.total

    @property
    def done(self) -> int:
        """The samples that it has put out on each port."""
        return self._reader.done

    def finish(self) -> None:
        """Ends the stream here. Unlike stopping the graph, this lets later blocks empty."""
        self._reader.cancelled.set()

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        first = self._skip + self.done
        try:
            count = self._reader.read_into(output_items)
        except (OSError, ValueError) as error:
            self.error, count = error, 0
        if count == 0:
            self.finish()
            self._reader.close()
            return WORK_DONE
        while self._gaps and self._gaps[0][0] < first + count:
            self._tag_gap(*self._gaps.popleft(), first)
        return count

    def _tag_gap(self, sample: int, number: int, first: int) -> None:
        # A time that continued the stream would mark no break, so each gap counts as a second.
        seconds, fraction = divmod(sample / (self.recording.sample_rate or 1) + number, 1)
        time = pmt.make_tuple(pmt.from_uint64(int(seconds) % 2**64), pmt.from_double(fraction))
        for port in range(self.recording.channels):
            offset = self.nitems_written(port) + sample - first
            self.add_item_tag(port, offset, pmt.intern("rx_time"), time)
