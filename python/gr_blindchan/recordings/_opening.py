"""Tells a recording's form from its name."""

import dataclasses
import math
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from . import _sigmf as sigmf
from ._arrays import open_mat, open_npy
from ._datatype import ALIASES, Datatype
from ._recording import Recording
from ._track import Track, check_channels, plain_track
from ._wav import open_wav

STANDARD_INPUT = "-"


def open_recording(
    paths: str | os.PathLike | Sequence[str | os.PathLike],
    datatype: str | None = None,
    channels: int | None = None,
    sample_rate: float | None = None,
    variable: str | None = None,
) -> Recording:
    """Opens SigMF, raw, WAV, .npy or .mat samples, or "-" for standard input.

    Several paths are one antenna (or more) each. `datatype` and `channels` describe raw samples,
    `variable` chooses among a .mat file's arrays, and `sample_rate` replaces the recorded one.
    """
    names = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not names:
        raise ValueError("no recording given; name a file, or - for standard input")
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ValueError(f"the sample rate is {sample_rate}; give samples per second, above 0")
    parts = [_open_one(os.fspath(name), datatype, channels, variable) for name in names]
    for part in parts:
        if part.length == 0:
            raise ValueError(f"{part.name} holds no samples; record it again")
        if channels is not None and part.channels != channels:
            raise ValueError(f"{part.name} states {part.channels} channel(s); drop --channels")
    recording = parts[0] if len(parts) == 1 else _side_by_side(parts)
    return dataclasses.replace(recording, sample_rate=sample_rate or recording.sample_rate)


def _open_one(
    name: str, datatype: str | None, channels: int | None, variable: str | None
) -> Recording:
    path = Path(name)
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped to standard input; pipe samples in, or name a file")
        return _open_raw("standard input", None, datatype, channels)
    if not path.is_file() and Path(name + sigmf.META).is_file():
        path = Path(name + sigmf.META)
    if not path.exists():
        raise ValueError(f"{name} does not exist; check the path")
    if path.is_dir():
        raise ValueError(f"{name} is a folder; name a recording in it")
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{name} is empty; record it again")

    ending = path.suffix.lower()
    if datatype and ending != sigmf.META and not _has_header(path):
        return _open_raw(name, path, datatype, channels)
    if datatype:
        raise ValueError(f"{name} states its own datatype; drop --datatype")
    if ending in (sigmf.META, sigmf.DATA):
        return sigmf.open_pair(path)
    if path.name.lower().endswith(sigmf.ARCHIVES):
        return sigmf.open_archive(path)
    if metadata := sigmf.metadata_for(path):
        return sigmf.open_pair(metadata)
    if ending == ".wav":
        return open_wav(path)
    if ending == ".npy":
        return open_npy(path)
    if ending == ".mat":
        return open_mat(path, variable)
    return _open_raw(name, path, ALIASES.get(ending[1:]), channels)


def _has_header(path: Path) -> bool:
    """Whether reading the file as raw samples would take a container's bytes for some."""
    if path.name.lower().endswith(sigmf.ARCHIVES):
        return True
    if path.suffix.lower() not in (".wav", ".npy", ".mat") or not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(6).startswith((b"RIFF", b"RF64", b"\x93NUMPY", b"MATLAB"))


def _open_raw(
    name: str, path: Path | None, datatype: str | None, channels: int | None
) -> Recording:
    if datatype is None:
        raise ValueError(
            f"cannot tell how {name} stores samples; give --datatype (cf32, cs16, cs8, cu8, ...)"
        )
    stored, channels = Datatype.named(datatype), 1 if channels is None else channels
    opener = partial(open, path or sys.stdin.fileno(), "rb", buffering=0, closefd=bool(path))
    if path and path.is_file():
        track = plain_track(name, opener, stored, channels, path.stat().st_size)
    else:
        check_channels(name, channels)
        track = Track(name, opener, stored, channels, extents=None)
    return Recording(name, [track], [path or Path(f"/dev/fd/{sys.stdin.fileno()}")])


def _side_by_side(parts: list[Recording]) -> Recording:
    name = " and ".join(part.name for part in parts)
    check_channels(name, sum(part.channels for part in parts))
    rates = {part.sample_rate for part in parts} - {None}
    if len(rates) > 1:
        raise ValueError(f"{name} differ in sample rate; give the antennas of one recording")
    if len({part.length for part in parts} - {None}) > 1:
        warnings.warn(f"{name} differ in length; reading to the end of the shortest", stacklevel=2)
    return dataclasses.replace(
        parts[0],
        name=name,
        tracks=[track for part in parts for track in part.tracks],
        files=[file for part in parts for file in part.files],
        sample_rate=next(iter(rates), None),
        discontinuities=sorted({sample for part in parts for sample in part.discontinuities}),
    )
