"""A slice of measurements/interference.py."""

import json

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support.interference import INTERFERENCE, MessageScene, Scene, swapped
from support.sync_cases import WAVEFORMS

# Each kind meets two waveforms, and each waveform several kinds.
CASES = [
    (kind, list(WAVEFORMS)[(number + step) % len(WAVEFORMS)])
    for number, kind in enumerate(INTERFERENCE)
    for step in (0, 3)
]


@pytest.mark.parametrize(("kind", "name"), CASES)
def test_uncoded_packets_arrive(kind, name):
    scene = Scene(name, 0)
    assert scene.receive(scene.clean + INTERFERENCE[kind](scene))[0] >= 0.95


@pytest.mark.parametrize(("kind", "name"), CASES[::2])
def test_uncoded_messages_arrive(kind, name):
    scene = MessageScene(name, 0, packets=20)
    assert scene.receive(scene.clean + INTERFERENCE[kind](scene))[0] >= 0.95


@pytest.mark.parametrize("name", WAVEFORMS)
def test_coded_packets_arrive_under_19_tones(name):
    scene = Scene(name, 0, "1/2", packets=60)
    share, status = scene.receive(scene.clean + scene.tones(20, 19))
    assert share >= 0.9
    found = sorted(tone["frequency"] for tone in status["tones"])
    assert found == pytest.approx(sorted(scene.frequencies), abs=1e-5)
    assert status["level_db"] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("kind", [Scene, MessageScene])
def test_it_is_the_suppression_that_brings_them(kind):
    scene = kind("ofdm", 1, packets=20)
    samples = scene.clean + scene.tones(10, at=0.1037)
    share, status = scene.receive(samples)
    assert (share, len(status["tones"])) == (1, 1)
    share, status = scene.receive(samples, suppress_interference=False)
    assert (share, status["tones"]) == (0, [])


def test_each_antenna_has_tones_of_its_own():
    scene = Scene("ofdm", 2, packets=30)
    fmt = scene.waveform.format
    clean = np.array([scene.clean, 1j * scene.clean])
    jammed = clean + np.array([scene.tones(10, at=0.11), scene.tones(10, at=-0.27)])
    ((streams, status),) = bc.synchronizer(fmt, 2).synchronize(jammed)
    assert status["first_sample"] == pytest.approx(scene.start - 7, abs=3)
    assert np.mean(abs(streams[1] - 1j * streams[0]) ** 2) < 0.01


def test_rx_reports_what_it_removed(tmp_path, capsys):
    scene = Scene("ofdm", 3, packets=30)
    samples = swapped(scene.clean) + scene.tones(0, at=0.125)
    samples.astype(np.complex64).tofile(tmp_path / "air.cf32")
    command = ["rx", str(tmp_path / "air.cf32"), "--waveform=ofdm", "--sample-rate=8e6"]
    outputs = [f"--output={tmp_path}/file", f"--report={tmp_path}/report.json"]
    assert main([*command, *outputs]) == 0
    assert (tmp_path / "file").read_bytes() == scene.data
    assert "1 tone removed, I and Q swapped" in capsys.readouterr().out
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["spectrum_inverted"]
    assert [tone["frequency_hz"] for tone in report["tones"]] == pytest.approx([1e6], abs=50)
    assert main([*command, f"--output={tmp_path}/none", "--no-suppress-interference"]) == 1
