"""Recordings of which a receiver is told nothing, and how far an inspection gets them right."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

import gr_blindchan as bc

from . import rooms, signals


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
    subcarriers with or without DC, BPSK, QPSK or 16QAM, oversampled by 1 to 4 and off centre."""
    rng = np.random.default_rng(seed)
    body = 2 ** int(rng.integers(5, np.log2(longest) + 1))
    shares = [share for share in (4, 8, 16, 32) if body // share >= 8]
    guard = body // rng.choice(shares)
    if rng.random() < 0.25:
        guard = rng.integers(max(8, body // 32), body // 4 + 1)
    reach = round(body * rng.uniform(0.4, 0.9) / 2)
    carriers = [k for k in range(-reach, reach + 1) if k or seed % 2]
    constellation = rng.choice(["bpsk", "qpsk", "qam16"], p=[0.2, 0.5, 0.3])
    fmt = bc.block_format(
        body, int(guard), "cp", "ofdm", str(constellation), occupied_carriers=carriers
    )
    sent = signals.modulate(rng, fmt, signals.random_symbols(rng, fmt, blocks))
    oversampling = rng.uniform(1, 4)
    center = rng.uniform(-0.9, 0.9) * (0.5 - (reach + 1) / body / oversampling)
    return Unknown(fmt, *on_the_air(rng, sent, snr_db, oversampling, center), center)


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
