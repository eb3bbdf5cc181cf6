"""Every example flowgraph compiles, and those of the estimators return what they send.

tests/link and tests/radios run the others.
"""

from pathlib import Path

import numpy as np
import pytest

from support.grc import EXAMPLES, headless
from support.signals import mer_db

RECORDER = Path(__file__).parent / "support/record_ports.py"
METHODS = "real_symbol periodic repetition cross_relation min_variance finite_alphabet".split()
SYMBOLS = 110_000  # more than two of the longest windows


@pytest.fixture
def record(compiled_examples, tmp_path):
    """Runs an example, and returns the first items of each "block:port"."""

    def run(name, counts):
        requests = [f"{port}:{count}" for port, count in counts.items()]
        headless(tmp_path, "python3", RECORDER, compiled_examples / f"{name}.py", "out", *requests)
        with np.load(tmp_path / "out.npz") as arrays:
            return [arrays[port] for port in counts]

    return run


def test_every_flowgraph_compiles(compiled_examples):
    scripts = sorted(path.stem for path in compiled_examples.glob("*.py"))
    assert scripts == sorted(path.stem for path in EXAMPLES.rglob("*.grc"))


@pytest.mark.parametrize("method", METHODS)
def test_an_estimators_example_decodes_and_plots_the_channel(record, method):
    ports = {"mapper:0": SYMBOLS, "equalizer:0": SYMBOLS, "impulse_probe:0": 2}
    sent, received, impulses = record(f"{method}_example", ports)
    assert mer_db(received, sent) > 19
    assert "start: estimate" in (EXAMPLES / f"estimators/{method}_example.grc").read_text()
    taps = np.pad(abs(np.array([0.8, 0.5j, -0.3, 0.1 - 0.2j])), (0, 13))
    likeness = max(np.correlate(impulses[-1], taps, "full"))
    assert likeness > 0.97 * np.linalg.norm(impulses[-1]) * np.linalg.norm(taps)


def test_the_mimo_example_returns_both_streams_in_order_and_unturned(record):
    ports = ["pilot_first_0:0", "pilot_first_1:0", "equalizer:0", "equalizer:1"]
    streams = record("mimo_2x2", dict.fromkeys(ports, SYMBOLS))
    for sent, received in zip(streams[:2], streams[2:], strict=True):
        assert mer_db(received, sent, turns=1) > 20


def test_the_jammed_link_decodes(record):
    sent, received = record("jammed_link", dict.fromkeys(["mapper:0", "filterbank:0"], 30_000))
    assert mer_db(received, sent) > 20
