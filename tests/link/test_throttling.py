"""Acquisition that keeps failing is tried ever more rarely, and the status says so."""

import numpy as np

import gr_blindchan as bc
from support import signals
from support.flowgraph import data_of, run_chain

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
