"""A slice of measurements/interference.py."""

import json

import numpy as np
import pytest

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support.flowgraph import make_tag, run_chain, tags_named
from support.impairments import phase_noise
from support.interference import INTERFERENCE, MessageScene, Scene, swapped, with_agc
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


@pytest.mark.parametrize("frequency", [0, 3e-6, -1e-5, 1e-4])
def test_a_tone_beside_dc_is_removed_as_one_or_the_other(frequency):
    scene = Scene("sc-precoded", 0, packets=100)
    share, status = scene.receive(scene.clean + scene.tones(10, at=frequency))
    assert share >= 0.95
    assert len(status["tones"]) == (frequency != 0)


@pytest.mark.parametrize("name", WAVEFORMS)
def test_a_short_transfer_arrives_behind_a_fast_agc(name):
    for seed, amplitude in enumerate([0.01, 1]):
        scene = Scene(name, seed, packets=20)
        assert scene.receive(with_agc(amplitude * scene.clean))[0] == 1


@pytest.mark.parametrize("name", WAVEFORMS)
def test_cheap_crystals_serve_at_5_8_ghz(name):
    for ppm in (30, 40):
        scene = Scene(name, ppm, packets=30)
        assert scene.receive(scene.detuned(ppm))[0] == 1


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


def test_the_filterbank_removes_narrowband_noise_that_the_loops_cannot():
    scene = Scene("ofdm-zp", 4, packets=100)
    samples = scene.clean + scene.narrowband(-10, 0.005)
    assert scene.receive(samples, method="filterbank")[0] >= 0.95
    assert scene.receive(samples)[0] < 0.5


@pytest.mark.parametrize(("name", "packets"), [("ofdm", 3), ("ofdm", 60), ("sc-real", 60)])
def test_the_filterbank_keeps_short_bursts_and_the_places_of_tags(name, packets):
    scene = Scene(name, 5, packets=packets)
    samples = phase_noise(scene.rng, scene.clean, 5e-6)
    assert scene.receive(samples, method="filterbank")[0] == 1
    tags = [make_tag(offset, "mark") for offset in range(7, scene.length, 3001)]
    places = []
    for method, chunk in [("auto", None), ("filterbank", 1000)]:
        sps = scene.waveform.samples_per_symbol
        block = bc.link_demodulator(scene.waveform.format, method, 1, sps)
        (sink,) = run_chain(samples, block, tags=tags, chunk=chunk)
        places.append([tag.offset for tag in tags_named(sink, "mark")])
    assert block.method() == "filterbank"
    assert places[0] == places[1] != []


def test_rx_takes_the_filterbank_as_its_method(tmp_path):
    scene = Scene("ofdm-zp", 6, "1/2", packets=30)
    (scene.clean + scene.tones(20, 19)).astype(np.complex64).tofile(tmp_path / "air.cf32")
    command = ["rx", str(tmp_path / "air.cf32"), "--waveform=ofdm-zp", "--code=1/2"]
    outputs = [f"--output={tmp_path}/file", f"--report={tmp_path}/report.json"]
    assert main([*command, "--method=filterbank", *outputs]) == 0
    assert (tmp_path / "file").read_bytes() == scene.data
    assert json.loads((tmp_path / "report.json").read_text())["method"] == "filterbank"
