"""Setters and getters, called from other threads while the flowgraph runs."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from support import signals
from support.every_block import EVERY_BLOCK, FORMAT, estimator, paced_source, stream, wait_until
from support.flowgraph import data_of, tags_named
from support.streams import BY_ITEM_SIZE, run_stream

GETTERS = ["status", "status_line", "channel", "last_estimate", "failure", "clipped"]


def run_while_calling(source, chain, calls):
    """Each call repeats in a thread of its own, and all come between any two pieces of input."""
    graph, ended, counts = gr.top_block(), threading.Event(), np.zeros(len(calls), int)

    def repeat(index):
        while not ended.is_set():
            calls[index]()
            counts[index] += 1
            time.sleep(5e-4)

    graph.connect(source, *chain)
    with ThreadPoolExecutor(len(calls)) as pool:
        callers = [pool.submit(repeat, index) for index in range(len(calls))]
        graph.start()
        try:
            for limit in np.linspace(0, len(source.items), 25, dtype=int):
                before = counts.copy()
                source.release(limit)
                wait_until(lambda old=before: all(counts > old) or any(c.done() for c in callers))
        finally:
            source.limit = len(source.items) + 1
            graph.wait()
            ended.set()
    for caller in callers:
        caller.result()


def cycling(setter, values):
    values = itertools.cycle(values)
    return lambda: setter(next(values))


def test_every_symbol_comes_out_while_the_settings_change():
    tagger, equalizer = estimator(), bc.fde_equalizer(FORMAT)
    samples, sent = np.tile(stream("samples")[0], 5), np.tile(stream("symbols")[0], 5)
    calls = [
        cycling(tagger.set_window, [100, 350, 170]),
        cycling(tagger.set_forgetting, [0, 0.5, 1]),
        cycling(equalizer.set_mode, ["zf", "mmse"]),
        lambda: pytest.raises(ValueError, tagger.set_window, 0),
        lambda: pytest.raises(ValueError, equalizer.set_mode, "best"),
    ]
    sink = blocks.vector_sink_c()
    run_while_calling(paced_source(samples, []), [tagger, equalizer, sink], calls)
    assert signals.mer_db(data_of(sink), sent) > 21


def test_a_new_window_applies_to_the_one_in_progress():
    source, tagger, sink = paced_source(*stream("samples")), estimator(), blocks.vector_sink_c()
    graph = gr.top_block()
    graph.connect(source, tagger, sink)
    graph.start()
    source.release(150 * FORMAT.total_len)
    wait_until(lambda: tagger.nitems_read(0) == source.limit)
    tagger.set_window(200)
    source.limit = len(source.items) + 1
    graph.wait()
    ends = [(tag.offset + 1) / FORMAT.total_len for tag in tags_named(sink, "blindchan_estimate")]
    assert ends[:3] == [100, 300, 500]


@pytest.mark.parametrize(
    "name",
    [
        "transmitter",
        "block_sync",
        "channel_estimator",
        "fde_equalizer",
        "filterbank_equalizer",
        "link_demodulator",
        "packet_decoder",
        "receiver",
    ],
)
def test_getters_leave_the_output_alone(name):
    kind, make = EVERY_BLOCK[name]
    (items, tags), block = stream(kind), make()
    sink = BY_ITEM_SIZE[block.output_signature().sizeof_stream_item(0)][2]()
    calls = [getattr(block, getter) for getter in GETTERS if hasattr(block, getter)]
    run_while_calling(paced_source(items, tags), [block, sink], calls)
    np.testing.assert_allclose(sink.data(), run_stream(items, make(), tags=tags)[0], atol=1e-4)
