"""A user's estimator inside link_demodulator."""

import numpy as np
import pytest

import gr_blindchan as bc
from support import signals
from support.flowgraph import data_of, run_chain


@pytest.mark.parametrize("failing", ["min_blocks", "do_accumulate", "do_solve"])
def test_its_exception_does_not_stop_the_flowgraph(failing):
    reached = []

    def step(name, result=None):
        def method(*_):
            reached.append(name)
            if name == failing:
                raise np.linalg.LinAlgError("on request")
            return result

        return method

    class faulty(bc.estimator):
        do_reset, do_accumulate = step("do_reset"), step("do_accumulate")
        do_solve, min_blocks = step("do_solve", [1]), step("min_blocks", 1)

    fmt, rng = bc.block_format(), np.random.default_rng(0)
    bc.register_estimator(f"faulty_{failing}", lambda fmt, **given: faulty("faulty", fmt, **given))
    sent = signals.random_symbols(rng, fmt, 600)
    samples = signals.propagate(rng, signals.modulate(rng, fmt, sent), [1, 0.3j], 25)
    (sink,) = run_chain(np.pad(samples[0], 100), bc.link_demodulator(fmt, f"faulty_{failing}"))
    assert failing in reached
    assert signals.mer_db(data_of(sink), sent) > 20
