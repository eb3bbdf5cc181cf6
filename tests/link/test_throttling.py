"""Acquisition that keeps failing is tried ever more rarely, and the status says so."""

import numpy as np
import pmt
import pytest

import gr_blindchan as bc
from support import signals
from support.flowgraph import data_of, make_tag, run_chain
from support.packets import sample_file
from support.streams import run_stream

FORMAT = bc.block_format()
WINDOW = 256  # blocks, as the receiver has by default


def undecodable(rng, count):
    """Gaussian symbols: their timing is plain, and no channel ever fits."""
    return rng.standard_normal((count, 2 * FORMAT.data_len)).view(complex) / np.sqrt(2)


def received(rng, symbols):
    return signals.propagate(rng, signals.modulate(rng, FORMAT, symbols), [1, 0.3j], 25)[0]


def test_a_signal_that_never_locks_gets_few_acquisitions():
    solves = []

    class counting(bc.estimator):
        def min_blocks(self):
            return 1

        def do_reset(self):
            pass

        def do_accumulate(self, *_):
            pass

        def do_solve(self):
            solves.append(1)
            return [1]

    bc.register_estimator("counting", lambda fmt, **given: counting("counting", fmt, **given))
    rng, windows = np.random.default_rng(0), 120
    block = bc.link_demodulator(FORMAT, "counting")
    run_chain(received(rng, undecodable(rng, windows * WINDOW)), block)
    assert 3 <= len(solves) < windows / 4
    assert block.status()["throttled"] and not block.status()["locked_blocks"]


def test_data_that_follow_are_still_found():
    rng = np.random.default_rng(1)
    sent = signals.random_symbols(rng, FORMAT, 80 * WINDOW)
    block = bc.link_demodulator(FORMAT)
    (sink,) = run_chain(received(rng, np.vstack([undecodable(rng, 40 * WINDOW), sent])), block)
    assert signals.mer_db(data_of(sink)[-sent[-WINDOW:].size :], sent[-WINDOW:]) > 20
    assert not block.status()["throttled"]


@pytest.mark.parametrize("chunk", [333, None])
@pytest.mark.parametrize(
    ("junk_blocks", "locks", "arrives"),
    [(0, False, True), (3000, True, True), (3000, False, False)],
)
def test_the_decoder_rests_only_while_it_has_no_lock_and_no_packet(
    junk_blocks, locks, arrives, chunk
):
    data = sample_file(50_000)
    junk = undecodable(np.random.default_rng(2), junk_blocks).ravel()
    symbols = np.append(junk, run_stream(data, bc.packet_encoder(FORMAT))[0]).astype(np.complex64)
    states = [(0, False), (len(junk), True)][: 1 + locks]
    tags = [
        make_tag(offset, "blindchan_data", pmt.to_pmt({"data": is_data}))
        for offset, is_data in states
    ]
    got = run_stream(symbols, bc.packet_decoder(FORMAT), tags=tags, chunk=chunk)[0]
    assert got.tobytes() == (data if arrives else b"")
