"""What carries the loopback's signal: radios, or a simulation of two."""

import argparse
import threading
from abc import ABC, abstractmethod

import numpy as np
from gnuradio import blocks, gr

from .. import simulation
from .errors import BAD_INPUT, CommandError
from .loopback_signal import LoopbackSignal
from .radio_tuning import DEFAULT_SAMPLE_RATE, Radio
from .radios import require_frequency

_BUFFER_SAMPLES = 1 << 20
_SETTLING_SECONDS = 0.1  # after a change of gain, on top of what the buffers hold
_SILENT_SECONDS = 10.0


class Air(ABC):
    name: str
    frequency: float
    sample_rate: float
    rx_gain: float
    tx_gain: float  # of the last capture
    lowest_tx_gain: float
    highest_tx_gain: float

    @abstractmethod
    def capture(self, tx_gain: float) -> np.ndarray:
        """The signal's capture_len samples, received at that gain."""

    @abstractmethod
    def close(self) -> None: ...


class SimulatedAir(Air):
    """Two radios of 8 bits, 10 ppm apart, with an echo, DC and a spur."""

    _PATH_LOSS_DB = 56
    _TAPS = (0.92, 0, 0.2 + 0.3j)
    _OSCILLATOR_ERROR = 10e-6
    _DC = 0.02 - 0.01j
    _SPUR_CYCLES, _SPUR_POWER = 0.1037, 3e-5
    _NOISE_DB = -48

    def __init__(self, args: argparse.Namespace, signal: LoopbackSignal) -> None:
        self.name = "simulated air"
        self.frequency = args.frequency or 915e6
        self.sample_rate = args.sample_rate or DEFAULT_SAMPLE_RATE
        self.rx_gain = 32 if args.gain is None else args.gain
        self.lowest_tx_gain = 0
        self.highest_tx_gain = 23 if args.max_tx_gain is None else args.max_tx_gain
        if not (0 <= self.rx_gain <= 116 and 0 <= self.highest_tx_gain <= 61):
            raise ValueError("the simulated radios have --gain 0 to 116, --max-tx-gain 0 to 61")
        self._signal = signal
        self._rng = np.random.default_rng(0)

    def capture(self, tx_gain: float) -> np.ndarray:
        self.tx_gain, period, rng = tx_gain, self._signal.period, self._rng
        sent = np.resize(np.roll(period, rng.integers(len(period))), self._signal.capture_len)
        amplitude = 10 ** ((tx_gain + self.rx_gain - self._PATH_LOSS_DB) / 20)
        offset = self._OSCILLATOR_ERROR * self.frequency / self.sample_rate
        sent = sent * amplitude * simulation.tones(rng, [offset], len(sent))
        (heard,) = simulation.propagate(rng, sent, self._TAPS, -self._NOISE_DB)
        heard += self._DC + simulation.tones(rng, [self._SPUR_CYCLES], len(sent), self._SPUR_POWER)
        parts = heard.astype(np.complex64).view(np.float32)
        return (np.clip(np.round(128 * parts), -128, 127) / 128).view(np.complex64)

    def close(self) -> None:
        pass


class _capture_sink(gr.sync_block):
    """Drops its input, but for the runs that take() asks for."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "capture_sink", [np.complex64], None)
        self._changed = threading.Condition()
        self._samples = np.empty(0, np.complex64)
        self._filled = 0

    def work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        with self._changed:
            piece = input_items[0][: len(self._samples) - self._filled]
            self._samples[self._filled : self._filled + len(piece)] = piece
            self._filled += len(piece)
            self._changed.notify()
        return len(input_items[0])

    def take(self, count: int) -> np.ndarray | None:
        """None if the input falls silent."""
        with self._changed:
            self._samples, self._filled = np.empty(count, np.complex64), 0
            while self._filled < count:
                if not self._changed.wait(_SILENT_SECONDS):
                    return None
            return self._samples


class RadioAir(Air):
    """The radios run without a break, and their samples are decoded later, at any speed."""

    def __init__(self, args: argparse.Namespace, signal: LoopbackSignal) -> None:
        require_frequency(args, transmits=True)
        tx_device = args.tx_device or args.device
        if tx_device == args.device and "hackrf" in tx_device.lower():
            raise ValueError(
                "a HackRF cannot send and receive at once; name two by their serial numbers, "
                "with --device and --tx-device"
            )
        listener = Radio(args.device, transmits=False)
        self._sender = sender = Radio(tx_device, transmits=True)
        self.name = f"{tx_device} to {args.device}" if args.tx_device else args.device
        self.frequency = args.frequency
        usual_rate = min(listener.usual_sample_rate(), sender.usual_sample_rate())
        self.sample_rate = args.sample_rate or usual_rate
        self.lowest_tx_gain = sender.gains.low
        self.highest_tx_gain = (
            sender.middle_gain() if args.max_tx_gain is None else args.max_tx_gain
        )
        sender.check_gain(self.highest_tx_gain, "max-tx-gain")
        listener.tune(self.frequency, self.sample_rate, args.bandwidth, args.gain, args.antenna)
        sender.tune(self.frequency, self.sample_rate, args.bandwidth, antenna=args.tx_antenna)
        self.rx_gain = listener.gain
        self._capture_len = signal.capture_len

        source = blocks.vector_source_c(signal.period, repeat=True)
        source.set_min_output_buffer(0, _BUFFER_SAMPLES)
        listener.block.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self._sink = _capture_sink()
        self._graph = gr.top_block("blindchan loopback")
        self._graph.connect(source, sender.block)
        self._graph.connect(listener.block, self._sink)
        self._graph.start()

    def capture(self, tx_gain: float) -> np.ndarray:
        self.tx_gain = tx_gain
        self._sender.set_gain(tx_gain)
        stale = _BUFFER_SAMPLES + round(_SETTLING_SECONDS * self.sample_rate)
        samples = self._sink.take(stale + self._capture_len)
        if samples is None:
            raise CommandError(
                f"the radio gave no samples for {_SILENT_SECONDS:g} s; check its cable, and give a "
                "half-duplex radio a second one with --tx-device",
                BAD_INPUT,
            )
        return samples[stale:]

    def close(self) -> None:
        self._graph.stop()
        self._graph.wait()
