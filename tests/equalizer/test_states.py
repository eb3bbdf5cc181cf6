"""The receiver's state machine: its drawing, and what its status says."""

import re
from pathlib import Path

import numpy as np
import pytest

import gr_blindchan as bc
from support.aligned_bursts import MILD, burst, equalized
from support.flowgraph import run_chain
from support.signals import gaussian

ROOT = Path(__file__).resolve().parents[2]


def test_the_manual_draws_the_table_of_transitions():
    source = (ROOT / "lib/kernels/receiver/state_machine.h").read_text()
    table = set(re.findall(r"\{state::(\w+), event::(\w+), state::(\w+)\}", source))
    arrows = re.findall(r"(\w+) --> (\w+): (\w+)", (ROOT / "docs/architecture.md").read_text())
    assert len(table) > 10 and {(start, event, end) for start, end, event in arrows} == table


@pytest.mark.parametrize(
    ("options", "has_estimate", "start"),
    [
        ({}, False, "constellation"),
        ({"start": "estimate"}, True, "real_symbol"),
        ({"taps": MILD, "noise_variance": 0.003}, False, "known"),
    ],
)
def test_the_status_names_what_gave_the_lock(options, has_estimate, start):
    fmt, _, samples = burst("sc-real", 200)
    estimate = bc.make_estimator("real_symbol", fmt).estimate(samples) if has_estimate else None
    kernel = bc.equalizer(fmt, **options)
    kernel.equalize(samples, estimate)
    assert (kernel.status()["locked"], kernel.status()["start"]) == (True, start)


def test_from_the_estimate_alone_no_estimate_is_no_lock():
    fmt, _, samples = burst("sc", 200)
    assert "no channel estimate" in equalized(fmt, samples, start="estimate")[1]["failure"]


def test_a_lock_that_nothing_links_to_the_last_is_counted():
    fmt, _, first = burst("ofdm", 400)
    _, _, second = burst("ofdm", 400, taps=[0.3, 0, 0, 0.9j, 0, 0, 0.3])
    noise = gaussian(np.random.default_rng(0), 1, 600 * 80)
    counts = []
    for samples in (np.hstack([first, first]), np.hstack([first, noise, second])):
        block = bc.fde_equalizer(fmt)
        run_chain(samples, bc.channel_estimator(bc.make_estimator("auto", fmt), window=200), block)
        assert block.status()["locked"]
        counts.append(block.status()["reacquisitions"])
    assert counts == [0, 1]
