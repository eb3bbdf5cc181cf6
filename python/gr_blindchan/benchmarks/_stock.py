"""GNU Radio's own chains and liquid-dsp's receiver, at 64/16 with QPSK: the yardsticks."""

from typing import Any

import numpy as np
from _blindchan import block_format
from gnuradio import blocks, digital, fft, gr

from .. import simulation
from . import _signals
from ._liquid import LiquidLink
from ._timing import (
    LIQUID_RECEIVER,
    STOCK_RECEIVER,
    Benchmark,
    Timing,
    Trial,
    loop_count,
    require,
    run_looped,
    run_to_sink,
    timed,
)

# ofdm_rx is the faster the longer its packets are, and much longer ones overrun ofdm_tx's buffers.
_PAYLOAD_LEN = 480
_PACKETS = 80
_LIQUID_PAYLOAD_LEN = 500  # its speed hardly depends on this
_GAP = 80  # ofdm_rx loses packets that follow each other directly
_CMA_TAPS = 33
_RECEIVER_BUFFER = 1 << 20  # samples, as our receiving blocks ask for


def _ofdm_tx() -> list[Any]:
    return [
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, _PAYLOAD_LEN, "packet_length"),
        digital.ofdm_tx(bps_payload=2),
    ]


def _with_gaps(sent: np.ndarray) -> np.ndarray:
    return np.pad(sent.reshape(_PACKETS, -1), [(0, 0), (0, _GAP)]).ravel()


def _receive(loop: np.ndarray, loops: int, data: np.ndarray) -> Timing:
    timing, output = run_looped(loop, loops, digital.ofdm_rx(bps_payload=2))
    sent = {packet.tobytes() for packet in data.reshape(_PACKETS, -1)}
    starts = range(0, len(output), _PAYLOAD_LEN)
    share = sum(output[at : at + _PAYLOAD_LEN].tobytes() in sent for at in starts) / (
        loops * _PACKETS
    )
    require(share > 0.9, f"ofdm_rx delivered only {share:.0%} of the packets")
    return timing


def _receiver(size: float) -> Trial:
    data = _signals.random_bytes(_PACKETS * _PAYLOAD_LEN)
    loop = _signals.over_the_air_loop(_with_gaps(_signals.output_of(data, *_ofdm_tx())))
    return lambda: _receive(loop, loop_count(3e6 * size, loop), data)


def _liquid_receiver(size: float) -> Trial:
    """Called directly, so it pays for no scheduler and no source."""
    link = LiquidLink()
    data = _signals.random_bytes(_PACKETS * _LIQUID_PAYLOAD_LEN).reshape(_PACKETS, -1)
    packets = [row.tobytes() for row in data]
    loop = _signals.over_the_air_loop(link.transmit(packets, _GAP))
    right = len(set(link.receive(loop)) & set(packets))
    require(right > 0.9 * _PACKETS, f"liquid delivered only {right} of {_PACKETS} packets")
    loops = loop_count(6e6 * size, loop)

    def trial() -> Timing:
        timing, count = timed(loops * loop.size, lambda: link.count(loop, loops))
        require(count > 0.9 * loops * _PACKETS, f"only {count} packets passed liquid's check")
        return timing

    return trial


def _transmitter(size: float) -> Trial:
    data = _signals.random_bytes(_PACKETS * _PAYLOAD_LEN)
    once = _signals.output_of(data, *_ofdm_tx())
    _receive(_with_gaps(once)[None], 2, data)
    loops = loop_count(6e6 * size, once)

    def trial() -> Timing:
        graph, chain = gr.top_block(), _ofdm_tx()
        source = blocks.vector_source_b(data.tolist(), True)
        graph.connect(source, blocks.head(gr.sizeof_char, loops * len(data)), *chain)
        skipped = (loops - 1) * len(once)
        timing, last = run_to_sink(graph, chain[-1], loops * len(once), len(once), skipped)
        # The header counts packets, so only the rest of each packet repeats.
        got, wanted = [each.reshape(_PACKETS, -1)[:, 3 * 80 :] for each in (last, once)]
        require(np.allclose(got, wanted, atol=1e-3), "the samples differ from those that decoded")
        return timing

    return trial


def _cma(size: float) -> Trial:
    _, sent, loop = _signals.aligned_loop(block_format(64, 16), 1600)
    stream = simulation.modulate(block_format(64, 16), sent)
    loops, kept = loop_count(2e6 * size, loop), loop.shape[1] // 4

    def trial() -> Timing:
        rule = digital.adaptive_algorithm_cma(digital.constellation_qpsk().base(), 1e-3, 1).base()
        skipped = loops * len(stream) - 2 * kept
        equalizer = digital.linear_equalizer(_CMA_TAPS, 1, rule)
        timing, output = run_looped(loop, loops, equalizer, kept=kept, skipped=skipped)
        # CMA leaves a delay and a phase.
        fit = max(
            abs(np.vdot(np.roll(stream, delay)[-2 * kept : -kept], output[:kept]))
            for delay in range(-_CMA_TAPS, _CMA_TAPS + 1)
        ) / (np.linalg.norm(output[:kept]) * np.sqrt(kept))
        require(fit > 0.97, f"the output's correlation with the symbols is only {fit:.2f}")
        return timing

    return trial


def _fft_chain(size: float) -> Trial:
    fmt = block_format(64, 16)
    taps, sent, loop = _signals.aligned_loop(fmt, 1600)
    weights = (1 / np.fft.fft(taps.ravel(), 64) / 64).tolist()
    loops = loop_count(2e7 * size, loop)

    def trial() -> Timing:
        timing, output = run_looped(
            loop,
            loops,
            blocks.keep_m_in_n(gr.sizeof_gr_complex, 64, 80, 16),
            blocks.stream_to_vector(gr.sizeof_gr_complex, 64),
            fft.fft_vcc(64, True, []),
            blocks.multiply_const_vcc(weights),
            fft.fft_vcc(64, False, []),
            kept=len(sent),
            skipped=(loops - 1) * len(sent),
        )
        require(simulation.symbol_error_rate(fmt, output, sent) == 0, "symbols are wrong")
        return timing

    return trial


def _source_alone(size: float) -> Trial:
    """What every flowgraph here pays before its receiver, and liquid does not."""
    loop = _signals.link_loop("ofdm")[1]
    loops = loop_count(2e7 * size, loop)

    def trial() -> Timing:
        graph, samples = gr.top_block(), loops * loop.size
        head, sink = (
            blocks.head(gr.sizeof_gr_complex, samples),
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        head.set_min_output_buffer(0, _RECEIVER_BUFFER)
        graph.connect(blocks.vector_source_c(loop[0].tolist(), True), head, sink)
        timing, _ = timed(samples, graph.run)
        require(sink.nitems_read(0) == samples, "not all samples arrived")
        return timing

    return trial


BENCHMARKS = [
    Benchmark(STOCK_RECEIVER, _receiver),
    Benchmark(LIQUID_RECEIVER, _liquid_receiver, STOCK_RECEIVER),
    Benchmark("stock/source", _source_alone, STOCK_RECEIVER),
    Benchmark("stock/cma", _cma, STOCK_RECEIVER),
    Benchmark("stock/fft_chain", _fft_chain, STOCK_RECEIVER),
    Benchmark("stock/ofdm_tx", _transmitter),
]
