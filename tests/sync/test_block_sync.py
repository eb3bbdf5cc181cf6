"""The synchronizer in a flowgraph."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from support import signals
from support.flowgraph import data_of, make_tag, run_chain, tags_named
from support.impairments import HACKRF
from support.sync_cases import Link


@pytest.mark.parametrize(("name", "rx"), [("ofdm", 1), ("sc-real", 2)])
@pytest.mark.parametrize("chunk", [None, 61])
def test_block_gives_the_kernels_output_and_tags_each_lock(name, rx, chunk):
    link = Link(name, 1, 260, rx)
    samples = np.hstack([link.receive(snr_db=20, before=3000, **HACKRF) for _ in range(2)])
    locks = link.synchronizer().synchronize(samples)
    block = link.synchronizer(bc.block_sync)
    sinks = run_chain(samples, block, chunk=chunk, outputs=rx * link.sps)

    expected = np.hstack([streams for streams, _ in locks])
    np.testing.assert_array_equal([data_of(sink) for sink in sinks], expected)
    for sink in sinks:
        tags = tags_named(sink, "blindchan_sync")
        assert [tag.offset for tag in tags] == [0, 260 * link.block]
        starts = [pmt.to_python(tag.value)["first_sample"] for tag in tags]
        assert starts == [status["first_sample"] for _, status in locks]
    assert block.status()["blocks"] == 520


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
@pytest.mark.parametrize("chunk", [None, 97])
def test_tags_stay_with_their_samples(name, chunk):
    link = Link(name, 2, 900, rx=2)
    samples = link.receive(snr_db=25, ppm=50, before=40_000, after=100)
    places = [5, 39_000, 41_000, 65_432, 100_000]
    tags = [make_tag(place, "mark", pmt.from_long(place)) for place in places]
    block = link.synchronizer(bc.block_sync)
    for sink in run_chain(samples, block, tags=tags, chunk=chunk, outputs=2 * link.sps):
        marks = tags_named(sink, "mark")
        first = block.status()["first_sample"]
        expected = [max(0, (place - first) * (1 + 50e-6) / link.sps) for place in places]
        assert [pmt.to_long(tag.value) for tag in marks] == places
        assert [tag.offset for tag in marks] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("key", ["rx_time", "rx_freq", "blindchan_sync"])
def test_tagged_gap_starts_a_new_lock_even_if_the_timing_is_the_same(key):
    link = Link("ofdm", 3, 600)
    samples = link.receive(snr_db=25, frequency=0.01, after=50)
    samples = np.delete(samples, np.s_[24_040:24_840], axis=1)
    tags = [make_tag(0, key), make_tag(24_040, key)]
    (sink,) = run_chain(samples, link.synchronizer(bc.block_sync), tags=tags)

    assert len(sink.data()) == 589 * 80
    assert [tag.offset for tag in tags_named(sink, "blindchan_sync")] == [0, 24_000]
    assert [tag.offset for tag in tags_named(sink, key)] == [0, 24_000]


def test_tags_in_noise_do_not_pile_up():
    link = Link("ofdm", 4, 50)
    samples = link.receive(snr_db=25, before=60_000, after=50)
    tags = [make_tag(place, "mark", pmt.from_long(place)) for place in range(0, 50_000, 10)]
    (sink,) = run_chain(samples, link.synchronizer(bc.block_sync), tags=tags)
    assert [pmt.to_long(tag.value) for tag in tags_named(sink, "mark")] == [
        tag.offset for tag in tags[-1024:]
    ]


@pytest.mark.parametrize("length", [0, 50, 20_000])
def test_noise_ends_cleanly_with_no_output(length):
    block = bc.block_sync(bc.block_format())
    (sink,) = run_chain(signals.gaussian(np.random.default_rng(5), length), block)
    assert len(sink.data()) == 0
    assert not block.status()["locked"]


def test_status_port_tells_of_lock_and_loss():
    link = Link("ofdm", 6, 300)
    samples = link.receive(snr_db=20, frequency=0.003, before=500, after=200_000)
    block, messages = link.synchronizer(bc.block_sync), blocks.message_debug()
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(samples[0]), block, blocks.null_sink(8))
    graph.msg_connect(block, "status", messages, "store")
    graph.run()

    lock, loss = (pmt.to_python(messages.get_message(index)) for index in range(2))
    assert lock.keys() == block.status().keys()
    assert (lock["locked"], lock["failure"]) == (True, "")
    assert lock["frequency_offset"] == pytest.approx(0.003, abs=1e-5)
    assert lock["snr_db"] == pytest.approx(20, abs=2)
    assert (loss["locked"], loss["blocks"]) == (False, 300)
