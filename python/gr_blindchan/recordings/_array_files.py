"""The files of NumPy, MATLAB and HDF5."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Arrays, array_track, memory_track
from ._progress import Progress
from ._recording import Recording
from ._variables import choose_samples, rate_and_frequency

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512  # before the HDF5 of a v7.3 file
_MAX_VARIABLES = 10_000
_MAX_BYTES_IN_MEMORY = 1 << 31


@contextmanager
def _parsing(path: Path, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:  # These libraries let errors of many types through.
        raise ValueError(f"{path} is not a whole {kind} ({error}); save it again") from error


class _NpyArray:
    """Maps the file anew for each slice, since mapped pages count as memory in use."""

    def __init__(self, path: Path) -> None:
        self._path = path
        mapped = self._map()
        self.shape, self.dtype = mapped.shape, mapped.dtype

    def _map(self) -> np.ndarray:
        with _parsing(self._path, ".npy array"):
            return np.lib.format.open_memmap(self._path, mode="r")

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.asarray(self._map()[index])


def open_npy(path: Path) -> Recording:
    return Recording(str(path), [memory_track(str(path), [_NpyArray(path)])], [path])


def _from_memory(path: Path, content: dict[str, Any], variable: str | None) -> Recording:
    arrays = [content[name] for name in choose_samples(str(path), content, variable)]
    track = memory_track(str(path), arrays)
    return Recording(str(path), [track], [path], *rate_and_frequency(content))


def open_npz(path: Path, variable: str | None) -> Recording:
    content = {}
    with _parsing(path, ".npz file"), open(path, "rb") as file, np.load(file) as archive:
        members = archive.zip.infolist()
        fits = sum(member.file_size for member in members) <= _MAX_BYTES_IN_MEMORY
        progress = Progress(path, len(members))
        for count, name in enumerate(archive.files[:_MAX_VARIABLES] if fits else []):
            progress.update(count)
            content[name] = np.asarray(archive[name])
    if not fits:
        raise ValueError(f"{path} holds more than 2 GiB; save the samples as .npy, which streams")
    return _from_memory(path, content, variable)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a MATLAB variable, with those in its structs and cells."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value[field].item())
    elif value.dtype.hasobject:
        for index, item in enumerate(value.flat[:_MAX_VARIABLES], 1):
            inner = np.asarray(item) if value.dtype.names else item
            yield from _flattened(f"{name}.{index}", inner)
    else:
        yield name, value


def open_mat(path: Path, variable: str | None) -> Recording:
    """Up to -v7, MATLAB compresses each variable as a whole, so the file is held in memory."""
    with open(path, "rb") as file:
        start = file.read(_MATLAB_HEADER_BYTES + len(HDF5_MAGIC))
    if start.startswith((HDF5_MAGIC, b"MATLAB 7.3")) or start.endswith(HDF5_MAGIC):
        return open_hdf5(path, variable)
    from scipy.io import loadmat

    with _parsing(path, ".mat file"):
        loaded = [pair for pair in loadmat(path).items() if not pair[0].startswith("__")]
        content = dict(pair for name, value in loaded for pair in _flattened(name, value))
    return _from_memory(path, content, variable)


def _datasets(file: Any) -> dict[str, Any]:
    """Those whose values are in the file itself. No link to another file is followed."""
    found: dict[str, Any] = {}

    def note(name: str, item: Any) -> bool | None:
        is_own = getattr(item, "shape", None) is not None and not (item.external or item.is_virtual)
        # MATLAB stores text and truth values as integers.
        kind = item.attrs.get("MATLAB_class", b"") if is_own else b""
        if is_own and item.dtype.kind != "O" and kind not in (b"char", b"logical"):
            found[name.replace("/", ".")] = item
        return len(found) >= _MAX_VARIABLES or None

    file.visititems(note)
    return found


def open_hdf5(path: Path, variable: str | None) -> Recording:
    try:
        import h5py
    except ImportError as error:
        raise ValueError(f"{path} is an HDF5 file; install python3-h5py to read it") from error

    @contextmanager
    def open_arrays() -> Iterator[Arrays]:
        with h5py.File(path, "r") as file:
            yield [file[location] for location in locations]

    with _parsing(path, "HDF5 or v7.3 file"):
        file = h5py.File(path, "r")
    with file:
        with _parsing(path, "HDF5 or v7.3 file"):
            content = _datasets(file)
            hertz = rate_and_frequency(content)
        locations = [content[name].name for name in choose_samples(str(path), content, variable)]
    return Recording(str(path), [array_track(str(path), open_arrays)], [path], *hertz)
