"""Runs one stream of bytes, floats or samples through blocks."""

import numpy as np
import pmt
from gnuradio import blocks, gr

BY_ITEM_SIZE = {
    1: (np.uint8, blocks.vector_source_b, blocks.vector_sink_b),
    4: (np.float32, blocks.vector_source_f, blocks.vector_sink_f),
    8: (np.complex64, blocks.vector_source_c, blocks.vector_sink_c),
}


def run_stream(items, *chain, tags=(), chunk=None):
    """The items and the tags that leave the chain. Its ports say what type the items are."""
    in_type, make_source, _ = BY_ITEM_SIZE[chain[0].input_signature().sizeof_stream_item(0)]
    out_type, _, make_sink = BY_ITEM_SIZE[chain[-1].output_signature().sizeof_stream_item(0)]
    items = np.frombuffer(items, np.uint8) if isinstance(items, bytes) else np.ravel(items)
    graph, sink = gr.top_block(), make_sink()
    graph.connect(make_source(items.astype(in_type).tolist(), False, 1, list(tags)), *chain, sink)
    graph.run(chunk or 10_000_000)
    return np.array(sink.data(), out_type), sink.tags()


def tag_offsets(tags, key):
    return [tag.offset for tag in tags if pmt.symbol_to_string(tag.key) == key]
