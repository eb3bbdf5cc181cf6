"""A message's burst in plain NumPy, written from docs/messages.md alone."""

import itertools
import math
import zlib

import numpy as np

import gr_blindchan as bc

from .coding import PATTERNS, convolve
from .packets import scrambler

CODES = [None, "1/2", "2/3", "3/4"]
SHORTEST = [15, 30, 60, 120]


def bits_of(content):
    return np.unpackbits(np.frombuffer(content, np.uint8))


def codeword(bits, code):
    if code is None:
        return bits
    outputs = convolve(np.pad(bits, (0, 6)))
    return outputs[np.resize(PATTERNS[code], len(outputs)) == 1]


def section(word, width, blocks, seed):
    rows = math.ceil(len(word) / width)
    stride = next(s for s in itertools.count(21 * width // 100) if math.gcd(s, width) == 1)
    block, column = np.indices((blocks, width))
    place = (column * stride + block // rows * (38 * width // 100 | 1)) % width
    on_air = np.empty((blocks, width), np.uint8)
    on_air[block, place] = word[((block - column) % rows * width + column) % len(word)]
    return on_air.ravel() ^ bits_of(scrambler(seed, on_air.size // 8 + 1))[: on_air.size]


def burst_symbols(fmt, message, code, counter, shortest):
    """[block, symbol]"""
    width = fmt.bits_per_block
    fields = len(message) << 12 | counter << 4 | CODES.index(code) << 2 | SHORTEST.index(shortest)
    header = int.from_bytes(scrambler(fields, 8)) >> 44 << 24 | fields
    seal = zlib.crc32(message)
    for _ in range(2):
        seal = seal * 0x9E3779B1 % 2**32
        seal ^= seal >> 16
    payload = codeword(bits_of(message + seal.to_bytes(4)), code)
    header_blocks = 4 * math.ceil(100 / width)
    payload_blocks = max(math.ceil(len(payload) / width) + 1, shortest - header_blocks)
    bits = [
        section(codeword(bits_of(header.to_bytes(8))[-44:], "1/2"), width, header_blocks, 0),
        section(payload, width, payload_blocks, header),
    ]
    return bc.bit_mapper(fmt).map(np.concatenate(bits))
