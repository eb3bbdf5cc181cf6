"""A plain receiver for 802.11a/g/n at 20 MS/s that uses the preamble, as the blind one's yardstick.

It estimates the channel by least squares on the long training field, and follows common phase and
slope on pilots and decisions. For 802.11n it reads one stream with the long guard.
"""

from dataclasses import dataclass

import numpy as np

import gr_blindchan as bc

BODY, BLOCK = 64, 80
_SIGNS = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"
LONG_TRAINING = np.array([{"+": 1, "-": -1, "0": 0}[sign] for sign in _SIGNS])
_HT_TRAINING = np.r_[1, 1, LONG_TRAINING, -1, -1]
_LEGACY, _HT = (bc.load_waveform(name).format for name in ("wifi-legacy", "wifi-ht"))
_EARLY = 3  # the window starts within the guard, which leaves room for precursors
# The header's first four bits: constellation, data bits in a block
_RATES = {
    "1101": ("bpsk", 24),
    "1111": ("bpsk", 36),
    "0101": ("qpsk", 48),
    "0111": ("qpsk", 72),
    "1001": ("qam16", 96),
    "1011": ("qam16", 144),
    "0001": ("qam64", 192),
    "0011": ("qam64", 216),
}
_HT_RATES = list(
    zip(
        ["bpsk", "qpsk", "qpsk", "qam16", "qam16", "qam64", "qam64", "qam64"],
        [26, 52, 78, 104, 156, 208, 234, 260],
        strict=True,
    )
)


@dataclass
class Frame:
    first_data_sample: int  # where the guard of its first data block begins
    waveform: str
    constellation: str
    symbols: np.ndarray  # [block, data subcarrier]
    decisions: np.ndarray

    @property
    def mer_db(self):
        return -10 * np.log10(np.mean(abs(self.symbols - self.decisions) ** 2))


def _on_bins(values):
    bins = np.zeros(BODY)
    bins[np.arange(len(values)) - len(values) // 2] = values
    return bins


def _moving_sum(values, length):
    return np.convolve(values, np.ones(length), "valid")


def long_training_starts(samples):
    """Where two bodies in a row match the long training symbol."""
    wanted = np.fft.ifft(_on_bins(LONG_TRAINING))
    power = _moving_sum(abs(samples) ** 2, BODY) * np.sum(abs(wanted) ** 2)
    match = abs(np.correlate(samples, wanted, "valid")) ** 2 / (power + 1e-6 * power.max())
    both = np.minimum(match[:-BODY], match[BODY:])
    peaks = np.flatnonzero(both > 0.3)
    return [n for n in peaks if both[n] == both[max(n - 200, 0) : n + 200].max()]


def _header_bits(symbols):
    """Deinterleaves, and inverts the rate 1/2 code. None unless the second output agrees."""
    order = 3 * (np.arange(48) % 16) + np.arange(48) // 16
    first, second = (symbols[:, order] > 0).reshape(-1, 2).T
    bits = [0] * 6
    for coded in first:
        bits.append((coded + sum(bits[-lag] for lag in (2, 3, 5, 6))) % 2)
    expected = np.convolve(bits[6:], [1, 1, 1, 1, 0, 0, 1])[: len(second)] % 2
    return "".join(map(str, bits[6:])) if np.array_equal(expected, second) else None


def _track(cells, channel, fmt, constellation):
    """[block, bin] to symbols and decisions, with each block's phase and slope fitted on both."""
    points = bc.block_format(constellation=constellation).points
    bins = np.array(fmt.data_slots + fmt.pilot_slots)
    line = np.stack([np.ones(len(bins)), np.fft.fftfreq(BODY)[bins]], axis=1)
    fit, symbols, decisions = np.zeros(2), [], []
    for block in cells[:, bins] / channel[bins]:
        for _ in range(2):
            values = block * np.exp(-1j * line @ fit)
            decided = points[abs(values[:, None] - points).argmin(axis=1)]
            decided[fmt.data_len :] = np.sign(values[fmt.data_len :].real)
            weight = abs(decided * channel[bins])
            error = np.angle(values * decided.conj())
            fit += np.linalg.lstsq(line * weight[:, None], error * weight, rcond=None)[0]
        symbols.append(block * np.exp(-1j * line @ fit))
        decisions.append(decided)
    return np.array(symbols)[:, : fmt.data_len], np.array(decisions)[:, : fmt.data_len]


def _frame_at(samples, start):
    """None where the header does not decode, or the frame is cut short."""
    rest = samples[start - _EARLY : start + 120_000]
    offset = np.angle(np.vdot(rest[:BODY], rest[BODY : 2 * BODY])) / BODY
    rest = rest * np.exp(-1j * offset * np.arange(len(rest)))
    channel = np.fft.fft(rest[:BODY] + rest[BODY : 2 * BODY]) / 2 * _on_bins(LONG_TRAINING)
    rest = rest[2 * BODY :]
    cells = np.fft.fft(rest[: len(rest) // BLOCK * BLOCK].reshape(-1, BLOCK)[:, BLOCK - BODY :])
    if len(cells) < 3:
        return None
    headers = cells[:3, _LEGACY.data_slots] / channel[_LEGACY.data_slots]
    header = _header_bits(headers[:1].real)
    if header is None or header[:4] not in _RATES:
        return None
    fmt, first, length = _LEGACY, 1, int(header[16:4:-1], 2)
    constellation, block_bits = _RATES[header[:4]]
    if constellation == "bpsk" and np.mean(headers[1:] ** 2).real < 0:
        header = _header_bits(headers[1:].imag)
        if header is None or int(header[6::-1], 2) > 7 or header[31] == "1" or len(cells) < 6:
            return None
        fmt, first, length = _HT, 5, int(header[23:7:-1], 2)
        constellation, block_bits = _HT_RATES[int(header[6::-1], 2)]
        channel = cells[4] * _on_bins(_HT_TRAINING)
    count = -(-(22 + 8 * length) // block_bits)
    if first + count > len(cells):
        return None
    # The capture may have cut a frame short. Only its whole blocks count.
    powers = np.mean(abs(rest[first * BLOCK :][: count * BLOCK]).reshape(-1, 16) ** 2, axis=1)
    if np.any(is_silent := powers < powers[: BLOCK // 16].mean() / 100):
        count = is_silent.argmax() * 16 // BLOCK
    if not count:
        return None
    tracked = _track(cells[first : first + count], channel, fmt, constellation)
    name = "wifi-ht" if fmt is _HT else "wifi-legacy"
    return Frame(start + 2 * BODY + first * BLOCK, name, constellation, *tracked)


def frames(samples):
    found = (
        _frame_at(samples, start) for start in long_training_starts(samples) if start >= _EARLY
    )
    return [frame for frame in found if frame]
