"""The tutorial's flowgraphs do what it says. tests/radios runs the one with a USRP."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from gr_blindchan.cli.main import main
from support.grc import EXAMPLES, headless
from support.signals import mer_db

SUPPORT = Path(__file__).parent / "support"
TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.md"
TYPED = {"value", "code", "noise_voltage", "freq_offset", "epsilon", "taps", "occupied_carriers"}


def test_the_link_locks_and_finds_both_offsets(compiled_examples, tmp_path):
    script = compiled_examples / "blind_link.py"
    status = headless(tmp_path, "python3", SUPPORT / "until_received.py", script)
    hertz, ppm = re.search(r"locked, .* ([-+]\d+) Hz, ([-+]\d+) ppm, .* 0 lost", status).groups()
    assert int(hertz) == pytest.approx(20_000, abs=100)
    assert int(ppm) == pytest.approx(20, abs=5)


def test_the_recording_gives_qpsk(compiled_examples, tmp_path):
    assert main(["loopback", "--save", f"{tmp_path}/air.sigmf-meta"]) == 0
    script, port = compiled_examples / "recording.py", "blindchan_link_demodulator_0:0"
    headless(tmp_path, "python3", SUPPORT / "record_ports.py", script, "out", f"{port}:20000")
    with np.load(tmp_path / "out.npz") as arrays:
        symbols = arrays[port][1000:]  # The first blocks may be of the pause.
    decisions = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
    assert mer_db(symbols, decisions) > 22
    assert abs(decisions.mean()) < 0.05


@pytest.mark.parametrize("name", ["blind_link", "recording"])
def test_the_page_tells_to_type_what_the_example_holds(name):
    blocks = yaml.safe_load((EXAMPLES / f"tutorial/{name}.grc").read_text())["blocks"]
    typed = [text for block in blocks for key, text in block["parameters"].items() if key in TYPED]
    assert [text for text in typed if text != "half" and text not in TUTORIAL.read_text()] == []
