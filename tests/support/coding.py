"""The code and the coded blocks in plain NumPy, written from docs/link-format.md alone."""

import itertools
import math

import numpy as np

import gr_blindchan as bc

from .packets import scrambler

RATES = ("1/2", "2/3", "3/4")
PATTERNS = {"1/2": [1, 1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1]}
TAPS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]])  # 133 and 171, by delay


def convolve(bits):
    """A0, B0, A1, B1... from an encoder that starts with zeros."""
    return np.stack([np.convolve(bits, taps)[: len(bits)] % 2 for taps in TAPS], axis=1).ravel()


def viterbi(ratios):
    """The likeliest bits of each row, in floating point, from a state of zeros to any."""
    registers = np.arange(128)
    signs = 2 * ((registers[:, None] >> np.arange(7) & 1) @ TAPS.T % 2) - 1
    rows = np.arange(len(ratios))
    scores = np.tile(np.where(np.arange(64) == 0, 0, -np.inf), (len(rows), 1))
    oldest_bits = []
    for pairs in ratios.reshape(len(rows), -1, 2).swapaxes(0, 1):
        paths = (scores[:, registers >> 1] + pairs @ signs.T).reshape(-1, 2, 64)
        oldest_bits.append(paths[:, 1] > paths[:, 0])
        scores = np.maximum(paths[:, 0], paths[:, 1])
    states, bits = scores.argmax(axis=1), []
    for oldest in reversed(oldest_bits):
        bits.append(states & 1)
        states = states >> 1 | oldest[rows, states].astype(int) << 5
    return np.array(bits[::-1]).T


def kept_outputs(rate, count):
    pattern = PATTERNS[rate]
    sent = (output for output in itertools.count() if pattern[output % len(pattern)])
    kept = list(itertools.islice(sent, count))
    if rate != "1/2" and kept[-1] % len(pattern) == 0:
        kept[-1] = max(set(range(kept[-1])) - set(kept))
    return sorted(kept)


def places(fmt):
    """Where each coded bit of a block goes."""
    count = fmt.data_len
    widths = np.full(count, int(math.log2(len(fmt.points))))
    widths[list(fmt.real_symbols)] = int(math.log2(len(fmt.real_points)))
    stride = next(s for s in itertools.count(count * 21 // 100) if math.gcd(s, count) == 1)
    starts = np.cumsum(widths) - widths
    skips = (widths == 3) | ((widths > 3) & (count % 2 == 1))
    return [
        starts[position] + (round_ + step + step // 5 * skips[position]) % widths[position]
        for round_ in range(widths.max())
        for step, position in enumerate(np.arange(count) * stride % count)
        if round_ < widths[position]
    ]


def data_bits(fmt, rate):
    return kept_outputs(rate, fmt.bits_per_block)[-1] // 2 + 1


def coded_symbols(fmt, rate, bits):
    """[block, symbol] that carry some bits, with zeros up to the end of the last block."""
    count, per_block = fmt.bits_per_block, data_bits(fmt, rate)
    outputs = convolve(np.pad(bits, (0, -len(bits) % per_block))).reshape(-1, 2 * per_block)
    on_air = np.zeros((len(outputs), count), np.uint8)
    on_air[:, places(fmt)] = outputs[:, kept_outputs(rate, count)]
    mask = np.unpackbits(np.frombuffer(scrambler(0, count // 8 + 1), np.uint8))[:count]
    return bc.bit_mapper(fmt).map(on_air ^ mask)
