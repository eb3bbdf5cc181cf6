"""`blindchan rx --output` on what `blindchan tx` wrote."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gr_blindchan.cli.main import main
from support import impairments, signals
from support.packets import sample_file

FILE = sample_file(96 * 100)
LEAD_IN_BYTES = 11 * 20  # 16 blocks, in whole idle packets


@pytest.fixture(autouse=True)
def in_folder_with_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").write_bytes(FILE)


def transmit(*options):
    assert main(["tx", "file", "--output", "sent.cf32", *options]) == 0
    return np.fromfile("sent.cf32", np.complex64)


def receive(samples, capfd, *options):
    """The exit status, standard error, the file and the report."""
    samples.astype(np.complex64).tofile("air.cf32")
    capfd.readouterr()
    status = main(["rx", "air.cf32", "--output", "out", "--report", "report.json", *options])
    report = json.loads(Path("report.json").read_text())
    return status, capfd.readouterr().err, Path("out").read_bytes(), report


def without_packets(samples, *numbers):
    """Negates a block in the middle of each, which leaves the lock alone."""
    blocks = samples.reshape(-1, 80).copy()
    blocks[[(LEAD_IN_BYTES + 108 * number + 54) // 13 for number in numbers]] *= -1
    return blocks.ravel()


@pytest.mark.parametrize("name", ["ofdm-zp", "sc-precoded"])
def test_every_output_at_once(name, capfd):
    sent = 4 * transmit("--waveform", name)
    air = impairments.receive(np.random.default_rng(0), sent, snr_db=27, **impairments.HACKRF)
    options = f"--waveform {name} --sample-rate 8e6 --symbols symbols.cf32 --plot plot.png"
    status, errors, data, report = receive(air, capfd, *options.split())
    assert (status, data) == (0, FILE), errors
    assert (report["stage"], report["packets"], report["losses"]) == ("locked", 100, [])
    assert report["frequency_offset_hz"] == pytest.approx(96e3, abs=300)
    assert os.path.getsize("symbols.cf32") == 8 * report["blocks"] * (52 if "ofdm" in name else 64)
    assert os.path.getsize("plot.png")


@pytest.mark.parametrize("content", [b"", FILE], ids=["empty", "full"])
def test_a_recording_names_its_waveform(content):
    Path("file").write_bytes(content)
    assert main("tx file --waveform sc-zp --constellation qam64 --output a.sigmf-meta".split()) == 0
    assert main("rx a.sigmf-meta --output out".split()) == 0
    assert Path("out").read_bytes() == content


def test_first_middle_and_last_packet_lost(capfd):
    status, errors, data, report = receive(without_packets(transmit(), 0, 50, 99), capfd)
    assert status == 1
    assert "lost 3 of 100 packets (bytes 0-95, 4800-4895, 9504-9599); kept the 9312" in errors
    assert report["losses"] == [[0, 96], [4800, 96], [9504, 96]]
    assert data == bytes(96) + FILE[96:4800] + bytes(96) + FILE[4896:9504] + bytes(96)


def test_a_pipe_gets_what_arrived():
    command = "blindchan rx - --datatype cf32 --output -".split()
    samples = without_packets(transmit(), 1).tobytes()
    result = subprocess.run(command, input=samples, capture_output=True)
    assert (result.returncode, result.stdout) == (1, FILE[:96] + FILE[192:])


def test_a_recording_cut_short(capfd):
    status, errors, data, _ = receive(transmit()[: 80 * 520], capfd)
    assert (status, data) == (1, FILE[:5760])
    assert "end never arrived, so bytes from 5760 on may be lost" in errors


def test_a_second_transfer_is_ignored_aloud(capfd):
    status, errors, data, _ = receive(np.tile(transmit(), 2), capfd)
    assert (status, data, "second transfer" in errors) == (0, FILE, True)


def test_the_failing_stage_is_named(capfd):
    rng = np.random.default_rng(0)
    sent = transmit()
    bodies = signals.gaussian(rng, 900, 64) * (abs(np.fft.fft(sent[16:80])) > 0.1)
    no_constellation = np.fft.ifft(bodies)[:, np.arange(-16, 64)].ravel()
    for stage, samples in [
        ("signal", 0 * sent),
        ("timing", signals.gaussian(rng, len(sent))),
        ("channel", no_constellation),
        ("packets", sent.reshape(-1, 80)[::-1].ravel()),
    ]:
        status, errors, data, report = receive(samples, capfd)
        assert (status, data, report["stage"]) == (1, b"", stage)
        assert f"no lock: the {stage} stage fails" in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output out --waveform wifi-ht", "carries no packets"),
        ("--output out --device uhd", "either a recording or --device"),
        ("--output sent.cf32", "would overwrite the input"),
        ("--output /dev/full", "No space left"),
    ],
)
def test_refusals(options, message, capfd):
    transmit()
    assert main(["rx", "sent.cf32", *options.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert not os.path.exists("out")


@pytest.mark.parametrize("name", ["ofdm", "sc-zp"])
def test_symbols_alone_are_those_of_the_links_receiver(name, capfd):
    sent = transmit("--waveform", name)
    air = np.pad(sent, 5000) + 0.01 * signals.gaussian(np.random.default_rng(0), len(sent) + 10_000)
    assert receive(air, capfd, "--waveform", name, "--symbols", "with.cf32")[0] == 0
    assert main(f"rx air.cf32 --waveform {name} --symbols alone.cf32".split()) == 0
    assert Path("alone.cf32").read_bytes() == Path("with.cf32").read_bytes()
    assert main(f"rx air.cf32 --waveform {name} --constellation bpsk".split()) == 1
    assert "fit the constellation" in capfd.readouterr().err
