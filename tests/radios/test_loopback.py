"""`blindchan loopback` on the test device."""

import json
import signal
import time

import pytest

DEVICE = "blindchan_test,air=air"
LOOPBACK = ["blindchan", "loopback", "--frequency", "915M", "--report", "report.json"]


@pytest.fixture
def loopback(run, tmp_path):
    def run_reported(*options):
        status, output = run(*LOOPBACK, *options)
        assert (tmp_path / "report.json").exists(), output
        return status, output, json.loads((tmp_path / "report.json").read_text())

    return run_reported


@pytest.mark.parametrize("prefix", ["", "uhd,driver="])
def test_one_radio_starts_at_the_lowest_gain_and_rises_to_a_good_level(loopback, prefix):
    status, output, report = loopback("--device", f"{prefix}{DEVICE},model=b210,path_loss=55")
    assert status == 0, output
    assert "transmit gain 0 dB" in output
    assert (report["tx_gain"], report["packets"], report["advice"]) == (12, 200, [])
    assert report["level_db"] == pytest.approx(-12 + 12 + 38 - 55 + 0.5, abs=1)
    assert report["dc_db"] == pytest.approx(-28.9, abs=0.5)
    assert report["frequency_offset_hz"] == pytest.approx(36_600, abs=100)


def test_two_radios_agree_on_a_rate_and_keep_to_the_gain_limit(loopback):
    receiver, sender = f"{DEVICE},model=rtlsdr,path_loss=43", f"{DEVICE},model=hackrf"
    status, output, report = loopback(
        "--device", receiver, "--tx-device", sender, "--max-tx-gain=4"
    )
    assert (status, report["sample_rate"], report["tx_gain"]) == (0, 2e6, 4), output
    assert "raise --gain by 10 dB" in output


def test_samples_that_are_dropped_in_silence_are_noticed(loopback):
    status, output, _ = loopback("--device", f"{DEVICE},model=pluto,fault=drops")
    assert (status, "lower --sample-rate" in output) == (1, True), output


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--device=hackrf"], "cannot send and receive at once"),
        ([f"--device={DEVICE}", "--max-tx-gain=99"], "cannot do --max-tx-gain 99"),
        ([f"--tx-device={DEVICE}"], "give --device as well"),
    ],
)
def test_nothing_is_sent_with_a_wrong_setting(run, tmp_path, options, cause):
    status, output = run(*LOOPBACK, *options)
    assert (status, cause in output) == (2, True), output
    assert not (tmp_path / "air").exists()


def test_ctrl_c_ends_the_wait_for_a_silent_radio(start, tmp_path):
    process = start(*LOOPBACK, "--device", f"{DEVICE},fault=silent")
    while not (tmp_path / "streaming").exists():
        assert process.poll() is None
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 130
