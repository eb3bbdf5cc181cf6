"""Lock, unlock, stop and start in mid-stream must not show in any block's output.

Both start() and unlock() empty GNU Radio's own stream buffers, whatever the blocks. So the source
sends again what a block had not read, and the check skips what the sink had not read.
"""

import contextlib
import functools
import os
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import gr_blindchan as bc
from support.every_block import EVERY_BLOCK, paced_source, stream, wait_until
from support.streams import BY_ITEM_SIZE

INTERRUPTIONS = 6
MESSAGE_BLOCKS = ("message_transmitter", "message_receiver")  # no stream in, or none out


def threads():
    return set(os.listdir("/proc/self/task"))


class Bench:
    def __init__(self, name):
        kind, make = EVERY_BLOCK[name]
        self.source, self.block = paced_source(*stream(kind)), make()
        self.size = self.block.output_signature().sizeof_stream_item(0)
        if self.size in BY_ITEM_SIZE:
            self.sink = BY_ITEM_SIZE[self.size][2]()
        else:
            self.sink = blocks.vector_sink_f(self.size // gr.sizeof_float)
        self.graph = gr.top_block()
        self.graph.connect(self.source, self.block, self.sink)
        self.other_threads = threads()

    def run_to_the_end(self):
        self.source.limit = len(self.source.items) + 1
        self.graph.wait()

    def output(self):
        """[item, value], and the tags as (offset, key)."""
        width = 1 if self.size in BY_ITEM_SIZE else self.size // gr.sizeof_float
        tags = sorted((tag.offset, pmt.symbol_to_string(tag.key)) for tag in self.sink.tags())
        return np.reshape(self.sink.data(), (-1, width)), tags


@contextlib.contextmanager
def stopped(bench):
    bench.graph.stop()
    bench.graph.wait()
    yield
    bench.graph.start()


@contextlib.contextmanager
def locked(bench):
    bench.graph.lock()
    wait_until(lambda: threads() <= bench.other_threads)  # lock() does not wait for them
    yield
    bench.graph.unlock()


every_way = pytest.mark.parametrize("way", [stopped, locked])


@functools.cache
def undisturbed(name):
    bench = Bench(name)
    bench.graph.start()
    bench.run_to_the_end()
    items, tags = bench.output()
    assert items.std() > 0.1
    return items, tags


def test_no_block_is_missing_from_these_tests():
    classes = {name: value for name, value in vars(bc).items() if isinstance(value, type)}
    found = {name for name, value in classes.items() if hasattr(value, "to_basic_block")}
    found |= {name for name, value in classes.items() if issubclass(value, gr.hier_block2)}
    assert {name for name in found if not name.startswith("_")} == {*EVERY_BLOCK, *MESSAGE_BLOCKS}


@every_way
@pytest.mark.parametrize("name", [name for name in EVERY_BLOCK if name != "receiver"])
def test_a_block_goes_on_where_it_was(name, way):
    bench, (expected, expected_tags) = Bench(name), undisturbed(name)
    block = getattr(bench.block, "_modulator", getattr(bench.block, "_block", bench.block))
    read = written = 0

    def check_and_rewind():
        nonlocal read, written
        items, tags = bench.output()
        np.testing.assert_allclose(items, expected[written:][: len(items)], atol=1e-4)
        shifted = [(offset - written, key) for offset, key in expected_tags]
        assert tags == [tag for tag in shifted if 0 <= tag[0] < len(items)]
        read, written = read + block.nitems_read(0), written + block.nitems_written(0)
        bench.source.position = read
        bench.sink.reset()

    bench.graph.start()
    for limit in np.linspace(0, len(bench.source.items), INTERRUPTIONS + 2, dtype=int)[1:-1]:
        bench.source.release(limit)
        wait_until(lambda: block.nitems_read(0) > 0)
        with way(bench):
            check_and_rewind()
    bench.run_to_the_end()
    check_and_rewind()
    assert (read, written) == (len(bench.source.items), len(expected))


@every_way
def test_the_receiver_locks_again_and_reports_what_the_emptied_buffers_cost(way):
    bench, data = Bench("receiver"), stream("bytes")[0].tobytes()
    bench.source.items = np.tile(bench.source.items, 3)
    bench.graph.start()
    bench.source.release(len(bench.source.items) // 2)
    wait_until(lambda: bench.sink.nitems_read(0) > 0)
    with way(bench):
        bench.source.position += 13  # at least these are lost
    bench.run_to_the_end()
    status = bench.block.status()
    assert status["bytes"] + status["lost_bytes"] == 3 * len(data)
    assert bytes(bench.sink.data())[-len(data) :] == data


@pytest.mark.parametrize("name", ["ofdm", "sc-real"])
def test_a_link_that_ran_to_its_end_runs_again(name):
    source, sink, receiver = blocks.vector_source_b([]), blocks.vector_sink_b(), bc.receiver(name)
    graph = gr.top_block()
    graph.connect(source, bc.transmitter(name), receiver, sink)
    messages = [b"first" * 100, b"second", b"third" * 1000]
    for message in messages:
        source.set_data(list(message))
        graph.run()
    assert bytes(sink.data()) == b"".join(messages)
    assert (receiver.status()["transfers"], receiver.status()["lost_bytes"]) == (3, 0)


@every_way
def test_messages_arrive_once_and_in_order_across_interruptions(way):
    waveform = bc.load_waveform("ofdm", code="1/2")
    sender = bc.message_transmitter(waveform, idle_zeros=True)
    receiver = bc.message_receiver(waveform)
    bench, store = (
        SimpleNamespace(graph=gr.top_block(), other_threads=threads()),
        blocks.message_debug(),
    )
    bench.graph.connect(sender, receiver)
    bench.graph.msg_connect(receiver, "pdus", store, "store")
    sent = [bytes([number]) * 40 for number in range(INTERRUPTIONS)]
    bench.graph.start()
    for count, message in enumerate(sent, 1):
        pdu = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(message), list(message)))
        sender.to_basic_block()._post(pmt.intern("pdus"), pdu)
        wait_until(lambda count=count: store.num_messages() == count, 20)
        with way(bench):
            pass
    bench.graph.stop()
    bench.graph.wait()
    got = [
        pmt.u8vector_elements(pmt.cdr(store.get_message(n))) for n in range(store.num_messages())
    ]
    assert list(map(bytes, got)) == sent
