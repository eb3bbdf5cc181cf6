"""Files that gzip, xz or bzip2 compressed."""

import bz2
import gzip
import lzma
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

COMPRESSED_ENDINGS = (".gz", ".xz", ".bz2")
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}


def decompressed(file: Any) -> Any:
    """A context with the file's content, whether it is compressed or not."""
    start = file.read(max(map(len, _OPENERS)))
    file.seek(0)
    return next((o for magic, o in _OPENERS.items() if start.startswith(magic)), nullcontext)(file)


@contextmanager
def open_compressed(path: Path) -> Iterator[Any]:
    with open(path, "rb") as stored, decompressed(stored) as file:
        yield file
