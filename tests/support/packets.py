"""The on-air packet format, written from docs/link.md alone."""

import zlib

import numpy as np

import gr_blindchan as bc

DATA, IDLE, END = 0xB10, 0xB11, 0xB12
OVERHEAD = 12


def scrambler(seed, count):
    """The first bytes of SplitMix64."""
    words = []
    for index in range(1, count // 8 + 2):
        word = (seed + index * 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        words.append((word ^ word >> 31).to_bytes(8))
    return b"".join(words)[:count]


def packet(kind, sequence, payload):
    body = (kind << 52 | len(payload) << 40 | sequence).to_bytes(8) + payload
    seal = zlib.crc32(body)
    for _ in range(2):
        seal = seal * 0x9E3779B1 % 2**32
        seal ^= seal >> 16
    mask = scrambler(seal, len(body))
    return seal.to_bytes(4) + bytes(a ^ b for a, b in zip(body, mask, strict=True))


def filler(kind, sequence, count, payload_len):
    return packet(kind, sequence, count.to_bytes(6) + payload_len.to_bytes(2))


def data_packets(data, payload_len):
    starts = range(0, len(data), payload_len)
    return [packet(DATA, start, data[start : start + payload_len]) for start in starts]


def symbols_of(fmt, stream):
    """[block, symbol] that carry some bytes, with zero bits up to the end of the last block."""
    bits = np.unpackbits(np.frombuffer(stream, np.uint8))
    return bc.bit_mapper(fmt).map(np.pad(bits, (0, -len(bits) % fmt.bits_per_block)))


def sample_file(size, seed=0):
    """Random bytes, of which the second quarter is zeros."""
    data = np.random.default_rng(seed).integers(0, 256, size, np.uint8)
    data[size // 4 : size // 2] = 0
    return data.tobytes()
