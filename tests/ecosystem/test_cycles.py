"""200 starts and stops leave no memory, thread or descriptor behind."""

import ctypes
import gc
import os
from pathlib import Path

import pytest
from gnuradio import blocks, gr

from support.every_block import EVERY_BLOCK, stream, wait_until
from support.streams import BY_ITEM_SIZE

CYCLES, WARM_UP = 200, 20
MOST_BYTES_PER_CYCLE = 500  # GNU Radio keeps the name of each block for ever


class HeapInfo(ctypes.Structure):
    _fields_ = (("values", ctypes.c_size_t * 10),)


def usage():
    """Bytes in use are exact, where resident memory moves with the allocator's moods."""
    gc.collect()
    read = ctypes.CDLL(None).mallinfo2
    read.restype = HeapInfo
    mapped, in_arenas = (read().values[index] for index in (4, 7))
    return {
        "bytes": mapped + in_arenas,
        "threads": len(os.listdir("/proc/self/task")),
        "descriptors": len(os.listdir("/proc/self/fd")),
        "buffers": Path("/proc/self/maps").read_text().count(" rw-s "),
    }


class Endless:
    """A flowgraph with each of the named blocks behind an endless source."""

    def __init__(self, names):
        self.graph, self.sources = gr.top_block(), []
        self.blocks = [EVERY_BLOCK[name][1]() for name in names]
        for name, block in zip(names, self.blocks, strict=True):
            items, tags = stream(EVERY_BLOCK[name][0])
            source = BY_ITEM_SIZE[items.itemsize][1](items.tolist(), True, 1, tags)
            sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
            self.graph.connect(source, block, sink)
            self.sources.append(source)

    def cycle(self, count):
        """Stops at once, or in the thick of the work."""
        self.graph.start()
        items = 0 if count % 8 else 12_000
        wait_until(lambda: all(source.nitems_written(0) >= items for source in self.sources))
        self.graph.stop()
        self.graph.wait()


def growth(cycle, cycles=CYCLES):
    for count in range(WARM_UP):
        cycle(count)
    before = usage()
    for count in range(cycles):
        cycle(count)
    return {key: value - before[key] for key, value in usage().items()}


def test_one_flowgraph_with_every_block():
    grown = growth(Endless(EVERY_BLOCK).cycle)
    # What the blocks hold at the moment of the stop varies by this much.
    assert grown.pop("bytes") < 2_000_000
    assert max(grown.values()) <= 0, grown


def test_new_blocks_in_each_cycle():
    names = list(EVERY_BLOCK)
    grown = growth(lambda count: Endless([names[count % len(names)]]).cycle(count))
    assert grown.pop("bytes") < CYCLES * MOST_BYTES_PER_CYCLE
    assert max(grown.values()) <= 0, grown


def test_blocks_that_are_never_freed_would_show():
    kept = []

    def cycle(count):
        kept.append(Endless(["fde_equalizer"]))
        kept[-1].cycle(count)

    grown = growth(cycle, 10)
    assert grown["buffers"] > 0
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("AddressSanitizer has a heap of its own")
    assert grown["bytes"] > 10 * MOST_BYTES_PER_CYCLE
