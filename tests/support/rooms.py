"""Rooms: 8 Rayleigh paths off the grid within 7.5 samples, with a power of exp(-delay / 1.5)."""

import numpy as np

from .impairments import HALF_WIDTH, frequency_offset, interpolate
from .signals import gaussian


def room_paths(rng):
    """Delays, and gains of unit norm."""
    delays = rng.uniform(0, 7.5, 8)
    gains = gaussian(rng, 8) * np.exp(-delays / 3)
    return delays, gains / np.linalg.norm(gains)


def room_taps(rng):
    """A room's response, with delay 0 at index HALF_WIDTH."""
    times = np.arange(-HALF_WIDTH, HALF_WIDTH + 8)
    paths = zip(*room_paths(rng), strict=True)
    return sum(gain * interpolate([1], times - delay) for delay, gain in paths)


def through_room(rng, samples, snr_db, frequency=0.0, pad=0):
    """complex64 samples behind a room of their own, with `pad` samples of noise on either side.

    The received signal has unit power, and the SNR is that over the noise in the whole sample rate.
    """
    heard = np.convolve(samples, room_taps(rng))
    heard = np.pad(heard * np.sqrt(len(samples) / np.vdot(heard, heard).real), pad)
    noise = gaussian(rng, len(heard)) * 10 ** (-snr_db / 20)
    return (frequency_offset(heard, frequency) + noise).astype(np.complex64)
