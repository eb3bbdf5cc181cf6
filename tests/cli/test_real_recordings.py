"""Bursts from real radios with their preambles cut off, against a receiver that had them."""

import json
from pathlib import Path

import numpy as np
import pytest

from gr_blindchan.recordings import open_recording
from support import recordings as save
from support.signals import mer_db

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "recordings"
ABSENT = pytest.param(None, marks=pytest.mark.skip(reason=f"there are no recordings in {FOLDER}"))
CASES = json.loads((FOLDER / "cases.json").read_text()) if FOLDER.is_dir() else [ABSENT]
each_burst = pytest.mark.parametrize("case", CASES, ids=lambda case: case and case["recording"])


def score(symbols, case):
    """No gain is fitted, and a missing block counts as zeros."""
    reference = np.load(FOLDER / case["symbols"]).ravel()
    assert len(symbols) <= len(reference)
    return mer_db(np.pad(symbols, (0, len(reference) - len(symbols))), reference)


@each_burst
def test_blind_is_as_good_as_the_preamble_receiver(decode, case):
    symbols, _ = decode(FOLDER / case["recording"], *case["flags"])
    assert score(symbols, case) >= case["preamble_mer_db"]


@each_burst
@pytest.mark.parametrize("seed", range(5))
def test_two_echoes_cost_at_most_1_db(decode, tmp_path, case, seed):
    rng = np.random.default_rng([seed, CASES.index(case)])
    echoes = np.eye(8, dtype=complex)[0]
    delays = rng.choice(np.arange(1, 8), 2, replace=False)
    echoes[delays] = [0.5, 0.25] * np.exp(2j * np.pi * rng.random(2))
    clean = open_recording(FOLDER / case["recording"]).read()
    samples = np.array([np.convolve(row, echoes)[: len(row)] for row in clean])
    symbols, _ = decode(*save.sigmf(tmp_path, samples), *case["flags"])
    assert score(symbols, case) >= case["preamble_mer_db"] - 1
