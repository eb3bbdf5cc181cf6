"""Runs blocks in a real flowgraph."""

import itertools

import numpy as np
import pmt
from gnuradio import blocks, gr


def make_tag(offset, key, value=pmt.PMT_T):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.intern("test")))


def tags_named(sink, key):
    return [tag for tag in sink.tags() if pmt.symbol_to_string(tag.key) == key]


def run_chain(samples, *chain, tags=(), chunk=None, outputs=1):
    """Sends [rx, sample] through a chain of blocks, and returns the vector sinks at its end.

    `tags` go on every antenna. `chunk` caps the items that each call of work() may produce.
    """
    samples = np.atleast_2d(samples).astype(np.complex64)
    graph = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(outputs)]
    for port, row in enumerate(samples):
        graph.connect(blocks.vector_source_c(row, False, 1, list(tags)), (chain[0], port))
        for upstream, downstream in itertools.pairwise(chain):
            graph.connect((upstream, port), (downstream, port))
    for port, sink in enumerate(sinks):
        graph.connect((chain[-1], port), sink)
    graph.run(chunk or 10_000_000)
    return sinks


def data_of(sink):
    return np.array(sink.data(), np.complex64)
