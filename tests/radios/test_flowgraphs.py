"""The hardware examples refuse to start with no frequency, and run on the test device."""

import re
from pathlib import Path

import pytest

from support.device_log import device_log
from support.packets import sample_file

EXAMPLES = sorted((Path(__file__).parents[2] / "examples/radios").glob("*.grc"))
DEVICE = "driver=blindchan_test,air=air"
UNTIL_RECEIVED = Path(__file__).parents[1] / "support/until_received.py"


@pytest.mark.parametrize("name", [path.stem for path in EXAMPLES])
def test_none_starts_without_a_frequency(name, compiled_examples, run, tmp_path):
    status, output = run("python3", compiled_examples / f"{name}.py", "--device", DEVICE)
    assert (status, "there is no frequency" in output) == (1, True), output
    assert not (tmp_path / "air").exists()


def test_a_file_crosses_the_hackrf_pair(compiled_examples, run, tmp_path):
    data = sample_file(96 * 300)
    (tmp_path / "message.bin").write_bytes(data)
    options = ["--device", f"{DEVICE},log=log", "--frequency", "915e6"]
    assert run("python3", compiled_examples / "hackrf_transmit.py", *options)[0] == 0
    log = device_log(tmp_path / "log")
    assert (log["bandwidth"], log["AMP"]) == (8e6, 0)
    assert log["longest_write"] > 8 * 8192
    status, output = run(
        "python3", UNTIL_RECEIVED, compiled_examples / "hackrf_receive.py", *options
    )
    assert status == 0, output
    assert (tmp_path / "received.bin").read_bytes() == data
    assert device_log(tmp_path / "log")["bandwidth"] == 8e6


@pytest.mark.parametrize(("name", "channels"), [("usrp_loopback", 1), ("b210_two_antennas", 2)])
def test_the_loopbacks_lock(name, channels, compiled_examples, run):
    options = ["--device", f"{DEVICE},channels={channels}", "--frequency", "915e6"]
    status, output = run("python3", UNTIL_RECEIVED, compiled_examples / f"{name}.py", *options)
    assert status == 0, output
    assert re.search(r"locked, .* \+36\d\d\d Hz, .* 0 lost", output), output
