"""Recordings of which a receiver is told nothing, and how far an inspection gets them right."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.signal

import gr_blindchan as bc

from . import rooms, signals
from .impairments import root_raised_cosine


@dataclass
class Unknown:
    fmt: bc.block_format
    samples: np.ndarray
    oversampling: float
    center: float


def on_the_air(rng, samples, snr_db, oversampling=1.0, center=0.0):
    """Behind a room, at a higher rate and off centre. Returns them and the exact oversampling.

    The SNR is that over the noise within the signal's own rate.
    """
    heard = np.convolve(samples, rooms.room_taps(rng))
    size = scipy.fft.next_fast_len(len(heard) + int(rng.integers(50, 500)))
    wider = scipy.fft.next_fast_len(round(size * oversampling))
    bins = np.arange(size) - size // 2
    spectrum = np.zeros(wider, np.complex64)
    spectrum[bins + round(center * wider)] = scipy.fft.fft(heard.astype(np.complex64), size)[bins]
    signal = scipy.fft.ifft(spectrum)
    signal /= np.sqrt(np.mean(abs(signal) ** 2))
    noise = rng.standard_normal(2 * wider, np.float32).view(np.complex64)
    return signal + noise * np.float32(
        np.sqrt(wider / size / 2) / 10 ** (snr_db / 20)
    ), wider / size


def random_ofdm(seed, snr_db=18, blocks=150, longest=8192):
    """A body of 32 to `longest`, a guard of 1/32 to 1/4 of it and at least 8, 40 to 90% of the
    subcarriers with or without DC, BPSK, QPSK or 16QAM, oversampled by 1 to 4 and off centre.

    One body in four is no power of two, one guard in four is no round share of it, and one QPSK or
    16QAM format in four has pilots.
    """
    rng = np.random.default_rng(seed)
    body = 2 ** int(rng.integers(5, np.log2(longest) + 1))
    if rng.random() < 0.25:
        body = round(2 ** rng.uniform(5, np.log2(longest)))
    guard = body // rng.choice([share for share in (4, 8, 16, 32) if body // share >= 8])
    if rng.random() < 0.25:
        guard = rng.integers(max(8, body // 32), body // 4 + 1)
    reach = round(body * rng.uniform(0.4, 0.9) / 2)
    used = [k for k in range(-reach, reach + 1) if k or seed % 2]
    constellation = str(rng.choice(["bpsk", "qpsk", "qam16"], p=[0.2, 0.5, 0.3]))
    pilots = []
    if constellation != "bpsk" and rng.random() < 0.25:
        pilots = used[rng.integers(1, 6) :: rng.integers(8, 24)]
    fmt = bc.block_format(
        body,
        int(guard),
        "cp",
        "ofdm",
        constellation,
        occupied_carriers=sorted(set(used) - set(pilots)),
        pilot_carriers=pilots,
    )
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks))
    oversampling = rng.uniform(1, 4)
    center = rng.uniform(-0.9, 0.9) * (0.5 - (reach + 1) / body / oversampling)
    return Unknown(fmt, *on_the_air(rng, sent, snr_db, oversampling, center), center)


def _qpsk(rng, count):
    return 1j ** rng.integers(0, 4, count)


def _tones(rng, count, tones):
    frequencies = rng.permutation(np.arange(-3, 3, 0.5))[:tones] + rng.uniform(0.1, 0.4, tones)
    return np.exp(1j * np.outer(frequencies, np.arange(count))).sum(axis=0)


def noise_fm(rng, count):
    audio = scipy.signal.lfilter(
        scipy.signal.firwin(101, 0.02), 1, signals.gaussian(rng, count).real
    )
    return np.exp(2j * np.cumsum(audio))


def _tone_fm(rng, count):
    return np.exp(1j * rng.uniform(5, 60) * np.sin(rng.uniform(0.002, 0.02) * np.arange(count)))


def _coloured_noise(rng, count):
    pole = rng.uniform(0.6, 0.98) * np.exp(2j * np.pi * rng.random())
    return scipy.signal.lfilter([1], [1, -pole], signals.gaussian(rng, count))


def _single_carrier(rng, count):
    shaped = root_raised_cosine(_qpsk(rng, count // 2))
    return on_the_air(rng, shaped, 30, rng.uniform(1, 3), rng.uniform(-0.1, 0.1))[0]


# By words that the description of each must hold.
NO_BLOCKS = {
    "white noise": signals.gaussian,
    "coloured noise": _coloured_noise,
    "a tone": lambda rng, count: _tones(rng, count, 1),
    "tones": lambda rng, count: _tones(rng, count, 3),
    "FM": noise_fm,
    "constant envelope": _tone_fm,
    "carrier with no guard": _single_carrier,
    "repeats after 80 samples": lambda rng, count: np.resize(_qpsk(rng, 80), count),
    "repeats after 1000 samples": lambda rng, count: np.resize(
        np.pad(signals.gaussian(rng, 800), (0, 200)), count
    ),
}


def without_blocks(rng, seen, count):
    return NO_BLOCKS[seen](rng, count)[:count] + 0.05 * signals.gaussian(rng, count)


def lengths_are_right(report, body, guard):
    """The body within 0.5%, and the guard within 3% or 1.5 samples."""
    return bool(
        report["found"]
        and abs(report["body_samples"] - body) <= 0.005 * body
        and abs(report["guard_samples"] - guard) <= max(0.03 * guard, 1.5)
    )


def format_is_right(report, case):
    """The same guard, constellation and subcarrier frequencies, at whatever own rate."""
    if not report["waveform"]:
        return False
    found, sent = bc.load_waveform(report["waveform"]).format, case.fmt
    body = sent.block_len * case.oversampling
    if not lengths_are_right(report, body, sent.guard_len * case.oversampling):
        return False
    kinds = [(f.carrier, f.guard, f.constellation, f.differential) for f in (found, sent)]
    shift = (report["center"] - case.center) * body
    return (
        kinds[0] == kinds[1]
        and abs(shift - round(shift)) < 0.1
        and not found.real_symbols
        and [k + round(shift) for k in found.occupied_carriers] == sent.occupied_carriers
        and [k + round(shift) for k in found.pilot_carriers or []] == (sent.pilot_carriers or [])
    )
