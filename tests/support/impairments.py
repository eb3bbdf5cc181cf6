"""What two free-running radios and the air do to a signal, in plain NumPy.

Frequencies are in cycles per sample. Signals are [sample] or [rx, sample].
"""

import numpy as np

from .signals import gaussian

HALF_WIDTH = 24  # of the interpolator, which is flat to -70 dB over 90% of the band
_STEPS = 512  # of its table, per sample
_TAPS = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1)
_DISTANCES = _TAPS[:, None] - np.linspace(0, 1, _STEPS + 1)
_TABLE = np.sinc(_DISTANCES) * np.i0(7 * np.sqrt(1 - (_DISTANCES / HALF_WIDTH) ** 2)) / np.i0(7)


def interpolate(samples, times):
    """One antenna's band-limited signal at any times; zero outside it."""
    padded = np.pad(np.asarray(samples, complex), 2 * HALF_WIDTH)
    times = np.clip(times, -HALF_WIDTH, len(samples) + HALF_WIDTH - 1)
    places, fraction = np.divmod(times * _STEPS, 1)
    whole, step = np.divmod(places.astype(int), _STEPS)
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(_TAPS))
    result = np.empty(len(times), complex)
    # Times that share a step of the table share its two rows of weights.
    order = np.argsort(step, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(step[order])) + 1) if len(times) else ():
        weights = _TABLE[:, step[group[0]] : step[group[0]] + 2]
        below, above = (windows[whole[group] + HALF_WIDTH + 1] @ weights).T
        result[group] = below + (above - below) * fraction[group]
    return result


def root_raised_cosine(samples, roll_off=0.35):
    """Symbols at two samples each, with their power and no delay: symbol n peaks at sample 2n."""
    spectrum = np.tile(np.fft.fft(np.pad(samples, (0, 64))), 2)
    edge = (abs(np.fft.fftfreq(len(spectrum), 0.5)) - (1 - roll_off) / 2) / roll_off
    shaped = np.fft.ifft(2 * spectrum * np.cos(np.pi / 2 * np.clip(edge, 0, 1)))
    return shaped[: 2 * len(samples)]


def random_paths(rng, count=3, spread=6.0, rx=1):
    """Delays off the sample grid and gains of unit norm, each [rx, count]."""
    delays = np.sort(rng.uniform(0, spread, (rx, count)))
    gains = gaussian(rng, rx, count)
    return delays, gains / np.linalg.norm(gains, axis=1, keepdims=True)


def multipath(samples, delays, gains):
    """[rx, sample] of the same length: pad the signal to keep its precursors and tail."""
    times = np.arange(-HALF_WIDTH, HALF_WIDTH + int(np.max(delays)) + 1)
    rows = []
    for row_delays, row_gains in zip(np.atleast_2d(delays), np.atleast_2d(gains), strict=True):
        paths = zip(row_delays, row_gains, strict=True)
        taps = sum(gain * interpolate([1], times - delay) for delay, gain in paths)
        rows.append(np.convolve(samples, taps)[HALF_WIDTH : HALF_WIDTH + len(samples)])
    return np.array(rows)


def clock_offset(samples, ppm):
    """Positive when the transmitter's clock is the faster, so that blocks come sooner."""
    samples = np.atleast_2d(samples)
    step = 1 + ppm * 1e-6
    times = np.arange(round(samples.shape[1] / step)) * step
    return np.array([interpolate(row, times) for row in samples]) if ppm else samples


def frequency_offset(samples, frequency):
    return samples * np.exp(2j * np.pi * frequency * np.arange(samples.shape[-1]))


def phase_noise(rng, samples, linewidth):
    """A Wiener phase common to the antennas: 100 Hz at 8 MS/s is a linewidth of 1.25e-5."""
    steps = rng.standard_normal(samples.shape[-1]) * np.sqrt(2 * np.pi * linewidth)
    return samples * np.exp(1j * np.cumsum(steps))


def iq_imbalance(samples, gain_db, phase_deg):
    """Q has the gain, and leans toward I by the phase."""
    lean = np.radians(phase_deg)
    quadrature = samples.imag * np.cos(lean) + samples.real * np.sin(lean)
    return samples.real + 1j * 10 ** (gain_db / 20) * quadrature


def quantize(samples, bits=8, full_scale=4.0):
    """Rounds and clips each axis. The scale is kept."""
    levels = 2 ** (bits - 1)
    axes = np.round(np.array([samples.real, samples.imag]) * levels / full_scale)
    real, imag = np.clip(axes, -levels, levels - 1) * full_scale / levels
    return real + 1j * imag


def receive(
    rng,
    samples,
    paths=((0.0,), (1.0,)),
    *,
    snr_db=np.inf,
    frequency=0.0,
    ppm=0.0,
    linewidth=0.0,
    iq=(0.0, 0.0),
    dc=0.0,
    bits=None,
    before=0,
    after=0,
):
    """complex64 [rx, sample], with noise alone for `before` and `after` samples.

    SNR and DC are against a sample of unit power. `iq` is (gain_db, phase_deg).
    """
    signal = clock_offset(multipath(np.pad(samples, (before, after)), *paths), ppm)
    signal = phase_noise(rng, frequency_offset(signal, frequency), linewidth)
    signal = iq_imbalance(signal + gaussian(rng, *signal.shape) * 10 ** (-snr_db / 20), *iq) + dc
    return (quantize(signal, bits) if bits else signal).astype(np.complex64)


HACKRF = {
    "frequency": 96e3 / 8e6,
    "ppm": 40.0,
    "linewidth": 50 / 8e6,
    "iq": (0.5, 3.0),
    "dc": 10 ** (-16 / 20) * np.exp(0.7j),
    "bits": 8,
}
"""Arguments of `receive` for a pair of cheap radios at 8 MS/s."""
