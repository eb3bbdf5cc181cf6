"""What the measurements share."""

import numpy as np
from gnuradio import blocks, gr

WAVEFORMS = ("ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp")
SAMPLE_RATE = 8e6
PRECURSOR = 12  # taps before a path's own delay


def run(*chain: gr.basic_block) -> gr.basic_block:
    """Runs the blocks to the end of their stream, and returns the last."""
    graph = gr.top_block()
    graph.connect(*chain)
    graph.run()
    return chain[-1]


def transmit(data: np.ndarray, *chain: gr.basic_block) -> np.ndarray:
    """What the blocks make of some bytes, at unit power."""
    sink = run(blocks.vector_source_b(data.ravel().tolist()), *chain, blocks.vector_sink_c())
    samples = np.array(sink.data())
    return samples / np.sqrt(np.mean(abs(samples) ** 2))


def random_bytes(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


def noise(rng: np.random.Generator, count: int, snr_db: float) -> np.ndarray:
    """Against a signal of unit power, over the whole sample rate."""
    return rng.standard_normal(2 * count).view(complex) * 10 ** (-snr_db / 20) / np.sqrt(2)


def path_taps(delays: np.ndarray) -> np.ndarray:
    """[path, tap]: windowed sincs, for delays on or off the sample grid."""
    times = np.arange(-PRECURSOR, PRECURSOR + np.max(delays) + 1) - np.reshape(delays, (-1, 1))
    return np.sinc(times) * np.cos(np.pi / 2 * np.clip(times / PRECURSOR, -1, 1)) ** 2
