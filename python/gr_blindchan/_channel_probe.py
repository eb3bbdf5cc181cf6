"""Channel estimates as vectors, for plots."""

from collections import deque
from collections.abc import Callable

import numpy as np
import pmt
from _blindchan import block_format, channel_estimate
from gnuradio import gr

_ESTIMATE_KEY = pmt.intern("blindchan_estimate")
_FLOOR_DB = -200.0  # Qt's plots take no NaN
_DOMAINS = ("frequency", "time", "echoes")
_POLL_ITEMS = 50_000  # half a DAB frame


def carrier_gains_db(taps: np.ndarray, fmt: block_format) -> np.ndarray:
    """[..., carrier] with DC in the middle. Nothing is known of empty carriers, which are NaN."""
    used = np.array([*fmt.data_slots, *fmt.pilot_slots])
    size = fmt.block_len
    folds = -(-taps.shape[-1] // size)
    response = np.fft.fft(taps, folds * size)[..., folds * used]
    gains = np.full((*taps.shape[:-1], size), np.nan)
    gains[..., used] = 20 * np.log10(np.maximum(abs(response), 10 ** (_FLOOR_DB / 20)))
    return np.fft.fftshift(gains, axes=-1)


class channel_probe(gr.basic_block):
    """Turns each blindchan_estimate tag into a vector, on one port for each pair of antennas.

    Port r * tx + t is the channel from transmitter t to antenna r. In the "frequency" domain, a
    vector holds the gain of block_len carriers in dB, with DC in the middle and -200 on empty
    ones. In the "time" domain, it holds the magnitudes of guard_len + 1 taps, and in "echoes"
    their power in dB against the strongest. A tag that is malformed, or is for other antennas,
    gives a warning and no vector.

    With `source`, such as a demodulator's channel method, it calls that every 50,000 items instead.

    Each vector comes twice, because GNU Radio's Qt vector sink draws the second that it is given.
    """

    def __init__(
        self,
        fmt: block_format,
        rx: int = 1,
        tx: int = 1,
        domain: str = "frequency",
        source: Callable[[], channel_estimate | None] | None = None,
    ) -> None:
        if domain not in _DOMAINS:
            raise ValueError(
                f"channel_probe: domain is {domain!r}; use 'frequency' or 'time', or 'echoes'"
            )
        if not (1 <= rx <= 16 and 1 <= tx <= 16):
            raise ValueError(f"channel_probe: rx is {rx} and tx is {tx}; give 1 to 16 of each")
        self._size = fmt.block_len if domain == "frequency" else fmt.guard_len + 1
        vectors = [(np.float32, (self._size,))] * (rx * tx)
        gr.basic_block.__init__(self, "channel_probe", [np.complex64], vectors)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(2)
        self._format = fmt
        self._antennas = (rx, tx)
        self._domain = domain
        self._source = source
        self._next_poll = 0
        self._waiting: deque[np.ndarray] = deque()
        self._has_warned = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._waiting else 1]

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._waiting:
            for value in self._estimates(len(input_items[0])):
                self._take(value)
            self.consume_each(len(input_items[0]))
        count = min(2 * len(self._waiting), len(output_items[0]))
        for index in range(0, count, 2):
            for port, vector in zip(output_items, self._waiting.popleft(), strict=True):
                port[index : index + 2] = vector
        return count

    def _estimates(self, count: int) -> list[pmt.pmt_base]:
        if not self._source:
            return [tag.value for tag in self.get_tags_in_window(0, 0, count, _ESTIMATE_KEY)]
        end = self.nitems_read(0) + count
        if end <= self._next_poll or (estimate := self._source()) is None:
            return []
        self._next_poll = end + _POLL_ITEMS
        return [estimate.to_pmt()]

    def _take(self, value: pmt.pmt_base) -> None:
        try:
            self._waiting.append(self._vectors(channel_estimate.from_pmt(value).taps))
        except ValueError as error:
            if not self._has_warned:
                gr.logger(self.name()).warn(str(error))
            self._has_warned = True

    def _vectors(self, taps: np.ndarray) -> np.ndarray:
        if taps.shape[:2] != self._antennas:
            raise ValueError(
                f"the estimate has rx={len(taps)} and tx={taps.shape[1]}; give the probe the same"
            )
        rows = taps.reshape(-1, taps.shape[2])
        if self._domain == "frequency":
            return np.nan_to_num(carrier_gains_db(rows, self._format), nan=_FLOOR_DB)
        magnitudes = np.pad(abs(rows), [(0, 0), (0, self._size)])[:, : self._size]
        if self._domain == "time":
            return magnitudes
        return 20 * np.log10(np.maximum(magnitudes / abs(rows).max(), 10 ** (_FLOOR_DB / 20)))
