import os
import re
import subprocess
from pathlib import Path

import numpy as np

TESTS = Path(__file__).parents[1]
EXAMPLES = TESTS.parent / "examples/link"


def output_of(*command, **options):
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=100, **options
    ).stdout


def test_the_simulated_link_locks(tmp_path):
    headless = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    output_of("grcc", "-o", tmp_path, EXAMPLES / "simulated_link.grc", env=headless)
    watcher = TESTS / "support/until_received.py"
    status = output_of("python3", watcher, tmp_path / "simulated_link.py", env=headless)
    assert re.search(r"locked, .* \+2[34]\d\d\d Hz, .* 0 lost", status), status


def test_soft_bits_beat_hard_bits():
    output = output_of("python3", EXAMPLES / "soft_bits_into_fec.py")
    hard, soft = map(float, re.findall(r"rate (\S+)", output))
    assert soft < hard / 10
    assert soft < 1e-3


def test_goodput_beats_the_stock_ofdm_blocks(tmp_path):
    script = EXAMPLES / "compare_with_stock.py"
    output = output_of("python3", script, "--channels", "1", "--plot", tmp_path / "plot.png")
    figures = np.array(re.findall(r"(\S+) bits/sample, +(\S+)%", output), float).reshape(2, 5, 2)
    (goodput, loss), (stock_goodput, stock_loss) = figures.transpose(0, 2, 1)
    assert stock_loss[-1] < 2
    assert (goodput >= 1.3 * stock_goodput).all()
    assert (loss <= stock_loss).all()
    assert (tmp_path / "plot.png").stat().st_size
