"""Recordings from real radios, with no word of what they hold."""

from pathlib import Path

import pytest

from gr_blindchan.inspection import inspect_recording
from gr_blindchan.recordings import open_recording
from support.unknown_signals import lengths_are_right

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "recordings"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=f"there are no recordings in {FOLDER}")

WIFI = [
    *(
        (f"{waveform}-{path}-{constellation}-{number}.sigmf-meta", waveform, constellation)
        for waveform, path, constellation in [
            ("wifi-ht", "radiated", "bpsk"),
            *(("wifi-legacy", "conducted", name) for name in ("bpsk", "qpsk", "qam16")),
        ]
        for number in (1, 2)
    ),
    *(
        (f"uncut/wifi-legacy-conducted-{name}.cs16", "wifi-legacy", name)
        for name in ("bpsk", "qpsk", "qam16")
    ),
    ("uncut/pluto.npy", "wifi-legacy", "bpsk"),
    ("iris-2-antennas-qam16-1.sigmf-meta", "wifi-legacy", "qam16"),
]


@pytest.mark.parametrize("name, waveform, constellation", WIFI)
def test_wifi_layouts(name, waveform, constellation):
    report = inspect_recording(open_recording(FOLDER / name))
    assert lengths_are_right(report, 64, 16)
    assert report["verified"], report["failure"]
    assert (report["matches"], report["constellation"]) == (waveform, constellation)
    assert len(report["signals"]) == 1


def test_a_capture_with_two_kinds_of_wifi_gives_both():
    report = inspect_recording(open_recording(FOLDER / "uncut/wifi-ht-radiated-bpsk.cs16"))
    assert all(lengths_are_right(each, 64, 16) and each["verified"] for each in report["signals"])
    assert [each["matches"] for each in report["signals"]] == ["wifi-legacy", "wifi-ht"]


def test_freedv():
    report = inspect_recording(open_recording(FOLDER / "uncut/freedv-700d.wav"))
    assert lengths_are_right(report, 144, 16)
    assert (report["verified"], report["matches"]) == (True, "freedv-700d")


def test_lte_is_measured_and_named_but_not_verified():
    report = inspect_recording(open_recording(FOLDER / "uncut/lte.cs8", sample_rate=19.2e6))
    assert lengths_are_right(report, 1280, 90)
    assert report["numerology"].startswith("LTE")
    assert not report["verified"] and not report["locked"]
