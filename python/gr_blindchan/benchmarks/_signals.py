"""The signals that the benchmarks receive: seeded, and as two free-running radios leave them."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.fft
from _blindchan import block_format
from gnuradio import blocks, gr

from .. import simulation
from .._link import transmitter
from ..waveforms import WaveformSource, load_waveform

SNR_DB = 30.0
_FREQUENCY = 0.003  # cycles per sample
_DC = 0.03 + 0.02j
_DELAYS = np.array([0.3, 2.6, 5.2])  # samples
_GAINS = np.array([1, 0.4j, -0.2]) / np.sqrt(1.2)
# A clock 35 ppm off turns this many samples into one fewer, and both counts suit the FFT.
_WINDOW = 28561
_MARGIN = 1024


def generator() -> np.random.Generator:
    return np.random.default_rng(5)


def random_bytes(count: int) -> np.ndarray:
    return generator().integers(0, 256, count, np.uint8)


def noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """Of unit power."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def output_of(data: np.ndarray, *chain: gr.basic_block) -> np.ndarray:
    """The samples that a transmitting chain makes of bytes."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_b(data.tolist()), *chain, sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def _echoed_and_resampled(period: np.ndarray, length: int, advance: float = 0.0) -> np.ndarray:
    """One period of a signal after the paths, as `length` samples that start at `advance`."""
    angles = (-2 * np.pi * np.fft.fftfreq(len(period), 1.0)).astype(np.float32)
    spectrum = np.zeros(len(period), np.complex64)
    for delay, gain in zip(_DELAYS - advance, _GAINS, strict=True):
        spectrum += gain * (np.cos(angles * delay) + 1j * np.sin(angles * delay))
    spectrum *= scipy.fft.fft(period)
    half = length // 2
    return scipy.fft.ifft(np.concatenate([spectrum[:half], spectrum[half - length :]]))


def _mixed(
    rng: np.random.Generator, samples: np.ndarray, frequency: float, first: int, level: float
) -> np.ndarray:
    angles = (2 * np.pi * (frequency * (first + np.arange(len(samples))) % 1)).astype(np.float32)
    added = noise(rng, len(samples)) * 10 ** (-SNR_DB / 20) + _DC
    return (samples * (np.cos(angles) + 1j * np.sin(angles)) + level * added).astype(np.complex64)


def _level(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(abs(samples) ** 2)))


def over_the_air_loop(sent: np.ndarray) -> np.ndarray:
    """[1, sample] with echoes, both offsets, DC and noise. It repeats with no seam."""
    length = len(sent) - round(len(sent) / _WINDOW)
    frequency = round(_FREQUENCY * length) / length
    return _mixed(generator(), _echoed_and_resampled(sent, length), frequency, 0, _level(sent))[
        None
    ]


def over_the_air_stream(pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The same channel for a signal of any length, in constant memory. It drops the last window."""
    rng, held = generator(), np.zeros(_MARGIN, np.complex64)
    step, start, done, level = _WINDOW - 2 * _MARGIN, 0.0, 0, 0.0
    for piece in pieces:
        held, level = np.concatenate([held, piece]), level or _level(piece)
        while len(held) >= _WINDOW:
            window = _echoed_and_resampled(held[:_WINDOW], _WINDOW - 1, start)
            yield _mixed(rng, window[_MARGIN : _MARGIN + step], _FREQUENCY, done, level)
            used, start = divmod(start + step * _WINDOW / (_WINDOW - 1), 1)
            held, done = held[int(used) :], done + step


def link_loop(waveform: WaveformSource) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of one transfer, and its samples as a loop."""
    data = random_bytes(96 * 500)
    block = transmitter(waveform)
    sent = output_of(data, block)
    # The pulse's tail belongs to the loop's start. After the last block it would break the timing.
    tail = len(sent) % (block.waveform.format.total_len * block.waveform.samples_per_symbol)
    sent[:tail] += sent[len(sent) - tail :]
    return data, over_the_air_loop(sent[: len(sent) - tail])


def undecodable_loop(gap: int = 0) -> np.ndarray:
    """The ofdm waveform with Gaussian symbols: its timing is plain, and no channel ever fits.

    A gap of so many samples follows each 40 blocks.
    """
    fmt = load_waveform("ofdm").format
    symbols = noise(generator(), 4000 * fmt.data_len).reshape(-1, fmt.data_len)
    bursts = simulation.modulate(fmt, symbols).astype(np.complex64).reshape(-1, 40 * fmt.total_len)
    return over_the_air_loop(np.pad(bursts, [(0, 0), (0, gap)]).ravel())


def tones_loop() -> np.ndarray:
    """Three tones, which repeat in every guard as a prefix does, and noise."""
    rng, length = generator(), 500_009
    tones = simulation.tones(rng, rng.integers(length, size=3) / length, length)
    return (tones + noise(rng, length) * 10 ** (-SNR_DB / 20)).astype(np.complex64)[None]


def aligned_loop(
    fmt: block_format, count: int, rx: int = 1, order: int = 7
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Taps, symbols and samples of `count` whole blocks with no offsets, as block_sync gives."""
    rng = generator()
    taps = simulation.random_channel(rng, order, rx)
    if rx == 1:
        # A direct path that outweighs its echoes leaves no null, so every symbol must be right.
        taps = 0.3 * taps + np.eye(order + 1)[0]
    return taps, *simulation.transmit(rng, fmt, taps, count, SNR_DB)
