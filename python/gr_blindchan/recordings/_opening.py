"""Tells a recording's form from its name, or else from its first bytes."""

import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from . import _sigmf as sigmf
from ._antennas import side_by_side
from ._array_files import HDF5_MAGIC, open_hdf5, open_mat, open_npy, open_npz
from ._file_meta import DETACHED, has_meta_header, open_file_meta
from ._joining import join_parts, join_raw
from ._raw import facts_in_name, is_compressed, named_datatype, open_raw, open_standard_input
from ._recording import Recording
from ._sdriq import has_sdriq_header, open_sdriq
from ._sigmf_archive import open_archive
from ._text import TEXT_ENDINGS, looks_like_text, open_text
from ._wav import WAV_MAGICS, open_wav

STANDARD_INPUT = "-"
_START_BYTES = 512

Reader = Callable[[], Recording]


def open_recording(
    paths: str | os.PathLike | Sequence[str | os.PathLike],
    datatype: str | None = None,
    channels: int | None = None,
    sample_rate: float | None = None,
    variable: str | None = None,
    join: bool = False,
) -> Recording:
    """Opens SigMF, raw, WAV, array or text samples, or "-" for standard input.

    Several paths are one antenna (or more) each, or with `join` the consecutive parts of one
    recording. `datatype` and `channels` describe raw samples, `variable` chooses among a file's
    arrays or columns ("x", or "I,Q"), and `sample_rate` replaces the recorded one.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    names = [os.fspath(name) for name in given]
    if not names:
        raise ValueError("no recording given; name a file, or - for standard input")
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ValueError(f"the sample rate is {sample_rate}; give samples per second, above 0")
    opening = _Opening(datatype, channels, variable)
    if len(names) == 1:
        recording = opening.open(names[0])
    elif join:
        recording = opening.join(names)
    else:
        recording = side_by_side([opening.open(name) for name in names])
    return dataclasses.replace(recording, sample_rate=sample_rate or recording.sample_rate)


def _existing(name: str) -> Path:
    path = Path(name)
    if not path.is_file() and Path(name + sigmf.META).is_file():
        path = Path(name + sigmf.META)
    if not path.exists():
        raise ValueError(f"{name} does not exist; check the path")
    if path.is_dir():
        raise ValueError(f"{name} is a folder; name a recording in it")
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{name} is empty; record it again")
    return path


def _first_bytes(path: Path) -> bytes:
    """Of a regular file only, since a pipe would lose them."""
    if not path.is_file():
        return b""
    with open(path, "rb") as file:
        return file.read(_START_BYTES)


def _ending_by_content(start: bytes) -> str | None:
    if start.startswith(WAV_MAGICS) and start[8:12] == b"WAVE":
        return ".wav"
    if has_sdriq_header(start):
        return ".sdriq"
    magics = {b"\x93NUMPY": ".npy", b"MATLAB": ".mat", HDF5_MAGIC: ".h5"}
    return next((ending for magic, ending in magics.items() if start.startswith(magic)), None)


@dataclasses.dataclass(frozen=True)
class _Opening:
    """What the user said of the files."""

    datatype: str | None
    channels: int | None
    variable: str | None

    @property
    def _raw_channels(self) -> int:
        return 1 if self.channels is None else self.channels

    def open(self, name: str) -> Recording:
        if name == STANDARD_INPUT:
            return open_standard_input(self.datatype, self._raw_channels)
        path = _existing(name)
        reader = self._reader(path) or partial(open_raw, path, self.datatype, self._raw_channels)
        return self._checked(reader())

    def join(self, names: list[str]) -> Recording:
        paths = [] if STANDARD_INPUT in names else list(map(_existing, names))
        are_raw = all(p.is_file() and not (is_compressed(p) or self._reader(p)) for p in paths)
        facts = {facts_in_name(path) for path in paths}
        if paths and are_raw and len(facts) == 1:
            datatype = named_datatype(names[0], self.datatype or facts.pop().datatype)
            return self._checked(join_raw(paths, datatype, self._raw_channels))
        return join_parts([self.open(name) for name in names])

    def _checked(self, recording: Recording) -> Recording:
        if recording.length == 0:
            raise ValueError(f"{recording.name} holds no samples; record it again")
        if self.channels not in (None, recording.channels):
            stated = f"{recording.name} states {recording.channels} channel(s)"
            raise ValueError(f"{stated}; drop --channels")
        return recording

    def _reader(self, path: Path) -> Reader | None:
        """None for raw samples."""
        start, ending = _first_bytes(path), path.suffix.lower()
        if files := _file_meta_pair(path, start):
            return partial(open_file_meta, *files, self.datatype, self.channels)
        is_archive = path.name.lower().endswith(sigmf.ARCHIVES)
        content = _ending_by_content(start)
        readers = self._readers_by_ending(path)
        if self.datatype:
            if is_archive or ending == sigmf.META or (content and ending in readers):
                raise ValueError(f"{path} states its own datatype; drop --datatype")
            return None
        if ending in (sigmf.META, sigmf.DATA):
            return partial(sigmf.open_pair, path)
        if is_archive:
            return partial(open_archive, path)
        if metadata := sigmf.metadata_for(path):
            return partial(sigmf.open_pair, metadata)
        if content or ending in readers:
            if not path.is_file():
                raise ValueError(f"{path} is no regular file; give --datatype for a pipe")
            return readers[content or ending]
        is_text = not facts_in_name(path).datatype and looks_like_text(start)
        return readers[TEXT_ENDINGS[0]] if is_text else None

    def _readers_by_ending(self, path: Path) -> dict[str, Reader]:
        return {
            ".wav": partial(open_wav, path),
            ".sdriq": partial(open_sdriq, path),
            ".npy": partial(open_npy, path),
            ".npz": partial(open_npz, path, self.variable),
            ".mat": partial(open_mat, path, self.variable),
            **dict.fromkeys([".h5", ".hdf5"], partial(open_hdf5, path, self.variable)),
            **dict.fromkeys(TEXT_ENDINGS, partial(open_text, path, self.variable)),
        }


def _file_meta_pair(path: Path, start: bytes) -> tuple[Path, Path] | None:
    """The File Meta Sink's headers and samples, which may be one file."""
    if not has_meta_header(start):
        headers = Path(f"{path}{DETACHED}")
        return (headers, path) if start and has_meta_header(_first_bytes(headers)) else None
    if path.suffix.lower() != DETACHED:
        return path, path
    if not path.with_suffix("").is_file():
        raise ValueError(f"the samples of {path} are missing; put {path.stem} beside it")
    return path, path.with_suffix("")
