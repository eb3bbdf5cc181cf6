"""`blindchan tx` through the real gr-soapy and gr-uhd sinks, into the test device."""

import numpy as np
import pytest

import gr_blindchan as bc
from support.packets import sample_file
from support.streams import run_stream

DEVICE = "blindchan_test,air=air"
AIR_BUFFER = np.dtype([("frequency", float), ("parts", np.int8, 2 * 131072)])


@pytest.mark.parametrize("device", [DEVICE, f"uhd,driver={DEVICE}"])
def test_the_whole_signal_leaves_the_radio(device, run, tmp_path):
    data = sample_file(20_000)
    (tmp_path / "file").write_bytes(data)
    status, output = run("blindchan", "tx", "file", "--device", device, "--frequency", "2.4GHz")
    assert status == 0, output
    air = np.fromfile(tmp_path / "air", AIR_BUFFER)
    assert set(air["frequency"]) == {2.4e9}
    expected = run_stream(data, bc.transmitter("ofdm", lead_in=1000))[0].view(np.float32)
    parts = air["parts"].ravel()
    np.testing.assert_allclose(parts[: len(expected)], 127 * expected, atol=1)
    assert not parts[len(expected) :].any()


@pytest.mark.parametrize(
    ("device", "options", "message"),
    [
        (DEVICE, "", "give --frequency with one on which you may transmit"),
        (DEVICE, "--frequency 915", "cannot do --frequency 915; give 1e+06 to 6e+09"),
        (f"uhd,driver={DEVICE}", "--frequency 7G", "cannot do --frequency 7e+09"),
        (DEVICE, "--frequency 915M --sample-rate 30M", "cannot do --sample-rate"),
        (DEVICE, "--frequency 915M --sample-rate 8000400", "runs at 8000000 samples a second"),
        (DEVICE, "--frequency 915M --gain 200", "cannot do --gain 200"),
        (DEVICE, "--frequency 915M --antenna J1", "no antenna J1; give one of TX/RX, RX2"),
        ("blindchan_absent", "--frequency 915M", "cannot open the radio blindchan_absent"),
        (f"{DEVICE}/no/such/folder", "--frequency 915M", "(cannot open air/no/such/folder)"),
    ],
)
def test_nothing_is_sent_with_a_wrong_setting(device, options, message, run, tmp_path):
    (tmp_path / "file").write_bytes(b"secret")
    status, output = run("blindchan", "tx", "file", "--device", device, *options.split())
    assert (status, "Traceback" in output) == (2, False)
    assert message in output
    assert not (tmp_path / "air").exists() or not (tmp_path / "air").stat().st_size
