"""The habits of real drivers, which the test device shares."""

import json
import signal
import time

import pytest

from gr_blindchan.cli import watchdog
from support.device_log import device_log

DEVICE = "blindchan_test,air=air,log=log"
RX = ["blindchan", "rx", "--frequency", "915M", "--waveform", "ofdm"]
TX = ["blindchan", "tx", "file", "--frequency", "915M"]


@pytest.fixture(autouse=True)
def file(tmp_path):
    (tmp_path / "file").write_bytes(b"some bytes")


@pytest.fixture
def settings(run, tmp_path):
    """Runs a command to its end, and returns the device's log with the command's output."""

    def run_logged(command, model, *options, prefix=""):
        count = ["--count", "100k"] if command is RX else []
        status, output = run(*command, *count, "--device", f"{prefix}{DEVICE},{model=!s}", *options)
        assert status == (1 if command is RX else 0), output
        return device_log(tmp_path / "log") | {"output": output}

    return run_logged


def test_an_rtl_sdr_is_not_stopped_before_it_runs_and_gets_a_rate_that_it_has(settings):
    log = settings(RX, "rtlsdr")
    assert log["rate"] == 2e6
    assert "give the other end --sample-rate 2M" in log["output"]


def test_a_pluto_gets_a_rate_that_its_usb_link_carries(settings):
    assert settings(RX, "pluto")["rate"] == 2e6


@pytest.mark.parametrize("prefix", ["", "uhd,driver="])
def test_a_hackrf_receives_with_no_amplifier_and_a_wide_filter(settings, prefix):
    log = settings(RX, "hackrf", prefix=prefix)
    assert [log[key] for key in ("AMP", "LNA", "VGA", "rate", "bandwidth")] == [0, 16, 16, 8e6, 8e6]


@pytest.mark.parametrize(
    ("command", "gain", "amplifier"), [(RX, 58, 0), (RX, 110, 14), (TX, 47, 0), (TX, 48, 14)]
)
def test_the_amplifier_is_the_last_stage_to_be_used(settings, command, gain, amplifier):
    log = settings(command, "hackrf", "--gain", gain)
    assert (log["AMP"], log["AMP"] + log.get("LNA", 0) + log["VGA"]) == (amplifier, gain)
    assert ("amplifier on" in log["output"]) == bool(amplifier)


def test_the_filter_is_the_next_wider_one_unless_it_is_given(settings):
    assert settings(RX, "hackrf", "--sample-rate", "11M")["bandwidth"] == 12e6
    assert settings(RX, "hackrf", "--bandwidth", "7MHz")["bandwidth"] == 7e6


def test_the_transmit_buffer_is_large(settings):
    assert settings(TX, "hackrf")["longest_write"] > 8 * 8192


@pytest.mark.parametrize(
    ("option", "remedy"),
    [
        ("--sample-rate=2.4M", "give 1e+06 to 2e+07 in steps of 1e+06\n"),
        ("--bandwidth=7.2M", "its 16 settings from 1.75e+06 to 2.8e+07, such as 7e+06\n"),
    ],
)
def test_a_list_of_settings_is_printed_briefly(run, option, remedy):
    status, output = run(*RX, "--device", f"{DEVICE},model=hackrf", option)
    assert (status, remedy in output) == (2, True), output


@pytest.mark.parametrize("prefix", ["", "uhd,driver="])
def test_a_stream_that_does_not_open_is_explained(run, prefix):
    device = f"{prefix}{DEVICE},model=b210,channels=2"
    status, output = run(*RX, "--device", device, "--channels=2", "--sample-rate=40M")
    assert status == 2, output
    assert "30.72 MHz at most); lower --sample-rate or --channels" in output


def test_no_fault_outlasts_ctrl_c(start, tmp_path):
    cases = {
        "hang_open": (RX, "hanging"),
        "hang_read": (RX, "hanging"),
        "hang_write": (TX, "hanging"),
        "hang_stop": (RX, "streaming"),
        "hang_close": (TX, "hanging"),
        "silent": (RX, "streaming"),
    }
    running = {}
    for fault, (command, sign) in cases.items():  # They wait side by side, to save time.
        folder = tmp_path / fault
        folder.mkdir()
        (folder / "file").write_bytes(b"some bytes")
        report = ["--report", "report.json"] if command is RX else []
        device = f"{DEVICE},{fault=!s}"
        running[fault] = start("env", "-C", folder, *command, *report, "--device", device)
        while not (folder / sign).exists():
            assert running[fault].poll() is None, running[fault].communicate()[0]
            time.sleep(0.05)
    for process in running.values():
        process.send_signal(signal.SIGINT)
    deadline = time.monotonic() + 2 * watchdog.DEADLINE_SECONDS
    statuses = {name: each.wait(deadline - time.monotonic()) for name, each in running.items()}
    assert set(statuses.values()) <= {130, -signal.SIGKILL, -signal.SIGINT}, statuses
    assert "the radio's driver hangs" in running["hang_open"].communicate()[0]
    assert statuses["silent"] == 130
    for fault in ("silent", "hang_read", "hang_stop"):
        assert not json.loads((tmp_path / fault / "report.json").read_text())["locked"]
