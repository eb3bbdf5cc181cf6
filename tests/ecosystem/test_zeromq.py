"""Estimator and equalizer in two flowgraphs, joined by ZeroMQ on the loopback interface."""

import numpy as np
import pytest
from gnuradio import blocks, gr, zeromq

import gr_blindchan as bc
from gr_blindchan import simulation as sim
from support.every_block import wait_until
from support.flowgraph import data_of, run_chain

BLOCKS, WINDOW = 1000, 400
FORMAT = bc.block_format(64, 16, "zp")
PAIRS = {
    "push": (zeromq.push_sink, zeromq.pull_source),
    "request": (zeromq.rep_sink, zeromq.req_source),
}


def across_zeromq(samples, tagger, equalizer, pair="push", pass_tags=True):
    make_sink, make_source = PAIRS[pair]
    near, far, sink = gr.top_block(), gr.top_block(), blocks.vector_sink_c()
    for port, row in enumerate(samples):
        sender = make_sink(gr.sizeof_gr_complex, 1, "tcp://127.0.0.1:*", 10, pass_tags)
        listener = make_source(gr.sizeof_gr_complex, 1, sender.last_endpoint(), 10, pass_tags)
        near.connect(blocks.vector_source_c(row), (tagger, port), sender)
        far.connect(listener, (equalizer, port))
    far.connect(equalizer, sink)
    far.start()
    near.run()
    # ZeroMQ does not pass on the end of a stream.
    wait_until(lambda: sink.nitems_read(0) == BLOCKS * FORMAT.data_len)
    far.stop()
    far.wait()
    return data_of(sink)


def link(method, rx):
    rng = np.random.default_rng(rx)
    sent, samples = sim.transmit(rng, FORMAT, sim.random_channel(rng, 3, rx), BLOCKS, 30)

    def make_blocks():
        tagger = bc.channel_estimator(bc.make_estimator(method, FORMAT, 3, rx), WINDOW)
        # Unrefined, every symbol rests on the taps in the tags.
        return tagger, bc.fde_equalizer(FORMAT, causal=True, refine=False)

    return sent, samples, make_blocks


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize(("method", "rx"), [("min_variance", 1), ("cross_relation", 2)])
def test_the_symbols_are_those_of_one_flowgraph(pair, method, rx):
    sent, samples, make_blocks = link(method, rx)
    symbols = across_zeromq(samples, *make_blocks(), pair)
    np.testing.assert_allclose(symbols, data_of(*run_chain(samples, *make_blocks())), atol=1e-4)
    assert sim.mer_db(symbols.reshape(sent.shape)[WINDOW:], sent[WINDOW:], turns=4) > 20


def test_without_tags_no_estimate_arrives():
    sent, samples, make_blocks = link("min_variance", 1)
    tagger, equalizer = make_blocks()
    symbols = across_zeromq(samples, tagger, equalizer, pass_tags=False)
    assert (symbols.size, symbols.any()) == (sent.size, False)
    assert "estimate" in equalizer.status()["failure"]
