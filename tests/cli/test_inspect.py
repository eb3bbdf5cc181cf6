"""`blindchan inspect` and `rx --waveform auto`, as a user runs them."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

import gr_blindchan as bc
from support import signals
from support.streams import run_stream
from support.unknown_signals import on_the_air, random_ofdm

LINKS = ["ofdm", "ofdm-zp", "sc-real", "sc-precoded", "sc-zp"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_link(waveform, snr_db=25, oversampling=1, center=0.002, seed=0, **changes):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 256, 1500, np.uint8)
    sent = run_stream(data, bc.transmitter(bc.load_waveform(waveform, **changes)))[0].ravel()
    on_the_air(rng, sent, snr_db, oversampling, center)[0].tofile("air.cf32")
    return data.tobytes()


def read(path):
    with open(path, "rb") as file:
        return file.read()


@pytest.mark.parametrize("waveform", LINKS)
def test_auto_returns_the_file_from_raw_samples(blindchan, waveform):
    data = save_link(waveform, snr_db=35)
    result = blindchan("rx", "air.cf32", "--waveform", "auto", "--output", "out")
    assert result.status == 0, result.err
    assert f"found {waveform}:" in result.err
    assert read("out") == data


@pytest.mark.parametrize(
    "waveform, constellation, code, snr_db",
    [("ofdm", "qam16", "3/4", 26), ("sc-zp", "qpsk", "1/2", 14)],
)
def test_auto_finds_code_rate_and_centre(blindchan, waveform, constellation, code, snr_db):
    data = save_link(waveform, snr_db, 2.3, -0.17, constellation=constellation, code=code)
    result = blindchan("rx", "air.cf32", "--waveform", "AUTO", "--output", "out")
    assert result.status == 0, result.err
    assert read("out") == data


@pytest.mark.parametrize("rate", [[], ["--sample-rate", "2.4e6"]])
def test_the_printed_command_and_the_waveform_file_decode(blindchan, rate):
    case = random_ofdm(1001, snr_db=30, longest=256)
    case.samples.tofile("air.cf32")
    outputs = ["--report", "report.json", "--output", "found.json"]
    result = blindchan("inspect", "air.cf32", *rate, *outputs)
    report = json.loads(read("report.json"))
    assert (result.status, report["verified"]) == (0, True)
    assert report["command"] in result.out
    by_file = ["rx", "air.cf32", "--waveform", "found.json", *(rate or ["--sample-rate", 1])]
    for command in shlex.split(report["command"])[1:], [*by_file, "--symbols", "symbols.cf32"]:
        result = blindchan(*command, "--report", "rx.json")
        assert result.status == 0, result.err
        assert json.loads(read("rx.json"))["mer_db"] > report["mer_db"] - 1.5
        assert len(read("symbols.cf32")) >= 8 * 148 * case.fmt.data_len


def test_auto_gives_no_hertz_where_the_rate_is_unknown(blindchan):
    save_link("ofdm", 30, 2.3, -0.17)
    outputs = ["--report", "rx.json", "--annotations", "air.sigmf-meta"]
    result = blindchan("rx", "air.cf32", "--waveform", "auto", *outputs)
    assert result.status == 0 and "Hz" not in result.out
    assert json.loads(read("rx.json"))["frequency_offset_hz"] is None
    [annotation] = json.loads(read("air.sigmf-meta"))["annotations"]
    assert "core:freq_lower_edge" not in annotation


def test_auto_warns_of_an_edge_in_a_fade_and_refuses_an_unknown_constellation(blindchan):
    rng = np.random.default_rng(7)
    fmt = bc.block_format(128, 16, carrier="ofdm", occupied_carriers=range(-40, 41))
    ring = fmt.replace(constellation=np.exp(2j * np.pi * np.arange(16) / 16))
    results = []
    for each, taps in (fmt, [1, -np.exp(2j * np.pi * 40 / 128)]), (ring, [1]):
        sent = signals.modulate(rng, each, signals.random_symbols(rng, each, 80))
        signals.propagate(rng, sent, taps, 20).tofile("air.cf32")
        results.append(blindchan("rx", "air.cf32", "--waveform", "auto", "--symbols", "out.cf32"))
    assert results[0].status == 0 and "fades into the noise" in results[0].err
    results[1].assert_refused("no verified format", status=1)


def test_the_command_for_a_link_returns_its_file(blindchan):
    data = save_link("sc-real", 25, 1.7, 0.1, code="2/3")
    command = blindchan("inspect", "air.cf32").out.partition("blindchan ")[2]
    assert blindchan(*shlex.split(command)).status == 0
    assert read("received.bin") == data


def test_noise_exits_1_with_a_report_and_a_plot_but_no_waveform(blindchan, tmp_path):
    signals.gaussian(np.random.default_rng(0), 20000).astype(np.complex64).tofile("air.cf32")
    outputs = ["--report", "report.json", "--plot", "page.png", "--output", "found.json"]
    blindchan("inspect", "air.cf32", *outputs).assert_refused("only white noise", status=1)
    report = json.loads(read("report.json"))
    assert (report["verified"], report["body_samples"]) == (False, None)
    assert read("page.png").startswith(b"\x89PNG")
    assert not (tmp_path / "found.json").exists()
    blindchan("rx", "air.cf32", "--waveform", "auto").assert_refused("no block signal", status=1)


def test_the_plot_has_its_five_panels(blindchan):
    save_link("ofdm")
    assert blindchan("inspect", "air.cf32", "--plot", "page.svg").status == 0
    for title in "Spectrogram", "Guard", "Power by subcarrier", "Constellation", "Echoes":
        assert title.encode() in read("page.svg")


def test_bad_arguments_are_refused(blindchan):
    np.ones(500, np.complex64).tofile("air.cf32")
    blindchan("inspect", "air.cf32", "--report", "air.cf32").assert_refused("would overwrite")
    blindchan("inspect", "air.cf32", "--plot", "page.txt").assert_refused(
        "not the name of an image"
    )
    blindchan("inspect", "air.cf32", "--count", 50).assert_refused("too few to inspect")
    blindchan("inspect", "air.cf32", "--skip", 500).assert_refused("only 500 samples")


def test_a_pipe_can_be_inspected_but_not_read_twice():
    samples = random_ofdm(1001, longest=256).samples.tobytes()

    def run(*arguments):
        command = ["blindchan", *arguments, "-", "--datatype", "cf32"]
        return subprocess.run(command, input=samples, capture_output=True, timeout=100)

    assert b"verified by a lock" in run("inspect").stdout
    assert b"reads the samples twice" in run("rx", "--waveform", "auto").stderr


def test_importing_the_module_does_not_load_it():
    code = (
        "import sys, gr_blindchan as bc; assert 'gr_blindchan.inspection' not in sys.modules;"
        "import gr_blindchan.cli.inspect; assert callable(bc.inspect)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)
