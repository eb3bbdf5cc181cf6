"""Each of the module's blocks with an input that makes it work, and a source that can be paced."""

import functools
import time

import numpy as np
from gnuradio import gr

import gr_blindchan as bc

from . import signals
from .flowgraph import data_of, make_tag, run_chain
from .packets import sample_file
from .streams import run_stream

BLOCKS, WINDOW = 600, 100
FORMAT = bc.block_format(32, 8, "zp")
PRECODED = bc.block_format(32, 8, tau=0.7)


def estimator():
    return bc.channel_estimator(bc.make_estimator("min_variance", FORMAT, order=2), WINDOW)


# name: (what it takes, how to make it)
EVERY_BLOCK = {
    "packet_encoder": ("bytes", lambda: bc.packet_encoder(FORMAT)),
    "transmitter": ("bytes", lambda: bc.transmitter("sc-real")),
    "real_symbol_inserter": ("bytes", lambda: bc.real_symbol_inserter(FORMAT)),
    "differential_encoder": ("symbols", lambda: bc.differential_encoder(FORMAT)),
    "pilot_inserter": ("symbols", lambda: bc.pilot_inserter(FORMAT)),
    "periodic_precoder": ("symbols", lambda: bc.periodic_precoder(PRECODED)),
    "framer": ("symbols", lambda: bc.framer(FORMAT)),
    "tuner": ("samples", lambda: bc.tuner(2.5, signal_rate=2, center=0.25)),
    "block_sync": ("samples", lambda: bc.block_sync(FORMAT)),
    "channel_estimator": ("samples", estimator),
    "filterbank_equalizer": ("samples", lambda: bc.filterbank_equalizer(FORMAT, 2, window=200)),
    "link_demodulator": ("samples", lambda: bc.link_demodulator(FORMAT)),
    "receiver": ("samples", lambda: bc.receiver(bc.Waveform("short", FORMAT))),
    "fde_equalizer": ("estimates", lambda: bc.fde_equalizer(FORMAT)),
    "channel_probe": ("estimates", lambda: bc.channel_probe(FORMAT, domain="time")),
    "pilot_resolver": ("pilots", lambda: bc.pilot_resolver(FORMAT)),
    "differential_decoder": ("symbols", lambda: bc.differential_decoder(FORMAT)),
    "symbol_demapper": ("symbols", lambda: bc.symbol_demapper(FORMAT)),
    "soft_demapper": ("symbols", lambda: bc.soft_demapper(FORMAT)),
    "packet_decoder": ("symbols", lambda: bc.packet_decoder(FORMAT)),
}


@functools.cache
def stream(kind):
    """(items, tags) at one place of a link. Tags named "mark" stand all along it."""
    tags = []
    if kind == "bytes":
        items = np.frombuffer(sample_file(BLOCKS * FORMAT.bits_per_block // 9), np.uint8)
    elif kind == "symbols":
        items = run_stream(stream("bytes")[0], bc.packet_encoder(FORMAT))[0]
    elif kind == "pilots":
        items = 1j * run_stream(stream("symbols")[0], bc.pilot_inserter(FORMAT))[0]
    elif kind == "samples":
        sent = run_stream(stream("symbols")[0], bc.framer(FORMAT))[0]
        items = signals.propagate(np.random.default_rng(0), sent, [0.9, 0.3j, -0.2], 25)[0]
    else:
        (sink,) = run_chain(stream("samples")[0], estimator())
        items, tags = data_of(sink), list(sink.tags())
    return items, [*tags, *(make_tag(offset, "mark") for offset in range(5, len(items), 997))]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph is stuck"
        time.sleep(0.001)


class paced_source(gr.sync_block):
    """Puts out the items before `limit`, then waits. It ends once the limit is past them all."""

    def __init__(self, items, tags):
        gr.sync_block.__init__(self, "paced_source", None, [items.dtype.type])
        self.items, self.tags = items, tags
        self.position = self.limit = 0

    def release(self, limit):
        """Returns when those items are out, and so most likely in the next block's hands."""
        self.limit = limit
        wait_until(lambda: self.position >= min(limit, len(self.items)))

    def work(self, input_items, output_items):
        # The scheduler rests for a quarter of a second after a call that gives nothing.
        patience = time.monotonic() + 0.03
        while self.position >= self.limit and time.monotonic() < patience:
            time.sleep(0.001)
        if self.position == len(self.items) < self.limit:
            return -1
        piece = self.items[self.position : self.limit][: len(output_items[0])]
        output_items[0][: len(piece)] = piece
        for tag in self.tags:
            if 0 <= (index := tag.offset - self.position) < len(piece):
                self.add_item_tag(0, self.nitems_written(0) + index, tag.key, tag.value)
        self.position += len(piece)
        return len(piece)
