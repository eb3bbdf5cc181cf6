"""A file across the test device, through the real gr-soapy and gr-uhd blocks."""

import json
import signal
import time

import pytest

from support.packets import sample_file

DEVICE = "blindchan_test,air=air"
FILE = sample_file(100_000)
RX = ["blindchan", "rx", "--frequency", "2.4G", "--output", "out", "--report", "report.json"]
TX = ["blindchan", "tx", "file", "--frequency", "2.4G"]
both_drivers = pytest.mark.parametrize("device", [DEVICE, f"uhd,driver={DEVICE}"])


@pytest.fixture(autouse=True)
def file(tmp_path):
    (tmp_path / "file").write_bytes(FILE)


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)


@both_drivers
def test_a_file_crosses_to_a_waiting_receiver(device, start, run, tmp_path):
    receiver = start(*RX, "--device", device)
    wait_for(tmp_path / "out", receiver)
    assert run(*TX, "--device", device)[0] == 0
    output, _ = receiver.communicate(timeout=60)
    assert receiver.returncode == 0, output
    assert (tmp_path / "out").read_bytes() == FILE
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["frequency_offset_hz"] == pytest.approx(96e3, abs=100)


def test_a_copy_fills_the_hole_that_an_overflow_left(run, tmp_path):
    assert run(*TX, "--device", DEVICE, "--repeat", "2")[0] == 0
    status, output = run(*RX, "--device", f"{DEVICE},overflow=2")
    assert (status, (tmp_path / "out").read_bytes()) == (0, FILE), output
    assert json.loads((tmp_path / "report.json").read_text())["copies"] == 2


@both_drivers
def test_the_link_recovers_from_an_overflow(device, run, tmp_path):
    assert run(*TX, "--device", device)[0] == 0
    status, output = run(*RX, "--device", f"{device},overflow=2")
    assert status == 1, output
    ((start, size),) = json.loads((tmp_path / "report.json").read_text())["losses"]
    assert f"bytes {start}-{start + size - 1}" in output
    assert (tmp_path / "out").read_bytes() == FILE[:start] + bytes(size) + FILE[start + size :]
    blocks_lost = size * 8 * 108 / 96 / 104
    assert 0 <= blocks_lost - 131072 / 80 < 400


def test_two_channels(run, tmp_path):
    assert run(*TX, "--device", DEVICE, "--waveform", "sc-zp")[0] == 0
    options = ["--device", f"{DEVICE},channels=2", "--channels", "2", "--waveform", "sc-zp"]
    status, output = run(*RX, *options)
    assert status == 0, output
    assert (tmp_path / "out").read_bytes() == FILE


def test_another_frequency_gives_no_lock(run):
    assert run(*TX, "--device", DEVICE)[0] == 0
    status, output = run(*RX, "--device", DEVICE, "--frequency", "915M", "--count", "1e6")
    assert (status, "no lock" in output) == (1, True), output


def test_ctrl_c_ends_a_search(start, tmp_path):
    receiver = start(*RX, "--device", DEVICE)
    while "0 packets" not in receiver.stdout.readline():
        assert receiver.poll() is None
    receiver.send_signal(signal.SIGINT)
    assert receiver.wait(30) == 130
    assert not json.loads((tmp_path / "report.json").read_text())["locked"]
