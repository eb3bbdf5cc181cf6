"""The part of a recording that is analysed, and single bands cut from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import ndimage

from ._survey import Band

MOST_SAMPLES = 1 << 22  # on all antennas: 100 blocks of 8192 at four times their rate
_OVERSAMPLING = 1.5  # of a cut band, so that a peak between two lags loses under 2 dB
_TONE_CELLS = 2048
_TONE_RATIO = 4.0  # of a cell's power to its neighbours'; noise passes it once in 10^14 cells
_FEWEST_CELL_BINS = 16


@dataclass(frozen=True)
class Baseband:
    """One band as [antenna, sample], with `step` of the recording's samples between two of its
    own, and the recording's frequency `center` at zero."""

    samples: np.ndarray
    step: float
    center: float


class Excerpt:
    """Samples as [antenna, sample] at unit power, which begin at the recording's sample `start`."""

    def __init__(self, samples: np.ndarray, start: int, is_real: bool) -> None:
        peak = float(abs(samples).max()) or 1.0
        self.samples = samples / np.float32(peak)
        self.samples -= self.samples.mean(axis=1, keepdims=True)
        self.samples /= np.float32(np.sqrt(np.mean(abs(self.samples) ** 2)) or 1)
        self.start = start
        self.is_real = is_real

    @property
    def length(self) -> int:
        return self.samples.shape[1]

    @cached_property
    def _spectrum(self) -> np.ndarray:
        """With tones cut down, since a tone correlates with itself at every lag."""
        spectrum = scipy.fft.fft(self.samples, scipy.fft.next_fast_len(self.length), norm="ortho")
        width = max(_FEWEST_CELL_BINS, spectrum.shape[1] // _TONE_CELLS)
        starts = np.arange(0, spectrum.shape[1], width)
        power = np.add.reduceat(np.sum(abs(spectrum) ** 2, axis=0), starts)
        around = ndimage.median_filter(power, 15, mode="wrap")
        for cell in np.flatnonzero(power > _TONE_RATIO * around):
            spectrum[:, starts[cell] : starts[cell] + width] *= np.sqrt(around[cell] / power[cell])
        return spectrum

    def cut(self, band: Band, within: Band | None = None) -> Baseband:
        """The band alone, at the rate and centre that `within` would get."""
        size = self._spectrum.shape[1]
        frame = within or band
        kept = scipy.fft.next_fast_len(int(np.ceil(size * frame.width * _OVERSAMPLING)) + 1)
        kept = size if 0.75 * size < kept < 1.2 * size else kept  # whole lags then stay whole
        middle = round(frame.center * size)
        bins = np.arange(round(band.low * size), round(band.high * size))
        spectrum = np.zeros((len(self.samples), kept), np.complex64)
        spectrum[:, bins - middle] = self._spectrum[:, bins % size]
        samples = scipy.fft.ifft(spectrum, norm="ortho", overwrite_x=True)
        return Baseband(samples[:, : self.length * kept // size], size / kept, middle / size)

    def resample(self, span: slice, center: float, step: float, width: float = 1) -> Baseband:
        """All that lies within `width` around `center`, with tones, from the span's start on. The
        step is met to a part in the count of samples."""
        part = self.samples[:, span]
        size = scipy.fft.next_fast_len(max(part.shape[1], 1 << 14))
        kept = max(1, round(size / step))
        middle = round(center * size)
        count = min(size, kept, int(size * width))
        offsets = np.arange(count) - count // 2
        spectrum = np.zeros((len(part), kept), np.complex64)
        spectrum[:, offsets] = scipy.fft.fft(part, size)[:, (middle + offsets) % size]
        samples = scipy.fft.ifft(spectrum, overwrite_x=True)[:, : part.shape[1] * kept // size]
        rest = (center * size - middle) / kept
        samples *= np.exp(-2j * np.pi * rest * np.arange(samples.shape[1])).astype(np.complex64)
        return Baseband(samples * np.float32(kept / size), size / kept, center)
