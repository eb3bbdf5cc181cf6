"""Coded messages, each a burst that is acquired on its own."""

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._messages import message_receiver, message_transmitter
from ..waveforms import Waveform, load_waveform
from . import _signals
from ._timing import STOCK_RECEIVER, Benchmark, Timing, Trial, require, timed

_MESSAGES = 400
_MESSAGE_LEN = 500
_GAP = 1000


def _sent(waveform: Waveform, messages: np.ndarray) -> np.ndarray:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    transmitter = message_transmitter(waveform, gap=_GAP)
    graph.connect(transmitter, sink)
    post = transmitter.to_basic_block()._post
    for message in messages:
        content = pmt.init_u8vector(len(message), message.tolist())
        post(pmt.intern("pdus"), pmt.cons(pmt.make_dict(), content))
    post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    graph.run()
    return np.roll(np.array(sink.data(), np.complex64), _GAP // 2)


def _receiving(size: float) -> Trial:
    waveform = load_waveform("ofdm", code="1/2")
    count = round(_MESSAGES * size)
    messages = _signals.random_bytes(count * _MESSAGE_LEN).reshape(count, -1)
    air = _signals.over_the_air_loop(_sent(waveform, messages))[0]

    def trial() -> Timing:
        graph, receiver, store = gr.top_block(), message_receiver(waveform), blocks.message_debug()
        graph.connect(blocks.vector_source_c(air), receiver)
        graph.msg_connect(receiver, "pdus", store, "store")
        timing, _ = timed(len(air), graph.run)
        pdus = map(store.get_message, range(store.num_messages()))
        heard = [pmt.u8vector_elements(pmt.cdr(pdu)) for pdu in pdus]
        require(heard == messages.tolist(), f"{len(heard)} messages came out for {count} sent")
        return timing

    return trial


BENCHMARKS = [Benchmark("messages/ofdm", _receiving, STOCK_RECEIVER, liquid_target=0.75)]
