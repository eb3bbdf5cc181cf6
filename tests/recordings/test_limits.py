"""Small files that unfold into much get an answer, progress or a refusal at once."""

import gzip
import tarfile
import tracemalloc

import numpy as np
import pytest

from gr_blindchan.recordings import _progress, open_recording
from support import recordings as save

SAMPLES = np.zeros((1, 100), complex)
METADATA = save.metadata(SAMPLES).encode()
MEBIBYTE = gzip.compress(bytes(1 << 20))


def header(name, size, kind=tarfile.REGTYPE):
    info = tarfile.TarInfo(name)
    info.size, info.type = size, kind
    return gzip.compress(info.tobuf(tarfile.GNU_FORMAT))


def metadata_member():
    return header("r.sigmf-meta", len(METADATA)) + gzip.compress(METADATA.ljust(512, b"\0"))


def test_samples_after_their_metadata_are_not_decompressed_to_the_end(tmp_path):
    """The archive stops early, which only a reader that went on would notice."""
    path = tmp_path / "r.sigmf.gz"
    path.write_bytes(metadata_member() + header("r.sigmf-data", 1 << 34) + 4 * MEBIBYTE)
    recording = open_recording(path)
    assert recording.length == 1 << 31
    assert recording.read(count=100_000).shape == (1, 100_000)


def test_the_way_to_metadata_after_the_samples_shows_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    path = tmp_path / "r.sigmf.gz"
    path.write_bytes(header("r.sigmf-data", 1 << 22) + 4 * MEBIBYTE + metadata_member())
    assert open_recording(path).length == 1 << 19
    assert f"reading {path}: " in capsys.readouterr().err


@pytest.mark.parametrize("name", ["r.sigmf.gz", "r.cf32.gz"])
def test_a_long_skip_shows_progress_and_ends_on_its_sample(tmp_path, capsys, monkeypatch, name):
    size = 20 << 20
    start = metadata_member() + header("r.sigmf-data", size + 512) if "sigmf" in name else b""
    (tmp_path / name).write_bytes(start + 20 * MEBIBYTE + gzip.compress(np.ones(512, "c8").data))
    recording = open_recording(tmp_path / name)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    assert recording.read(skip=size // 8 - 1, count=2).tolist() == [[0, 1]]
    assert f"{name}: " in capsys.readouterr().err


def test_a_header_that_claims_gigabytes_is_refused(tmp_path):
    path = tmp_path / "r.sigmf.gz"
    path.write_bytes(header("name", 1 << 34, tarfile.GNUTYPE_LONGNAME) + 4 * MEBIBYTE)
    with pytest.raises(ValueError, match="not a whole SigMF archive"):
        open_recording(path)


@pytest.mark.parametrize(
    ("item", "count", "cause"),
    [
        ("{},", 20_000_000, "more than 1000000 objects"),
        ("0,", 5_000_000, "4000000 values"),
        ("{},", 200_000, "more than 200000 captures"),
    ],
)
def test_too_many_captures_are_refused_in_little_memory(tmp_path, item, count, cause):
    (path,) = save.sigmf(tmp_path, SAMPLES)
    path.write_text(path.read_text().replace('"captures": [', '"captures": [' + item * count))
    tracemalloc.start()
    with pytest.raises(ValueError, match=cause):
        open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
