"""The hardware examples compile, refuse to start with no frequency, and run on the test device."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from support.packets import sample_file

EXAMPLES = sorted((Path(__file__).parents[2] / "examples/radios").glob("*.grc"))
DEVICE = "driver=blindchan_test,air=air"
UNTIL_RECEIVED = Path(__file__).parents[1] / "support/until_received.py"


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grcc")
    home = os.environ | {"HOME": str(folder)}
    subprocess.run(["grcc", "-o", folder, *EXAMPLES], check=True, env=home)
    return folder


def test_all_compile(scripts):
    assert {path.stem for path in scripts.glob("*.py")} == {
        "b210_two_antennas",
        "hackrf_receive",
        "hackrf_transmit",
        "usrp_loopback",
    }


@pytest.mark.parametrize("name", [path.stem for path in EXAMPLES])
def test_none_starts_without_a_frequency(name, scripts, run, tmp_path):
    status, output = run("python3", scripts / f"{name}.py", "--device", DEVICE)
    assert (status, "there is no frequency" in output) == (1, True), output
    assert not (tmp_path / "air").exists()


def test_a_file_crosses_the_hackrf_pair(scripts, run, tmp_path):
    data = sample_file(96 * 300)
    (tmp_path / "message.bin").write_bytes(data)
    options = ["--device", DEVICE, "--frequency", "915e6"]
    assert run("python3", scripts / "hackrf_transmit.py", *options)[0] == 0
    status, output = run("python3", UNTIL_RECEIVED, scripts / "hackrf_receive.py", *options)
    assert status == 0, output
    assert (tmp_path / "received.bin").read_bytes() == data


@pytest.mark.parametrize(("name", "channels"), [("usrp_loopback", 1), ("b210_two_antennas", 2)])
def test_the_loopbacks_lock(name, channels, scripts, run):
    options = ["--device", f"{DEVICE},channels={channels}", "--frequency", "915e6"]
    status, output = run("python3", UNTIL_RECEIVED, scripts / f"{name}.py", *options)
    assert status == 0, output
    assert re.search(r"locked, .* \+36\d\d\d Hz, .* 0 lost", output), output
