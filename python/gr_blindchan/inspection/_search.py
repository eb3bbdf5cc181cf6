"""Finds each signal of a recording, and examines it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ._bursts import find_bursts
from ._examination import examine
from ._excerpt import MOST_SAMPLES, Excerpt
from ._folding import lag_product
from ._lengths import Lengths, contrast_in
from ._other_signals import Sighting
from ._packets import with_packets
from ._padding import find_paddings
from ._prefix import find_prefixes
from ._survey import Band, Reader, Survey, find_bands, find_tones, join
from ._verification import Finding

MOST_SIGNALS = 8
_MOST_CANDIDATES = 2  # of each kind of guard, in one band
_MOST_BURSTS, _MOST_LEFT_OVER = 24, 3
_IMAGE_POWER = 0.01  # even a poor filter or IQ balance rejects by 20 dB
_SPUR_POWER = 1e-6  # beyond the spur-free range of most radios
_SHORTEST_LOOP = 128  # samples: six of the shortest blocks
_RIVAL_CONTRAST = 0.8  # of a candidate at the same time; with less it is a repetition within that
_TONE_MARGIN = 0.004  # cycles per sample: two bins of a short recording's survey
_SAME_SIGNAL = 0.3  # of the guard's contrast. Another signal's band shows none, a faded one half


@dataclass(frozen=True)
class Signal:
    """A block signal has a finding. Of any other there is only a description."""

    band: Band
    start: int = 0  # of the excerpt in which the finding's runs lie
    finding: Finding | None = None
    description: str = ""


class Search:
    def __init__(
        self,
        read: Reader,
        survey: Survey,
        antennas: int,
        sample_rate: float | None,
        progress: Callable[[str], None],
    ) -> None:
        self._read, self._survey, self._progress = read, survey, progress
        self._sample_rate = sample_rate
        self._count = min(survey.length, MOST_SAMPLES // antennas)
        self._excerpt: Excerpt | None = None

    def signals(self) -> list[Signal]:
        """The strongest first."""
        bands = find_bands(self._survey)
        signals = self._in_bands(bands)
        if any(signal.finding and not signal.finding.doubt for signal in signals):
            return signals
        return self._in_one_loop(join(bands)) or signals

    def _in_one_loop(self, band: Band) -> list[Signal]:
        """A frame that is sent in a loop with no pause changes its timing at each seam."""
        excerpt = self._excerpt_for(band)
        frame = round(Sighting(excerpt, band).frame_len() or 0)
        if frame < _SHORTEST_LOOP:
            return []
        # A file that was played in a loop has a seam at its start. Else one of two is near enough.
        for first in (-excerpt.start % frame, (frame // 2 - excerpt.start) % frame):
            samples = excerpt.samples[:, first : first + frame]
            part = Excerpt(samples, excerpt.start + first, excerpt.is_real)
            signals = self._verify(part, band, _guards(part, band))
            if any(signal.finding and not signal.finding.doubt for signal in signals):
                return signals
        return []

    def _in_bands(self, bands: list[Band]) -> list[Signal]:
        # Most recordings hold one signal, which fades may have cut into several bands.
        whole = join(bands)
        excerpt, found = self._measure(whole)
        if found and (len(bands) == 1 or self._all_show(excerpt, bands, whole, found[0])):
            signals, found = self._examine(excerpt, whole, found), []
        elif not found and all(Sighting(excerpt, band).frame_len() for band in bands):
            signals = [
                self._other(band) for band in bands[:MOST_SIGNALS]
            ]  # spares a search in each
        else:
            signals = self._band_by_band(bands) if len(bands) > 1 else []
        if any(signal.finding for signal in signals):
            signals = [each for each in signals if not any(_is_image(each, of) for of in signals)]
            return sorted(signals, key=lambda signal: -signal.band.power)
        excerpt = self._excerpt_for(whole)
        if found and (joined := self._examine(excerpt, whole, found))[0].finding:
            return joined
        # A line spectrum is no set of bands.
        sighting = Sighting(excerpt, whole)
        if signals and not sighting.as_periodic():
            return sorted(signals, key=lambda signal: -signal.band.power)
        if sighting.tones():  # weak ones make no band
            edges = [whole.low, whole.high, *(tone for tone, _ in find_tones(self._survey))]
            low, high = min(edges) - _TONE_MARGIN, max(edges) + _TONE_MARGIN
            whole = replace(whole, low=low, high=min(high, low + 1))
        return [self._other(whole)]

    def _band_by_band(self, bands: list[Band]) -> list[Signal]:
        signals: list[Signal] = []
        free = set(range(len(bands)))
        while free and len(signals) < MOST_SIGNALS:
            first = last = max(free, key=lambda index: bands[index].power)
            band = bands[first]
            excerpt, found = self._measure(band)
            if found:
                while first - 1 in free and self._shows(excerpt, bands[first - 1], band, found[0]):
                    first -= 1
                while last + 1 in free and self._shows(excerpt, bands[last + 1], band, found[0]):
                    last += 1
            if first != last:
                band = join(bands[first : last + 1])
                found = _guards(excerpt, band) or found
            free -= set(range(first, last + 1))
            signals += self._examine(excerpt, band, found) if found else [self._other(band)]
        return signals

    def _all_show(self, excerpt: Excerpt, bands: list[Band], whole: Band, found: Lengths) -> bool:
        return all(self._shows(excerpt, band, whole, found) for band in bands)

    @staticmethod
    def _shows(excerpt: Excerpt, band: Band, own: Band, found: Lengths) -> bool:
        return contrast_in(excerpt, band, own, found) > _SAME_SIGNAL

    def _excerpt_for(self, band: Band) -> Excerpt:
        start = self._survey.busiest_start(band, self._count)
        if self._excerpt is None or self._excerpt.start != start:
            self._excerpt = None  # frees it first
            self._excerpt = Excerpt(self._read(start, self._count), start, self._survey.is_real)
        return self._excerpt

    def _measure(self, band: Band) -> tuple[Excerpt, list[Lengths]]:
        self._progress(f"looking for guards from {band.low:+.3f} to {band.high:+.3f} of the rate")
        excerpt = self._excerpt_for(band)
        return excerpt, _guards(excerpt, band)

    def _other(self, band: Band) -> Signal:
        sighting = Sighting(self._excerpt_for(band), band)
        return Signal(band, description=sighting.description(self._sample_rate))

    def _examine(self, excerpt: Excerpt, band: Band, candidates: list[Lengths]) -> list[Signal]:
        """With other signals that use the band in the bursts that a verified one leaves over."""
        signals = self._verify(excerpt, band, candidates)
        first = signals[0].finding
        if not first or not first.verified:
            return signals
        cut = excerpt.cut(band)
        power = lag_product(cut.samples, 0)
        spans = [span for signal in signals for span in _spans(signal, excerpt.start)]
        bursts = [
            slice(round(burst.start * cut.step), round(burst.stop * cut.step))
            for burst in find_bursts(power, first.lengths.period / cut.step)[:_MOST_BURSTS]
        ]
        left = [b for b in bursts if all(s.stop <= b.start or b.stop <= s.start for s in spans)]
        for burst in left[:_MOST_LEFT_OVER]:
            part = Excerpt(excerpt.samples[:, burst], excerpt.start + burst.start, excerpt.is_real)
            known = [signal.finding.lengths for signal in signals if signal.finding]
            found = _guards(part, band)
            if not found or any(_is_alike(found[0], each) for each in known):
                break  # more bursts than were listed, or the longest shows nothing
            signals += [
                s for s in self._verify(part, band, found) if s.finding and s.finding.verified
            ]
        levels = [
            float(
                np.mean(
                    [power[int(s.start / cut.step) : int(s.stop / cut.step)].mean() for s in own]
                )
            )
            for own in (_spans(signal, excerpt.start) for signal in signals)
        ]
        return _strongest_first(signals, levels)

    def _verify(self, excerpt: Excerpt, band: Band, candidates: list[Lengths]) -> list[Signal]:
        """The candidates that the receiver verifies, each at its own time; or else the first."""
        findings: list[Finding] = []
        sighting = Sighting(excerpt, band)
        candidates = [each for each in candidates if not sighting.is_one_block(each.period)]
        for lengths in candidates:
            rivals = [each for each in findings if _overlap(each.lengths, lengths)]
            least = _RIVAL_CONTRAST * max((each.lengths.contrast for each in rivals), default=0)
            if any(each.verified for each in rivals) or lengths.contrast < least:
                continue
            self._progress(f"trying blocks of {lengths.body:.1f} + {lengths.guard_len:.1f} samples")
            findings += examine(excerpt, band, lengths, self._sample_rate)
        kept = [each for each in findings if each.verified] or findings[:1]
        if not kept or (not kept[0].locked and sighting.mimics(kept[0])):
            return [self._other(band)]
        return [Signal(each.band, excerpt.start, with_packets(excerpt, each)) for each in kept]


def _spans(signal: Signal, origin: int) -> list[slice]:
    """Of its runs, counted from the recording's sample `origin`."""
    assert signal.finding
    lengths, shift = signal.finding.lengths, signal.start - origin
    return [slice(s.start + shift, s.stop + shift) for s in map(lengths.span, lengths.runs)]


def _strongest_first(signals: list[Signal], levels: list[float]) -> list[Signal]:
    """Of those that take turns in one band, whose power is that of the strongest."""
    scaled = [
        replace(each, band=replace(each.band, power=each.band.power * level / max(levels)))
        for each, level in zip(signals, levels, strict=True)
    ]
    return sorted(scaled, key=lambda each: -each.band.power)


def _is_image(signal: Signal, of: Signal) -> bool:
    """A resampler or a mixer leaves faint, distorted copies, which may show the same guard."""
    if not _is_locked(of) or _is_locked(signal):
        return False
    is_alike = (
        signal.finding and of.finding and _is_alike(signal.finding.lengths, of.finding.lengths)
    )
    return signal.band.power < (_IMAGE_POWER if is_alike else _SPUR_POWER) * of.band.power


def _is_locked(signal: Signal) -> bool:
    return signal.finding is not None and signal.finding.locked


def _is_alike(one: Lengths, other: Lengths) -> bool:
    ratios = one.period / other.period, one.body / other.body
    return one.guard == other.guard and all(abs(each - 1) < 0.02 for each in ratios)


def _guards(excerpt: Excerpt, band: Band) -> list[Lengths]:
    """Prefixes come first: the pauses between their bursts can look like a padding."""
    baseband = excerpt.cut(band)
    prefixes = find_prefixes(baseband)[:_MOST_CANDIDATES]
    paddings = find_paddings(baseband)[:_MOST_CANDIDATES]
    if not prefixes and not paddings:
        return find_prefixes(baseband, faint=True)[:1]
    return prefixes + [
        each for each in paddings if not any(_overlap(each, other) for other in prefixes)
    ]


def _overlap(one: Lengths, other: Lengths) -> bool:
    spans = [(one.span(a), other.span(b)) for a in one.runs for b in other.runs]
    slack = min(one.period, other.period)
    return any(min(a.stop, b.stop) - max(a.start, b.start) > 2 * slack for a, b in spans)
