"""Arrays and recordings behind one way to read them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from ..recordings import Recording
from ..recordings._recording import RecordingReader
from ..recordings._track import MAX_CHANNELS
from ._survey import Reader

_MOST_PIPED = 1 << 24  # samples on all antennas; a pipe cannot be read twice, so they are kept
_LARGEST = 1e15  # its square still fits a float

Source = tuple[Reader, tuple[int, int], bool]
"""A reader, the counts of antennas and samples, and whether the samples are real."""


def _usable(samples: np.ndarray) -> np.ndarray:
    """A copy as complex64, with zeros in place of NaN, infinite and huge values."""
    with np.errstate(over="ignore", invalid="ignore"):
        copy = samples.astype(np.complex64, order="C")
    parts = copy.view(np.float32)
    if not -_LARGEST < parts.min() <= parts.max() < _LARGEST:
        parts[~(abs(parts) < _LARGEST)] = 0
    return copy


def array_reader(samples: ArrayLike) -> Source:
    array = np.atleast_2d(samples)
    if not np.issubdtype(array.dtype, np.number):
        raise ValueError(f"the samples are of type {array.dtype}; give an array of numbers")
    if array.ndim == 2 and array.shape[0] > MAX_CHANNELS >= array.shape[1]:
        array = array.T
    if array.ndim > 2 or not 1 <= len(array) <= MAX_CHANNELS:
        raise ValueError(
            f"the samples have shape {array.shape}; give [sample], or [antenna, sample] with 1 to "
            f"{MAX_CHANNELS} antennas"
        )

    def read(start: int, count: int) -> np.ndarray:
        return _usable(array[:, start : start + count])

    return read, (len(array), array.shape[1]), not np.iscomplexobj(array)


@contextmanager
def recording_reader(recording: Recording, skip: int, count: int | None) -> Iterator[Source]:
    if recording.length is None:
        most = _MOST_PIPED // recording.channels
        read, shape, _ = array_reader(recording.read(skip, min(count or most, most)))
        yield read, shape, recording.is_real
        return
    # One reader serves reads that follow one another, since a compressed file is slow to seek in.
    reader, origin = RecordingReader(recording, skip, count), 0
    shape = (recording.channels, reader.total or 0)

    def read_file(start: int, count: int) -> np.ndarray:
        nonlocal reader, origin
        if origin + reader.done != start:
            reader.close()
            reader, origin = RecordingReader(recording, skip + start, None), start
        samples = np.zeros((recording.channels, count), np.complex64)
        reader.read_into(list(samples))
        return _usable(samples)

    try:
        yield read_file, shape, recording.is_real
    finally:
        reader.close()
