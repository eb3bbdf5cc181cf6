"""The signal that `blindchan loopback` repeats: one transfer, then a pause.

The pause shows where a transfer starts, and what the receiver hears with no signal.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .._link import link_waveform, receiver, transmitter
from ..waveforms import Waveform

# From here to -12 dB, OFDM's peaks fit and 8 bits are enough.
LOWEST_GOOD_LEVEL_DB = -20
AMPLE_SNR_DB = 35  # enough for uncoded 64QAM in a channel with echoes
CLIPPED_SHARE = 1e-4  # OFDM at -12 dB clips far fewer samples
_FULL_SCALE = 0.98  # converters end a step short of 1
_TRANSFER_BYTES = 19_200  # 200 packets of the usual length
_LEAD_IN_BLOCKS = 100
_PAUSE_SAMPLES = 1 << 15
_FLOOR = 1e-15


def decibels(power: float) -> float:
    return float(10 * np.log10(max(power, _FLOOR)))


@dataclass(frozen=True)
class Reception:
    samples: np.ndarray  # one transfer, with half of a pause on each side
    level_db: float  # these three against full scale, and the levels without DC
    idle_level_db: float
    dc_db: float
    clipped: float  # the share of samples

    @property
    def rise_db(self) -> float:
        return self.level_db - self.idle_level_db

    @property
    def is_strong(self) -> bool:
        return (
            self.level_db >= LOWEST_GOOD_LEVEL_DB
            or self.rise_db >= AMPLE_SNR_DB
            or self.clipped > CLIPPED_SHARE
        )


class LoopbackSignal:
    def __init__(self, waveform: Waveform) -> None:
        self.waveform = link_waveform(waveform)
        payload = waveform.payload_len or 1
        self.packets = -(-_TRANSFER_BYTES // payload)
        data = np.random.default_rng(0).integers(0, 256, self.packets * payload)
        sender = transmitter(waveform, lead_in=_LEAD_IN_BLOCKS, silence=_PAUSE_SAMPLES)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(blocks.vector_source_b(data.tolist()), sender, sink)
        graph.run()
        self.period = np.array(sink.data(), np.complex64)
        # However it starts, this much holds a whole transfer between two pauses.
        self.capture_len = 2 * len(self.period) + _PAUSE_SAMPLES

    def find_in(self, capture: np.ndarray) -> Reception:
        dc = capture.mean(dtype=complex)
        power = abs(capture[: len(self.period) + _PAUSE_SAMPLES] - dc) ** 2
        energy = np.cumsum(power, dtype=float)
        pause = int(np.argmin(energy[_PAUSE_SAMPLES:] - energy[:-_PAUSE_SAMPLES]))
        half = _PAUSE_SAMPLES // 2
        samples = capture[pause + half : pause + half + len(self.period)]
        transfer = samples[half:-half]
        peaks = np.maximum(abs(transfer.real), abs(transfer.imag))
        return Reception(
            samples,
            level_db=decibels(float(transfer.var())),
            idle_level_db=decibels(float(samples[: half // 2].var())),
            dc_db=decibels(abs(dc) ** 2),
            clipped=float(np.mean(peaks >= _FULL_SCALE)),
        )

    def decode(self, samples: np.ndarray, sample_rate: float) -> Any:
        """The receiver, once it has been through the samples. It knows only the waveform."""
        graph, block = gr.top_block(), receiver(self.waveform, sample_rate=sample_rate, once=True)
        graph.connect(blocks.vector_source_c(samples), block, blocks.null_sink(gr.sizeof_char))
        graph.run()
        return block
