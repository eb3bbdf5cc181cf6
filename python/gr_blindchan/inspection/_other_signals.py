"""Says what a band holds, where it is no block signal."""

import numpy as np

from ._bursts import FEWEST_BLOCKS, busiest
from ._excerpt import Baseband, Excerpt
from ._folding import lag_product, pooled
from ._prefix import autocorrelation
from ._single_carrier import symbol_rate
from ._survey import Band
from ._units import frequency_text
from ._verification import Finding

_MOST_SAMPLES = 1 << 17
_REPEATS = 0.45  # a correlation that only two whole copies reach
_CONSTANT_ENVELOPE = 1.2  # the kurtosis of FM at 10 dB SNR
_MOST_TONES = 6  # more lines than that are a frame's harmonics
_TONE_SHARE = 0.7  # of the power
_FLAT = 1.6  # 2 dB across the band, as in a radio's own noise
_WHITE = 0.95  # of the spectrum, for a band that fills it


class Sighting:
    """The busiest part of a band, as it was recorded."""

    def __init__(self, excerpt: Excerpt, band: Band) -> None:
        self._excerpt, self._band = excerpt, band
        step = max(1, 1 / (1.5 * band.width))
        pool = max(1, excerpt.length >> 14)
        part = busiest(
            pooled(lag_product(excerpt.samples, 0), pool), int(_MOST_SAMPLES * step / pool)
        )
        self._span = slice(part.start * pool, part.stop * pool)
        self._view: Baseband = excerpt.resample(self._span, band.center, step, 1.1 * band.width)
        self._samples = self._view.samples[:1]
        self._power = lag_product(self._samples, 0).astype(float)
        self._kurtosis = np.mean(self._power**2) / (np.mean(self._power) ** 2 + 1e-60)

    def as_periodic(self) -> str | None:
        """What can mimic a guard, and comes in lines that look like several bands."""
        if not self._power.any():
            return "silence, a constant, or no finite sample"
        if tones := self.tones():
            return "a tone" if tones == 1 else "tones"
        lag = self.frame_len()
        repeats = f" that repeats after {lag:.0f} samples" if lag else ""
        if self._kurtosis < _CONSTANT_ENVELOPE:
            return f"a signal of constant envelope{repeats}, such as FM, FSK or plain PSK"
        return f"a frame{repeats}, which is no prefix" if lag else None

    def is_one_block(self, period: float) -> bool:
        """Whether all that the band holds is one block of this period, again and again."""
        lag = round(period / self._view.step)
        if 2 * lag > self._samples.shape[1]:
            return False
        copied = max(abs(lag_product(self._samples, lag + k).mean()) for k in (-1, 0, 1))
        frame = copied > _REPEATS * self._power.mean() and not self.tones() and self.frame_len()
        return bool(frame and abs(frame / period - 1) < 0.01)

    def mimics(self, finding: Finding) -> bool:
        """Whether a guard on which the receiver did not lock comes from the signal's repeating.

        Real blocks may lie under a tone, or be sent in a loop of many.
        """
        if not finding.reception:
            return self.as_periodic() is not None
        if self.tones():
            return False
        if self._kurtosis < _CONSTANT_ENVELOPE and finding.carrier == "ofdm":
            return True
        return (self.frame_len() or np.inf) < (FEWEST_BLOCKS - 0.5) * finding.lengths.period

    def description(self, sample_rate: float | None) -> str:
        if periodic := self.as_periodic():
            return periodic
        if rate := symbol_rate(self._excerpt, self._band, self._span):
            symbols = frequency_text(rate, sample_rate, "Bd", "symbols")
            return f"a single carrier with no guard, at {symbols}"
        # Noise has a kurtosis of 2, and its estimate a standard deviation of 2 / sqrt(samples).
        chance = 12 / np.sqrt(len(self._power))
        if self._kurtosis < 1.98 - chance:
            return "a modulated carrier with no guard"
        if self._kurtosis > 2.2 + chance:
            return "bursts or pulses with no guard"
        return "white noise" if self._is_white() else "coloured noise, or a signal like it"

    def _is_white(self) -> bool:
        if self._band.width * (1 + self._excerpt.is_real) < _WHITE:
            return False
        power = np.fft.fftshift(abs(np.fft.fft(self._samples[0])) ** 2)
        frequencies = np.fft.fftshift(np.fft.fftfreq(len(power), self._view.step))
        parts = np.array_split(power[abs(frequencies) < 0.45 * self._band.width], 8)
        levels = [part.mean() for part in parts]
        return bool(max(levels) < (_FLAT + 6 / np.sqrt(len(parts[0]))) * min(levels))

    def tones(self) -> int:
        """How many lines hold most of the power, if few do."""
        samples = self._samples[0]
        power = abs(np.fft.fft(samples * np.hanning(len(samples)))) ** 2
        total, held = power.sum() + 1e-60, []
        for _ in range(_MOST_TONES):
            lobe = (np.argmax(power) + np.arange(-3, 4)) % len(power)
            held.append(power[lobe].sum() / total)
            power[lobe] = 0
        is_tonal = sum(held) > _TONE_SHARE and held[-1] < held[0] / 20 and len(power) > 256
        return sum(share > held[0] / 20 for share in held) if is_tonal else 0

    def frame_len(self) -> float | None:
        correlation = autocorrelation(self._samples)
        lobe_end = int(np.argmax(correlation < _REPEATS / 2))
        beyond = correlation[lobe_end:]
        # An echo repeats the signal once, and a frame to the end.
        lasting = correlation[len(correlation) // 8 :].max()
        if not lobe_end or lasting < _REPEATS:
            return None
        first = int(np.argmax(beyond > 0.7 * lasting))
        return (lobe_end + first + int(np.argmax(beyond[first : first + 3]))) * self._view.step
