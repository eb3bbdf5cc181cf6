"""The label by which `rx` knows the copies that `tx --repeat` sends of one file."""

import hashlib
from typing import BinaryIO

DIGEST_MASK = 2**32 - 1
LAST_COPY = 2**32


def digest_of(file: BinaryIO) -> int:
    """The first 32 bits of SHA-256. A CRC would be equal on all files that end in their own."""
    file.seek(0)
    digest = hashlib.sha256()
    while piece := file.read(1 << 20):
        digest.update(piece)
    return int.from_bytes(digest.digest()[:4], "big")
