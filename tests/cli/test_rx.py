import json
import resource
import signal
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest

import gr_blindchan as bc
from support import recordings as save
from support import signals


def test_the_report_describes_the_signal(decode, burst, tmp_path):
    symbols, report = decode(*save.sigmf(tmp_path, burst.samples), *burst.flags)
    burst.assert_decoded(symbols)
    assert report["mer_db"] == pytest.approx(signals.mer_db(symbols, burst.sent), abs=1)
    assert report["snr_db"] == pytest.approx(25, abs=3)
    assert (report["locked"], report["blocks"], report["antennas"]) == (True, 30, 2)
    assert report["method"] == report["start"] == "finite_alphabet"
    assert burst.start - 16 <= report["first_sample"] <= burst.start
    assert report["frequency_offset"] == pytest.approx(burst.frequency_offset, abs=2e-5)
    assert report["frequency_offset_hz"] == pytest.approx(1e6 * report["frequency_offset"])
    assert np.shape(report["taps"]) == (2, 1, report["order"] + 1, 2)


@pytest.mark.parametrize("form", save.FORMS)
def test_every_form_gives_the_clean_files_result(decode, burst, tmp_path, form):
    (tmp_path / "clean").mkdir()
    clean, _ = decode(*save.sigmf(tmp_path / "clean", burst.samples), *burst.flags)
    symbols, _ = decode(*save.FORMS[form](tmp_path, burst.samples), *burst.flags)
    assert np.allclose(symbols, clean, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 32767])
def test_the_scale_does_not_matter(decode, burst, tmp_path, scale):
    clean, _ = decode(*save.npy(tmp_path, burst.samples), *burst.flags)
    symbols, _ = decode(*save.npy(tmp_path, burst.samples * scale), *burst.flags)
    expected = signals.mer_db(clean, burst.sent)
    assert signals.mer_db(symbols, burst.sent) == pytest.approx(expected, abs=0.1)


def test_a_last_sample_cut_short_only_warns(blindchan, burst, tmp_path):
    paths = save.sigmf(tmp_path, burst.samples)
    with open(tmp_path / "r.sigmf-data", "ab") as data:
        data.write(b"cut")
    result = blindchan("rx", *paths, *burst.flags)
    assert result.status == 0
    assert result.err.startswith("blindchan: warning: the last sample")


def test_skip_and_count_choose_a_burst(decode, burst, tmp_path):
    length = burst.samples.shape[1]
    paths = save.npy(tmp_path, np.hstack([burst.samples.conj(), burst.samples, burst.samples]))
    symbols, report = decode(*paths, *burst.flags, "--skip", length, "--count", length)
    burst.assert_decoded(symbols)
    assert length < report["first_sample"] <= length + burst.start


def test_each_capture_is_found_anew(decode, burst, tmp_path):
    captures = [{"core:sample_start": start} for start in (0, burst.samples.shape[1])]
    samples = np.hstack([burst.samples, burst.samples[::-1]])
    symbols, report = decode(*save.sigmf(tmp_path, samples, captures=captures), *burst.flags)
    assert report["locks"] == 2
    for half in np.split(symbols, 2):
        burst.assert_decoded(half)


@pytest.mark.parametrize(
    "method, arguments, flags",
    [
        ("real_symbol", {"real_symbols": [0, 5, 6]}, ["--real-symbols=0,5:6", "--window=200"]),
        ("periodic", {"tau": 0.7, "precoder_peak": 3}, ["--tau=0.7", "--precoder-peak=3"]),
        ("min_variance", {"guard": "zp"}, ["--guard=zp", "--stack=1", "--mode=zf"]),
    ],
)
def test_flags_reach_the_format_and_the_estimator(decode, tmp_path, method, arguments, flags):
    rng, fmt = np.random.default_rng(5), bc.block_format(**arguments)
    sent = signals.random_symbols(rng, fmt, 400)
    samples = np.pad(signals.modulate(rng, fmt, sent), (30, 20))
    paths = save.raw(tmp_path, signals.propagate(rng, samples, [1, 0.4j, -0.2], snr_db=25))
    symbols, report = decode(*paths, "--method", method, *flags)
    assert report["method"] == method
    assert bc.block_format(**report["format"]) == fmt
    assert signals.mer_db(symbols, sent) > 22


def test_a_negative_value_needs_no_equals_sign(decode, burst, tmp_path):
    flags = ["--carrier", "ofdm", "--occupied-carriers", "-26:-1,1:26"]
    assert decode(*save.npy(tmp_path, burst.samples), *flags)[1]["locked"]


@pytest.mark.parametrize("level, status", [(1, 0), (0, 1)])
def test_plot_and_report_are_written_with_or_without_lock(
    blindchan, burst, tmp_path, level, status
):
    outputs = ["--plot", tmp_path / "p.png", "--report", tmp_path / "p.json"]
    result = blindchan("rx", *save.npy(tmp_path, level * burst.samples), *burst.flags, *outputs)
    assert result.status == status
    assert json.loads((tmp_path / "p.json").read_text())["locked"] == (status == 0)
    red, _, blue = matplotlib.image.imread(tmp_path / "p.png").T[:3]
    assert (np.sum(blue - red > 0.2) > 1000) == (status == 0)


def start(burst, *arguments, **options):
    command = ["blindchan", "rx", "-", "--datatype=cf32", "--channels=2", *burst.flags, *arguments]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, **pipes, **options)


def test_standard_input_to_standard_output(burst):
    process = start(burst, "--symbols=-")
    symbols, _ = process.communicate(save.stored(burst.samples).tobytes())
    assert process.returncode == 0
    burst.assert_decoded(np.frombuffer(symbols, np.complex64))


def test_ctrl_c_on_a_silent_pipe_keeps_what_was_read(burst, tmp_path):
    with start(burst, "--symbols=s.cf32", "--report=r.json", cwd=tmp_path) as process:
        # More than a pipe holds, so the burst has been read when the write returns.
        process.stdin.write(save.stored(np.pad(burst.samples, [(0, 0), (0, 20_000)])).tobytes())
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert b"interrupted; kept 12480 bytes in s.cf32" in process.stderr.read()
    burst.assert_decoded(np.fromfile(tmp_path / "s.cf32", np.complex64))
    assert json.loads((tmp_path / "r.json").read_text())["blocks"] == 30


def test_a_full_disk_keeps_whole_symbols(burst, tmp_path):
    with start(burst, "--symbols=s.cf32", "--report=/dev/full", cwd=tmp_path) as process:
        # The scheduler's buffers are files too, so the limit comes once it reads.
        process.stdin.write(bytes(16 * 20_000))
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (5003, 5003))
        _, message = process.communicate(save.stored(burst.samples).tobytes())
    assert process.returncode == 2
    assert b"kept 5000 bytes in s.cf32; /dev/full: No space" in message
    symbols = np.fromfile(tmp_path / "s.cf32", np.complex64)
    burst.assert_decoded(symbols, count=625)


def test_a_plain_run_imports_nothing_slow(burst, tmp_path):
    code = "import sys, gr_blindchan.cli.main as m; m.main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, "rx", *save.raw(tmp_path, burst.samples), *burst.flags]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "MER" in words
    assert not {"scipy", "matplotlib", "joblib", "PyQt5"} & set(words)
