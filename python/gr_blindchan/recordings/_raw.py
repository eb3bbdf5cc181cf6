"""Samples with no header, and what recorders write into their files' names."""

import re
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._quantities import parse_quantity
from ._compression import COMPRESSED_ENDINGS, open_compressed
from ._datatype import ALIASES, Datatype
from ._recording import Recording
from ._track import Opener, Track, check_channels, plain_track

_GQRX = r"_(?P<frequency>\d{1,12})_(?P<rate>\d{1,12})_fc\.raw$"
_SATDUMP = r"_(?P<rate>\d{1,12})sps_(?P<frequency>\d{1,12})hz\.\w+$"
_RTL_433 = r"_(?P<frequency>\d{1,5}(\.\d{1,6})?m)_(?P<rate>\d{1,5}k)\.c\w+$"
# Elsewhere these endings mean real samples.
_SATDUMP_DATATYPES = {".s8": "ci8", ".u8": "cu8", ".s16": "ci16_le", ".f32": "cf32_le"}


class NameFacts(NamedTuple):
    datatype: str | None
    sample_rate: float | None = None
    frequency: float | None = None


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() in COMPRESSED_ENDINGS


def facts_in_name(path: Path) -> NameFacts:
    name = (path.stem if is_compressed(path) else path.name).lower()
    ending = Path(name).suffix
    datatype = "cf32_le" if name.endswith("_fc.raw") else ALIASES.get(ending[1:])
    if re.search(_SATDUMP, name):
        datatype = datatype or _SATDUMP_DATATYPES.get(ending)
    for pattern in (_GQRX, _SATDUMP, _RTL_433):
        if match := re.search(pattern, name):
            hertz = (parse_quantity(match[key], is_large=True) for key in ("rate", "frequency"))
            return NameFacts(datatype, *(float(value) or None for value in hertz))
    return NameFacts(datatype)


def named_datatype(name: str, datatype: str | None) -> Datatype:
    if datatype is None:
        raise ValueError(
            f"cannot tell how {name} stores samples; give --datatype (cf32, cs16, cs8, cu8, ...)"
        )
    return Datatype.named(datatype)


def _stream_track(name: str, opener: Opener, datatype: Datatype, channels: int) -> Track:
    check_channels(name, channels)
    return Track(name, opener, datatype, channels, extents=None)


def open_raw(path: Path, datatype: str | None, channels: int) -> Recording:
    name, facts = str(path), facts_in_name(path)
    stored = named_datatype(name, datatype or facts.datatype)
    opener = partial(open, path, "rb", buffering=0)
    if not path.is_file():
        track = _stream_track(name, opener, stored, channels)
    elif is_compressed(path):
        track = _stream_track(name, partial(open_compressed, path), stored, channels)
    else:
        track = plain_track(name, opener, stored, channels, path.stat().st_size)
    return Recording(name, [track], [path], facts.sample_rate, facts.frequency)


def open_standard_input(datatype: str | None, channels: int) -> Recording:
    if sys.stdin is None or sys.stdin.isatty():
        raise ValueError("nothing is piped to standard input; pipe samples in, or name a file")
    name = "standard input"
    stored, number = named_datatype(name, datatype), sys.stdin.fileno()
    opener = partial(open, number, "rb", buffering=0, closefd=False)
    return Recording(
        name, [_stream_track(name, opener, stored, channels)], [Path(f"/dev/fd/{number}")]
    )
