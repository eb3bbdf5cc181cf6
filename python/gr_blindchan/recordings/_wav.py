"""WAV files: mono is real, stereo is I and Q. The standard library reads no floats or RF64."""

import re
import struct
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ._datatype import Datatype
from ._recording import Recording
from ._track import plain_track

WAV_MAGICS = (b"RIFF", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 1000  # before the samples
_TAGS = (b"ID3", b"TAG")  # which music players append with no chunk around them


def _find_data(file: BinaryIO, path: Path) -> tuple[dict[bytes, bytes], int]:
    """Moves to the samples. Returns the start of each chunk before them, and their size."""
    riff = file.read(12)
    if riff[:4] not in WAV_MAGICS or riff[8:] != b"WAVE":
        raise ValueError(f"{path} is not a WAV file; give --datatype if it holds raw samples")
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", header)
        if name == b"data" and len(chunks.get(b"fmt ", b"")) >= 16:
            return chunks, int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or size
        chunks[name] = file.read(min(size, 40))
        file.seek(size + size % 2 - len(chunks[name]), 1)
    raise ValueError(f"{path} lacks its format or its samples; copy it again")


def _true_size(file: BinaryIO, stated: int, present: int) -> int:
    """The samples' size. The stated one wraps or sticks past 4 GiB, and lags in a live file."""
    if stated >= present:
        return present
    size = stated + (present - stated) // 2**32 * 2**32
    file.seek(size + size % 2, 1)
    following, rest = file.read(8), present - size - size % 2
    is_chunk = (
        re.fullmatch(rb"[\w ]{4}", following[:4])
        and int.from_bytes(following[4:], "little") <= rest - 8
    )
    is_end = not following or is_chunk or following.startswith(_TAGS)
    return size if size and is_end else present


def open_wav(path: Path) -> Recording:
    with open(path, "rb") as file:
        chunks, size = _find_data(file, path)
        start = file.tell()
        size = _true_size(file, size, path.stat().st_size - start)
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(chunks[b"fmt "][24:26], "little")
    if bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(coding, ()):
        raise ValueError(f"{path} has WAV coding {coding} at {bits} bits; save it as PCM or float")
    if channels % 2 and channels > 1:
        raise ValueError(f"{path} has {channels} audio channels; give mono, or pairs of I and Q")
    kind = "f" if coding == _FLOAT else "u" if bits == 8 else "i"
    opener = partial(open, path, "rb", buffering=0)
    datatype = Datatype(kind, bits // 8, is_real=channels == 1)
    track = plain_track(str(path), opener, datatype, (channels + 1) // 2, size, start)
    return Recording(str(path), [track], [path], rate or None)
