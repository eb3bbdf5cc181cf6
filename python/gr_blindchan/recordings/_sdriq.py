"""SDRangel's recordings: a header of 32 bytes, then I and Q."""

import struct
import warnings
import zlib
from functools import partial
from pathlib import Path

from ._datatype import Datatype
from ._recording import Recording
from ._track import plain_track

_HEADER = struct.Struct("<IQ8xI4xI")  # rate, frequency, (time), bits, (filler), CRC
_DATATYPES = {16: Datatype("i", 2), 24: Datatype("i", 4, unused_bits=8)}


def has_sdriq_header(start: bytes) -> bool:
    return len(start) >= _HEADER.size and _HEADER.unpack_from(start)[-1] == zlib.crc32(start[:28])


def open_sdriq(path: Path) -> Recording:
    with open(path, "rb") as file:
        header = file.read(_HEADER.size)
    rate, frequency, bits, _ = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
    if bits not in _DATATYPES or len(header) < _HEADER.size:
        raise ValueError(f"{path} has no header of SDRangel's; give --datatype if it is raw")
    if not has_sdriq_header(header):
        warnings.warn(f"the header of {path} fails its check; distrust its rate", stacklevel=2)
    opener, size = partial(open, path, "rb", buffering=0), path.stat().st_size - _HEADER.size
    track = plain_track(str(path), opener, _DATATYPES[bits], 1, size, _HEADER.size)
    return Recording(str(path), [track], [path], rate or None, frequency or None)
