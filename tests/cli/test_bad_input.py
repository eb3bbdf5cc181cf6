"""Each bad input ends with one line that names its cause, and a status that is not 0."""

import io
import os
import tarfile

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

import gr_blindchan as bc
from support import recordings as save
from support.signals import gaussian

SAMPLES = np.full((1, 100), 0.5j)


def saved(write, *arguments):
    file = io.BytesIO()
    write(file, *arguments)
    return file.getvalue()


BAD_FILES = [
    ("r.cf32", b"", "is empty"),
    ("r.cf32", b"abc", "holds no samples"),
    ("r.bin", bytes(80), "give --datatype"),
    ("r.sigmf-data", bytes(80), "has no r.sigmf-meta beside it"),
    ("r.sigmf-meta", b'{"global": {', "is not valid JSON"),
    ("r.sigmf-meta", b"[" * 100_000, "is not valid JSON"),
    ("r.sigmf-meta", b"[1]", 'has no "global" object'),
    ("r.sigmf-meta", save.metadata(SAMPLES).encode(), "put r.sigmf-data beside it"),
    ("r.sigmf", b"no archive" * 100, "is not a whole SigMF archive"),
    ("r.sigmf", bytes(10240), "holds 0 recordings"),
    ("r.wav", b"no wave" * 10, "is not a WAV file"),
    ("r.wav", b"RIFF\0\0\0\0WAVEfmt ", "lacks its format"),
    ("r.wav", saved(scipy.io.wavfile.write, 8000, np.ones((9, 3), np.int16)), "give mono"),
    ("r.npy", b"no array" * 10, "is not a whole .npy array"),
    ("r.npy", saved(np.save, SAMPLES)[:-100], "is not a whole .npy array"),
    ("r.npy", saved(np.save, np.array([{}])), "is not a whole .npy array"),
    ("r.npy", saved(np.save, SAMPLES != 0), "holds bool values"),
    ("r.npy", saved(np.save, SAMPLES[:, :0]), "holds no samples"),
    ("r.npy", saved(np.save, SAMPLES.reshape(2, 5, 10)), "has 3 axes"),
    ("r.npy", saved(np.save, np.ones((17, 20), complex)), "has 17 channels"),
    ("r.mat", b"no matrix" * 20, "is not a whole .mat file"),
    ("r.mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM", "is not a whole HDF5 or v7.3 file"),
    ("r.mat", saved(scipy.io.savemat, {"x": "text"}), "has no array of samples"),
    ("r.mat", saved(scipy.io.savemat, {"x": SAMPLES, "y": SAMPLES}), "choose with --variable"),
]


@pytest.mark.parametrize("name, content, cause", BAD_FILES, ids=[case[2] for case in BAD_FILES])
def test_a_bad_file(blindchan, tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    blindchan("rx", tmp_path / name).assert_refused(cause)


@pytest.mark.parametrize(
    "key, value, cause",
    [
        ("core:datatype", "cf24_le", "unknown datatype 'cf24_le'"),
        ("core:datatype", None, "core:datatype"),
        ("core:num_channels", 0, "has 0 channels"),
        ("core:num_channels", 10**9, "give 1 to 16 antennas"),
        ("core:num_channels", 1.5, "a whole number"),
        ("core:sample_rate", "fast", "a finite number"),
        ("core:sample_rate", float("nan"), "a finite number"),
        ("core:sample_rate", -1, "a rate above 0"),
        ("core:trailing_bytes", 10**6, "holds no samples"),
        ("core:dataset", "../r.sigmf-data", "in the same folder"),
        ("core:metadata_only", True, "give a recording with samples"),
    ],
)
def test_a_bad_metadata_field(blindchan, tmp_path, key, value, cause):
    blindchan("rx", *save.sigmf(tmp_path, SAMPLES, fields={key: value})).assert_refused(cause)


@pytest.mark.parametrize(
    "captures, cause",
    [([3], "not a list of objects"), ([{"core:header_bytes": -4}], "core:header_bytes")],
)
def test_bad_captures(blindchan, tmp_path, captures, cause):
    blindchan("rx", *save.sigmf(tmp_path, SAMPLES, captures=captures)).assert_refused(cause)


def test_a_link_in_an_archive_is_not_followed(blindchan, tmp_path):
    (meta,) = save.sigmf(tmp_path, SAMPLES)
    link = tarfile.TarInfo("r.sigmf-data")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "r.sigmf-data")
    with tarfile.open(tmp_path / "r.sigmf", "w") as archive:
        archive.add(meta, meta.name)
        archive.addfile(link)
    blindchan("rx", tmp_path / "r.sigmf").assert_refused("has no samples for r.sigmf-meta")


@pytest.mark.parametrize("compression", ["", "gz", "xz", "zip"])
def test_an_archive_cut_short(blindchan, burst, tmp_path, compression):
    (path,) = save.archive(tmp_path, burst.samples, compression)
    os.truncate(path, path.stat().st_size // 2)
    blindchan("rx", path).assert_refused("is not a whole SigMF archive")


@pytest.mark.parametrize(
    "flags, cause",
    [
        ("missing.cf32", "missing.cf32 does not exist"),
        (".", "is a folder"),
        ("--bogus", "unrecognized arguments"),
        ("--datatype=cf32", "states its own datatype"),
        ("--channels=2", "states 1 channel"),
        ("--sample-rate=0", "the sample rate is 0"),
        ("--skip=100", "has only 100 samples"),
        ("--skip=-1", "skip is -1"),
        ("--count=0", "count is 0"),
        ("--block-len=999999999", "block_len"),
        ("--block-len=99999999999", "at most 9 digits"),
        ("--constellation=qam7", "qam7"),
        ("--occupied-carriers=5:1", "rising range"),
        ("--occupied-carriers=0:99999999999", "rising range"),
        ("--method=magic", "magic"),
        ("--method=real_symbol", "real_symbol"),
        ("--method=cross_relation --carrier=ofdm", "antenna"),
        ("--order=17", "order"),
        ("--window=0", "window"),
        ("--waveform=unheard-of", "unheard-of"),
        ("--plot=p.docx", "not the name of an image"),
        ("--symbols=missing/s.cf32", "does not exist; create it"),
        ("--symbols=.", "is a folder"),
        ("--symbols=x --report=./x", "two outputs"),
    ],
)
def test_a_bad_argument(blindchan, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    blindchan("rx", *save.sigmf(tmp_path, SAMPLES), *flags.split()).assert_refused(cause)


@pytest.mark.parametrize(
    "samples, cause",
    [
        (np.zeros(50_000), "all zero"),
        (np.full(50_000, np.nan), "NaN"),
        (gaussian(np.random.default_rng(0), 50_000), "no lock"),
        (gaussian(np.random.default_rng(0), 30), "too few samples"),
    ],
    ids=["zeros", "NaN", "noise", "less than a block"],
)
def test_no_signal(blindchan, tmp_path, samples, cause):
    result = blindchan("rx", *save.raw(tmp_path, samples), "--symbols", tmp_path / "s.cf32")
    result.assert_refused(cause, status=1)
    assert (tmp_path / "s.cf32").stat().st_size == 0


@pytest.mark.parametrize(
    "flag",
    ["--block-len=128", "--guard-len=8", "--guard=zp", "--constellation=bpsk", "--carrier=sc"],
)
def test_a_wrong_format(blindchan, burst, tmp_path, flag):
    flags = [flag] if flag == "--carrier=sc" else [*burst.flags, flag]
    blindchan("rx", *save.npy(tmp_path, burst.samples), *flags).assert_refused("no lock", status=1)


@pytest.mark.parametrize("sent, given", [("bpsk", "qpsk"), ("qpsk", "qam16"), ("qpsk", "qam64")])
def test_too_large_a_constellation(blindchan, tmp_path, sent, given):
    fmt = bc.block_format(constellation=sent, tau=0.8)
    _, samples = bc.simulation.transmit(np.random.default_rng(0), fmt, [1, 0, 0.5j], 2000, 25)
    result = blindchan("rx", *save.raw(tmp_path, samples), "--tau=0.8", "--constellation", given)
    result.assert_refused("the symbols use only ", status=1)


@pytest.mark.parametrize("option", ["--symbols", "--report", "--plot"])
@pytest.mark.parametrize("target", ["r.sigmf-meta", "r.sigmf-data"])
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
def test_no_output_overwrites_an_input(blindchan, tmp_path, option, target, link):
    paths, output = save.sigmf(tmp_path, SAMPLES), tmp_path / ("link.png" if link else target)
    if link:
        link(tmp_path / target, output)
    before = output.read_bytes()
    blindchan("rx", *paths, option, output).assert_refused("would overwrite the input")
    assert output.read_bytes() == before


@pytest.mark.parametrize("option", ["--symbols", "--report"])
def test_a_full_device(blindchan, burst, tmp_path, option):
    result = blindchan("rx", *save.npy(tmp_path, burst.samples), *burst.flags, option, "/dev/full")
    result.assert_refused("/dev/full: No space left on device")
