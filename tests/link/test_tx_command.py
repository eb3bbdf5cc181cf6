import os
import signal
import subprocess
import time

import numpy as np
import pytest
from scipy.io import wavfile
from sigmf import sigmffile

import gr_blindchan as bc
from gr_blindchan.cli.main import main
from support.packets import sample_file
from support.streams import run_stream

DATA = sample_file(3000)


@pytest.fixture(autouse=True)
def in_folder_with_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(DATA)


def test_it_writes_valid_sigmf_that_names_its_waveform():
    options = "--waveform sc-real --constellation qam16 --sample-rate 8M --frequency 915e6"
    assert main(f"tx file --output out.sigmf-meta {options}".split()) == 0
    recording = sigmffile.fromfile("out.sigmf-meta")
    recording.validate()
    waveform = bc.load_waveform("sc-real", constellation="qam16")
    assert bc.load_waveform(recording.get_global_field("blindchan:waveform")) == waveform
    assert recording.get_global_field("core:sample_rate") == 8e6
    assert np.array_equal(recording.read_samples(), run_stream(DATA, bc.transmitter(waveform))[0])


@pytest.mark.parametrize(
    ("options", "stored", "zero", "full_scale"),
    [
        ("out.cs8", "i1", 0, 128),
        ("OUT.CU8", "u1", 128, 128),
        ("out.cs16", "<i2", 0, 2**15),
        ("out.sc32", "<i4", 0, 2**31),
        ("out.cf64", "<f8", 0, 1),
        ("gqrx_fc.raw", "<f4", 0, 1),
        ("out.bin --datatype ci16_be", ">i2", 0, 2**15),
    ],
)
def test_it_writes_the_raw_form_that_is_asked_for(options, stored, zero, full_scale):
    assert main(f"tx file --backoff 3 --output {options}".split()) == 0
    name = options.split()[0]
    assert set(os.listdir()) == {"file", name}
    expected = run_stream(DATA, bc.transmitter("ofdm", 3))[0].view(np.float32).astype(float)
    found = np.fromfile(name, stored).astype(float) - zero
    error = found - np.minimum(expected * full_scale, full_scale - (full_scale > 1))
    assert abs(error).max() <= (0.5 if full_scale > 1 else 0)


def test_other_programs_read_its_wav_and_npy():
    expected = run_stream(DATA, bc.transmitter("ofdm"))[0]
    assert main("tx file --output out.npy".split()) == 0
    assert np.array_equal(np.load("out.npy"), expected)
    assert main("tx file --output out.wav --sample-rate 48k".split()) == 0
    rate, frames = wavfile.read("out.wav")
    assert rate == 48000
    assert np.allclose(frames @ [1, 1j] / 2**15, expected, rtol=0, atol=3e-5)


def test_it_names_the_file_that_it_wrote(capfd):
    assert main("tx file --output out.bin".split()) == 0
    assert "to out.bin.sigmf-meta" in capfd.readouterr().out


def test_it_works_in_a_pipe():
    command = ["blindchan", "tx", "-", "--output", "-"]
    written = subprocess.run(command, input=DATA, capture_output=True, check=True).stdout
    # FFTW rounds differently in a process where a stock block has loaded its wisdom.
    expected = run_stream(DATA, bc.transmitter("ofdm"))[0]
    assert np.allclose(np.frombuffer(written, np.complex64), expected, rtol=0, atol=1e-6)


def test_an_interrupted_file_gets_no_end_marker():
    command = ["blindchan", "tx", "-", "--output", "out.cf32"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(DATA)
        process.stdin.flush()
        while not (os.path.exists("out.cf32") and os.path.getsize("out.cf32")):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    last_data_block = 16 + 8 * len(DATA) * 108 // 96 // 104 + 1
    assert os.path.getsize("out.cf32") <= 8 * 80 * last_data_block


def test_clipping_is_reported(capfd):
    assert main("tx file --output out --backoff 2".split()) == 0
    assert "raise --backoff" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("file", "either --output or --device"),
        ("missing --output out", "missing: No such file"),
        (". --output out", "Is a directory"),
        ("file --output out --waveform wifi-ht", "carries no packets"),
        ("file --output out --constellation qam17", "qam17"),
        ("file --output out --frequency -5", "no frequency above 0"),
        ("same.cf32 --output same.cf32", "would overwrite the input"),
        ("file --output out --repeat 0", "1 or more"),
        ("file --output out.mat", "cannot write the form"),
        ("file --output out.wav", "give a --sample-rate"),
        ("file --output out.cs8 --datatype cu8", "asks for another form"),
        ("file --output full.cf32", "No space left"),
    ],
)
def test_refusals(arguments, message, capfd):
    os.link("file", "same.cf32")
    os.symlink("/dev/full", "full.cf32")
    assert main(["tx", *arguments.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert not os.path.exists("out.sigmf-meta")
