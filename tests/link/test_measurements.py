"""Short runs of the scripts behind docs/link-figures.md."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

MEASUREMENTS = Path(__file__).parents[2] / "measurements"


def measure(script, arguments, folder):
    command = ["python3", MEASUREMENTS / script, *arguments.split()]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, timeout=110)
    return done.returncode, done.stdout


def test_goodput_beats_the_stock_ofdm_blocks(tmp_path):
    arguments = "--channels 2 --snr 10 20 30 --plot plot.png"
    code, output = measure("beside_stock.py", arguments, tmp_path)
    figures = np.array(re.findall(r"(\S+) bits/sample, +(\S+)%", output), float).reshape(3, 3, 2)
    goodput, loss = figures.transpose(2, 0, 1)
    assert (loss[:, -1] < 2).all(), "each receiver must work for the comparison to mean anything"
    assert (goodput[0] >= 1.3 * goodput[1:]).all()
    assert (loss[0] <= loss[1:]).all()
    assert code == 0
    assert (tmp_path / "plot.png").stat().st_size


def test_a_long_stream_has_no_slip_and_flat_memory(tmp_path):
    """At 40 ppm the clocks drift apart by one block in two million symbols."""
    code, output = measure("long_stream.py", "--samples 6e6", tmp_path)
    assert len(re.findall(r"locks 1, (\S+) of \1 bytes right", output)) == 5, output
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("AddressSanitizer keeps freed memory, so the memory cannot be judged")
    assert code == 0, output


def test_a_clock_that_cannot_be_followed_fails_that_check(tmp_path):
    code, output = measure("long_stream.py", "--samples 1e6 --waveforms ofdm --ppm 2e4", tmp_path)
    right, total = re.search(r"(\S+) of (\S+) bytes right", output).groups()
    assert (code, right != total) == (1, True)


def test_a_short_soak_has_no_wrong_byte(tmp_path):
    _, output = measure("soak.py", "--samples 1e7 --spacing 2e5", tmp_path)
    figures = np.array(re.findall(r"(\d+) mishaps, (\d+) wrong bytes; (\S+)% arr", output), float)
    assert figures.shape == (2, 3), output
    mishaps, wrong, arrived = figures.T
    assert (mishaps > 30).all() and not wrong.any() and (arrived > 90).all(), output


def test_slow_fading_is_followed(tmp_path):
    arguments = "--waveforms ofdm sc-real --channels 3 --plot plot.png"
    code, output = measure("doppler.py", arguments, tmp_path)
    figures = np.array(re.findall(r"(\S+) dB below .* more at (\d+) Hz", output), float)
    assert (code, len(figures)) == (0, 2), output
    assert (abs(figures[:, 0]) < 1.5).all()
    assert (figures[:, 1] > 40).all()
    assert (tmp_path / "plot.png").stat().st_size
