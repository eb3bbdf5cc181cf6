"""Arrays of any layout as a track. The longest axis counts the samples."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from ._datatype import Datatype
from ._track import Track, check_channels

# One array, or those of I and of Q. Each has a shape and a dtype and can be sliced, as a dataset
# of HDF5 does without being in memory.
Arrays = Sequence[Any]
_COMPLEX_FIELDS = [("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q"), ("I", "Q")]


def _complex_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of the two parts, where a complex number is stored as a record."""
    names = dtype.names or ()
    if len(names) != 2 or any(dtype[name].kind not in "fiu" for name in names):
        return None
    return next((pair for pair in _COMPLEX_FIELDS if set(pair) == set(names)), None)


def is_complex(array: Any) -> bool:
    return array.dtype.kind == "c" or bool(_complex_fields(array.dtype))


def is_numeric(array: Any) -> bool:
    return array.dtype.kind in "fiu" or is_complex(array)


def _scaled(values: np.ndarray) -> np.ndarray:
    """Integers get a full scale of 1, but for those of 64 bits, which no converter has."""
    if values.dtype.kind == "f" or values.itemsize == 8:
        return values
    return values / 2.0 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")


def _as_complex(in_phase: np.ndarray, quadrature: np.ndarray) -> np.ndarray:
    samples = np.empty(in_phase.shape, np.complex64)
    samples.real, samples.imag = _scaled(in_phase), _scaled(quadrature)
    return samples


class _Layout:
    """Which axes count the samples, the antennas, and I and Q."""

    def __init__(self, name: str, arrays: Arrays) -> None:
        first = arrays[0]
        if not all(map(is_numeric, arrays)):
            raise ValueError(f"{name} holds {first.dtype.name} values; save samples, as I + jQ")
        if len(arrays) == 2 and (arrays[1].shape != first.shape or any(map(is_complex, arrays))):
            raise ValueError(f"I and Q in {name} are not real arrays of one shape; name others")
        if not first.shape or not math.prod(first.shape):
            raise ValueError(f"{name} holds no samples; record it again")
        self.length = max(first.shape)
        self._axis = max(range(len(first.shape)), key=lambda axis: (first.shape[axis], axis))
        self._others = [n for axis, n in enumerate(first.shape) if axis != self._axis and n > 1]
        has_one_part = len(arrays) == 1 and not is_complex(first)
        self.is_real = has_one_part and not self._others
        self._is_interleaved = has_one_part and not self.is_real
        if len(self._others) > (2 if self._is_interleaved and 2 in self._others else 1):
            axes = len(self._others) + 1
            raise ValueError(f"{name} has {axes} axes; save [antenna, sample] or its transpose")
        values = math.prod(self._others)
        if self._is_interleaved and values % 2:
            raise ValueError(f"{name} has {values} real values a sample; save I and Q in pairs")
        self.channels = values // 2 if self._is_interleaved else values
        check_channels(name, self.channels)

    def frames(self, arrays: Arrays, start: int, stop: int) -> np.ndarray:
        """[sample, channel]"""
        index = (*[slice(None)] * self._axis, slice(start, stop))
        pieces = [
            np.moveaxis(array[index], self._axis, 0).reshape(-1, *self._others) for array in arrays
        ]
        piece = pieces[0]
        if len(pieces) == 2:
            return _as_complex(*pieces)
        if fields := _complex_fields(piece.dtype):
            return _as_complex(piece[fields[0]], piece[fields[1]])
        if self._is_interleaved:
            if piece.ndim == 3 and piece.shape[2] != 2:
                piece = piece.swapaxes(1, 2)
            piece = piece.reshape(len(piece), -1)
            return _as_complex(piece[:, ::2], piece[:, 1::2])
        return _scaled(piece) if self.is_real else piece


class _ArrayFile:
    """Presents the arrays as a raw file of 32-bit floats."""

    def __init__(self, layout: _Layout, arrays: Arrays) -> None:
        self._layout = layout
        self._arrays = arrays
        self._dtype = np.dtype(np.float32 if layout.is_real else np.complex64)
        self._frame_size = self._dtype.itemsize * layout.channels
        self._next = 0

    def seek(self, position: int) -> None:
        self._next = position // self._frame_size

    def readinto(self, buffer: memoryview) -> int:
        stop = min(self._next + len(buffer) // self._frame_size, self._layout.length)
        with np.errstate(over="ignore", invalid="ignore"):
            frames = self._layout.frames(self._arrays, self._next, stop)
            np.frombuffer(buffer, self._dtype, frames.size).reshape(frames.shape)[:] = frames
        self._next = stop
        return len(frames) * self._frame_size


def array_track(name: str, open_arrays: Callable[[], AbstractContextManager[Arrays]]) -> Track:
    with open_arrays() as arrays:
        layout = _Layout(name, arrays)

    @contextmanager
    def opener() -> Iterator[_ArrayFile]:
        with open_arrays() as arrays:
            yield _ArrayFile(layout, arrays)

    datatype = Datatype("f", 4, "=", layout.is_real)
    return Track(name, opener, datatype, layout.channels, [(0, layout.length)])


def memory_track(name: str, arrays: Arrays) -> Track:
    return array_track(name, lambda: nullcontext(arrays))
