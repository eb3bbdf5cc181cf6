"""What GNU Radio's File Meta Sink writes: a header for each segment, inline or in NAME.hdr.

A header is a serialized PMT dictionary. Its few fields are picked out here, since pmt's own
deserializer trusts the lengths that it reads.
"""

import math
import struct
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ._datatype import Datatype
from ._progress import Progress
from ._recording import Recording
from ._track import Track, check_channels, whole_samples

DETACHED = ".hdr"
_HEADER_BYTES = 149  # before the extra dictionary
_MAX_EXTRA_BYTES = 1 << 12  # that are searched for the frequency
_MAX_SEGMENTS = 1_000_000
_TYPES = {0: ("i", 1), 1: ("i", 2), 2: ("i", 4), 3: ("i", 4), 5: ("f", 4), 6: ("f", 8)}
# The serial tag and the layout of each kind of value.
_INTEGER, _UINT64, _DOUBLE = (b"\x03", ">i"), (b"\x0b", ">Q"), (b"\x04", ">d")
_BOOLEAN, _TIME = (b"", ">B"), (b"\x0c\0\0\0\2\x0b", ">Qxd")


class _Header(NamedTuple):
    length: int
    data_bytes: int
    item_size: int
    item_type: int
    is_complex: bool
    rate: float
    seconds: int
    fraction: float
    frequency: float | None


def _field(text: bytes, name: bytes, kind: tuple[bytes, str]) -> tuple:
    key = b"\2" + len(name).to_bytes(2, "big") + name + kind[0]
    return struct.unpack_from(kind[1], text, text.index(key) + len(key))


def _parse(text: bytes) -> _Header | None:
    main = text[:_HEADER_BYTES]
    try:
        (length,) = _field(main, b"strt", _UINT64)
        seconds, fraction = _field(main, b"rx_time", _TIME)
        extra = text[_HEADER_BYTES:length]
        header = _Header(
            length,
            _field(main, b"bytes", _UINT64)[0],
            _field(main, b"size", _INTEGER)[0],
            _field(main, b"type", _INTEGER)[0],
            _field(main, b"cplx", _BOOLEAN)[0] == 0,  # the serial tag of true
            _field(main, b"rx_rate", _DOUBLE)[0],
            seconds,
            fraction,
            _field(extra, b"rx_freq", _DOUBLE)[0] if b"\7rx_freq\4" in extra else None,
        )
    except (ValueError, struct.error):
        return None
    return header if length >= _HEADER_BYTES and main[:1] in (b"\7", b"\x09") else None


def has_meta_header(start: bytes) -> bool:
    return _parse(start) is not None


def _header_at(file: BinaryIO, position: int) -> _Header | None:
    file.seek(position)
    return _parse(file.read(_HEADER_BYTES + _MAX_EXTRA_BYTES))


def _segments(headers: Path, data: Path) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the first byte and the size of its samples."""
    is_inline = headers == data
    headers_end, data_end = headers.stat().st_size, data.stat().st_size
    progress, position, start = Progress(headers, headers_end), 0, 0
    with open(headers, "rb", buffering=0) as file:
        header = _header_at(file, 0)
        for _ in range(_MAX_SEGMENTS):
            if not header:
                return
            progress.update(position)
            start = min(position + header.length, data_end) if is_inline else start
            size = min(header.data_bytes, data_end - start)
            position = min(position + header.length + size * is_inline, headers_end)
            following = _header_at(file, position)
            if not following and size and headers_end - position >= _HEADER_BYTES:
                raise ValueError(f"{headers} has no header at byte {position}; copy it again")
            if not following and not (size and is_inline):
                size = data_end - start  # A sink that was killed left its last size unwritten.
            yield header, start, size
            header, start = following, start + size
    raise ValueError(f"{headers} has more than {_MAX_SEGMENTS} segments; record with fewer tags")


def _datatype(path: Path, header: _Header) -> Datatype:
    if header.item_type not in _TYPES:
        raise ValueError(f"{path} holds items of type {header.item_type}; give --datatype")
    kind, width = _TYPES[header.item_type]
    # GRC marks I and Q as a vector of two real numbers, unless they are floats.
    return Datatype(kind, width, is_real=not header.is_complex and header.item_size != 2 * width)


def _continues(earlier: _Header, later: _Header) -> bool:
    if (earlier.rate, earlier.frequency) != (later.rate, later.frequency):
        return earlier.frequency is None and earlier.rate == later.rate
    elapsed = later.seconds - earlier.seconds + later.fraction - earlier.fraction
    items = earlier.data_bytes / max(earlier.item_size, 1)
    # The sink begins a segment at any tag, and then leaves the time as it was.
    return elapsed == 0 or abs(elapsed * earlier.rate - items) < 0.5


def open_file_meta(
    headers: Path, data: Path, datatype: str | None, channels: int | None
) -> Recording:
    segments = [segment for segment in _segments(headers, data) if segment[2]]
    if not segments:
        raise ValueError(f"{data} holds no samples; record it again")
    name, first, channels = str(data), segments[0][0], 1 if channels is None else channels
    check_channels(name, channels)
    stored = Datatype.named(datatype) if datatype else _datatype(headers, first)
    breaks: list[int] = []
    extents, length, previous = [], 0, None
    for header, start, size in segments:
        if previous and not _continues(previous, header):
            breaks.append(length)
        extents.append((start, whole_samples(name, size, stored.size * channels)))
        length, previous = length + extents[-1][1], header
    if any(header.rate != first.rate for header, _, _ in segments[1:]):
        warnings.warn(f"the sample rate changes within {name}; using the first", stacklevel=2)
    track = Track(name, partial(open, data, "rb", buffering=0), stored, channels, extents)
    rate = first.rate if 0 < first.rate < math.inf else None
    return Recording(name, [track], sorted({headers, data}), rate, first.frequency, breaks)
