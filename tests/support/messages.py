"""Messages through the two blocks, and through rooms."""

import numpy as np
import pmt
from gnuradio import blocks, gr

import gr_blindchan as bc

from .every_block import paced_source, wait_until
from .flowgraph import tags_named
from .impairments import HALF_WIDTH, frequency_offset
from .rooms import room_taps
from .signals import gaussian

PDUS = pmt.intern("pdus")


def make_pdu(content, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(content), list(content)))


def end_messages(block):
    """What a message source tells the block behind it when it ends."""
    block.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.to_pmt(1)))


def run_transmitter(transmitter, pdus, chunk=10_000_000):
    """The vector sink behind it."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(transmitter, sink)
    for pdu in pdus:
        transmitter.to_basic_block()._post(PDUS, pdu)
    end_messages(transmitter)
    graph.run(chunk)
    return sink


def bursts_of(waveform, messages, **options):
    sink = run_transmitter(bc.message_transmitter(waveform, **options), map(make_pdu, messages))
    starts = [tag.offset for tag in tags_named(sink, "tx_sob")]
    return np.split(np.array(sink.data(), np.complex64), starts[1:])


def stored_pdus(store):
    """(bytes, metadata) of each PDU in a message_debug."""
    pdus = [store.get_message(index) for index in range(store.num_messages())]
    return [(bytes(pmt.u8vector_elements(pmt.cdr(p))), pmt.to_python(pmt.car(p))) for p in pdus]


def run_receiver(receiver, samples, tags=(), chunk=10_000_000):
    graph, store = gr.top_block(), blocks.message_debug()
    for port, row in enumerate(np.atleast_2d(samples).astype(np.complex64)):
        graph.connect(blocks.vector_source_c(row, False, 1, list(tags)), (receiver, port))
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.run(chunk)
    return stored_pdus(store)


def through_rooms(rng, bursts, snr_db, gaps=(400, 2000), most_offset=0.012):
    """One stream in which each burst has a room and a CFO of its own, and unit power.

    Returns the samples, and each burst's first sample and CFO.
    """
    spans = [len(burst) + rng.integers(*gaps, endpoint=True) for burst in bursts]
    starts = np.cumsum([gaps[1], *spans])
    offsets = rng.uniform(-most_offset, most_offset, len(bursts))
    air = gaussian(rng, starts[-1]) * 10 ** (-snr_db / 20)
    for burst, start, offset in zip(bursts, starts, offsets, strict=False):
        heard = np.convolve(burst, room_taps(rng))
        heard *= np.sqrt(np.count_nonzero(burst) / np.vdot(heard, heard).real)
        air[start - HALF_WIDTH :][: len(heard)] += frequency_offset(heard, offset)
    return air.astype(np.complex64), starts[:-1], offsets


def counts_while_open(receiver, samples, limits):
    """How many messages are out when the stream pauses at each of these samples."""
    graph, source = gr.top_block(), paced_source(samples, [])
    graph.connect(source, receiver)
    graph.start()
    counts = []
    try:
        for source.limit in limits:
            wait_until(lambda: receiver.nitems_read(0) >= source.limit - 1)
            counts.append(receiver.status()["messages"])
    finally:
        graph.stop()
        graph.wait()
    return counts
