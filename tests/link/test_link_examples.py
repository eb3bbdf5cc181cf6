import re
from pathlib import Path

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
