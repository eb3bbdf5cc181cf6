"""The link demodulator under a cheap radio's flaws: its loss of MER, and how soon it locks."""

import time

import numpy as np
from gnuradio import blocks, gr

import gr_blindchan as bc

from .flowgraph import data_of, run_chain
from .impairments import HACKRF
from .known_receiver import link_mer_db
from .signals import gaussian, mer_db
from .sync_cases import Link

CASES = [("qpsk", 15), ("qam16", 25)]


def demodulator_of(name, link):
    return bc.link_demodulator(link.fmt, bc.load_waveform(name).method, 1, link.sps)


def loss_db(name, seed, constellation, snr_db):
    """Over a run of 400 blocks, the first included. A block of noise may precede them."""
    link = Link(name, seed, 400, constellation=constellation)
    start = int(link.rng.integers(500, 5000))
    samples = link.receive(snr_db=snr_db, before=start, after=500, **HACKRF)
    got = data_of(run_chain(samples, demodulator_of(name, link))[0])
    got = np.pad(got, (0, link.symbols.size + 2 * link.fmt.data_len))
    placed = (got[extra * link.fmt.data_len :][: link.symbols.size] for extra in range(3))
    return link_mer_db(link, snr_db) - max(mer_db(each, link.symbols) for each in placed)


class paused_source(gr.sync_block):
    """Gives samples up to `allowed` and then waits, so that no end of stream flushes anything."""

    def __init__(self, samples):
        gr.sync_block.__init__(self, "paused_source", None, [np.complex64])
        self.samples, self.allowed = samples, 0

    def work(self, input_items, output_items):
        # After a call that gives nothing, the scheduler would wait a quarter of a second.
        deadline = time.monotonic() + 0.1
        while self.nitems_written(0) == self.allowed and time.monotonic() < deadline:
            time.sleep(0.0005)
        piece = self.samples[self.nitems_written(0) : self.allowed][: len(output_items[0])]
        output_items[0][: len(piece)] = piece
        return len(piece)


def blocks_to_lock(name, seed, constellation, snr_db, step=20):
    """From the start, and from an untagged gap with another channel after it. Inf is over 400."""
    links = [Link(name, [seed, part], 420, constellation=constellation) for part in range(2)]
    first, second = (link.receive(snr_db=snr_db, **HACKRF)[0] for link in links)
    lead = gaussian(links[0].rng, 3001).astype(np.complex64) * 10 ** (-snr_db / 20) + HACKRF["dc"]
    length = links[0].block * links[0].sps
    cut = int(links[0].rng.integers(length))
    source = paused_source(np.concatenate([lead, first[:-length], second[cut:]]))
    demodulator, graph = demodulator_of(name, links[0]), gr.top_block()
    graph.connect(source, demodulator, blocks.null_sink(gr.sizeof_gr_complex))

    def status_at(sample):
        source.allowed = sample
        while demodulator.nitems_read(0) < sample:
            time.sleep(0.0005)
        return demodulator.status()

    def wait_from(start):
        before = status_at(start)["locked_blocks"]
        for count in range(step, 401, step):
            status = status_at(start + count * length)
            # More than the blocks from before the gap that the synchronizer can still hold.
            if status["locked"] and status["locked_blocks"] > before + 100:
                return count
        return np.inf

    graph.start()
    try:
        return wait_from(len(lead)), wait_from(len(lead) + len(first) - length)
    finally:
        graph.stop()
        graph.wait()
