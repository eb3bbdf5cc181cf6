import re
from pathlib import Path

import numpy as np

from support.grc import EXAMPLES, headless

WATCHER = Path(__file__).parents[1] / "support/until_received.py"


def test_the_simulated_link_locks(compiled_examples, tmp_path):
    status = headless(tmp_path, "python3", WATCHER, compiled_examples / "simulated_link.py")
    assert re.search(r"locked, .* \+2[34]\d\d\d Hz, .* 0 lost", status), status


def test_soft_bits_beat_hard_bits(tmp_path):
    output = headless(tmp_path, "python3", EXAMPLES / "link/soft_bits_into_fec.py")
    hard, soft = map(float, re.findall(r"rate (\S+)", output))
    assert soft < hard / 10
    assert soft < 1e-3


def test_goodput_beats_the_stock_ofdm_blocks(tmp_path):
    script = EXAMPLES / "link/compare_with_stock.py"
    output = headless(
        tmp_path, "python3", script, "--channels", "1", "--plot", tmp_path / "plot.png"
    )
    figures = np.array(re.findall(r"(\S+) bits/sample, +(\S+)%", output), float).reshape(2, 5, 2)
    (goodput, loss), (stock_goodput, stock_loss) = figures.transpose(0, 2, 1)
    assert stock_loss[-1] < 2
    assert (goodput >= 1.3 * stock_goodput).all()
    assert (loss <= stock_loss).all()
    assert (tmp_path / "plot.png").stat().st_size


def test_a_long_stream_keeps_its_lock_and_slow_fading_is_followed(tmp_path):
    output = headless(
        tmp_path, "python3", EXAMPLES / "link/measure_limits.py", "ofdm", "--samples", "1e7"
    )
    assert re.search(r"150\d\d packets, 0 lost, 1 lock", output), output
    assert float(re.search(r"(\d+) Hz", output)[1]) > 10
