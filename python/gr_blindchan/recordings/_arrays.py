"""NumPy and MATLAB arrays. The shorter axis counts the antennas."""

import io
from functools import partial
from pathlib import Path

import numpy as np

from ._datatype import Datatype
from ._recording import Recording
from ._track import Opener, Track, check_channels


def _recording(path: Path, array: np.ndarray, opener: Opener, start: int) -> Recording:
    """`array` is contiguous, in either order, and its bytes stand at `start` in the file."""
    name = str(path)
    is_real = array.dtype.kind != "c"
    width = array.itemsize if is_real else array.itemsize // 2
    if array.dtype.kind not in "cfiu" or width > 8:
        raise ValueError(f"{name} holds {array.dtype.name} values; save complex samples, I + jQ")
    array = np.atleast_2d(array.squeeze())
    if is_real and min(array.shape) > 1:
        raise ValueError(f"{name} holds several rows of real values; save I + jQ, or one row")
    if array.ndim > 2:
        raise ValueError(f"{name} has {array.ndim} axes; save [antenna, sample] or its transpose")
    if array.size == 0:
        raise ValueError(f"{name} holds no samples; record it again")
    rows, columns = array.shape if array.flags.c_contiguous else array.shape[::-1]
    check_channels(name, min(rows, columns))
    datatype = Datatype(array.dtype.kind.replace("c", "f"), width, array.dtype.str[0], is_real)
    if columns < rows:
        return Recording(name, [Track(name, opener, datatype, columns, [(start, rows)])], [path])
    starts = [start + row * columns * array.itemsize for row in range(rows)]
    tracks = [Track(name, opener, datatype, 1, [(first, columns)]) for first in starts]
    return Recording(name, tracks, [path])


def open_npy(path: Path) -> Recording:
    try:
        # The map only serves to parse the header: mapped pages would count as memory in use.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy's header parser lets errors of many types through.
        raise ValueError(f"{path} is not a whole .npy array ({error}); save it again") from error
    return _recording(path, array, partial(open, path, "rb", buffering=0), array.offset)


def open_mat(path: Path, variable: str | None) -> Recording:
    """MATLAB compresses its arrays, so this one form is held in memory."""
    from scipy.io import loadmat

    try:
        content = loadmat(path, variable_names=variable and [variable])
    except NotImplementedError as error:
        raise ValueError(f"{path} is a v7.3 (HDF5) file; save it with -v7") from error
    except Exception as error:  # As in open_npy.
        raise ValueError(f"{path} is not a whole .mat file ({error}); save it again") from error
    arrays = {
        name: value
        for name, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "cfiu" and value.size > 1
    }
    arrays = {name: value for name, value in arrays.items() if value.dtype.kind == "c"} or arrays
    if not arrays:
        named = f" named {variable}" if variable else ""
        raise ValueError(f"{path} has no array of samples{named}; save the samples as I + jQ")
    if len(arrays) > 1:
        raise ValueError(f"{path} has the arrays {', '.join(arrays)}; choose with --variable")
    (array,) = arrays.values()
    dtype = np.dtype(np.complex64) if array.dtype.kind == "c" else array.dtype
    stored = array.astype(dtype).tobytes()
    array = np.frombuffer(stored, dtype).reshape(array.shape)
    return _recording(path, array, partial(io.BytesIO, stored), 0)
