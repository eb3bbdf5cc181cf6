"""Finds each signal of a recording, and examines it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ._cells import looks_like_ofdm, padded_grid, transform, with_least_interference
from ._excerpt import MOST_SAMPLES, Excerpt
from ._lengths import Lengths, Run, contrast_in
from ._ofdm import examine_ofdm
from ._other_signals import Sighting
from ._packets import with_packets
from ._padding import find_paddings
from ._prefix import find_prefixes
from ._single_carrier import examine_single_carrier
from ._survey import Band, Reader, Survey, find_bands, find_tones, join
from ._verification import Finding

MOST_SIGNALS = 8
_MOST_CANDIDATES = 2  # of each kind of guard, in one band
_MOST_RUNS = 2
_SHORT_GUARD = 3  # times the inverse bandwidth; the edges of a shorter one tilt its peak
_RIVAL_CONTRAST = 0.8  # of a candidate at the same time; with less it is a repetition within that
_LONG_RUN = 100  # blocks; where so many fail, a shorter burst will too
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
        # Most recordings hold one signal, which fades may have cut into several bands.
        whole = join(bands)
        excerpt, found = self._measure(whole)
        if found and (len(bands) == 1 or self._all_show(excerpt, bands, whole, found[0])):
            return self._examine(excerpt, whole, found)
        signals = self._band_by_band(bands) if len(bands) > 1 else []
        if any(signal.finding for signal in signals):
            return sorted(signals, key=lambda signal: -signal.band.power)
        excerpt = self._excerpt_for(whole)
        if found and (joined := self._examine(excerpt, whole, found))[0].finding:
            return joined
        # A line spectrum is no set of bands.
        sighting = Sighting(excerpt, whole)
        if signals and not sighting.as_periodic():
            return signals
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
        """The candidates that the receiver verifies, each at its own time; or else the first."""
        findings: list[Finding] = []
        for lengths in candidates:
            rivals = [each for each in findings if _overlap(each.lengths, lengths)]
            least = _RIVAL_CONTRAST * max((each.lengths.contrast for each in rivals), default=0)
            if any(each.verified for each in rivals) or lengths.contrast < least:
                continue
            self._progress(f"trying blocks of {lengths.body:.1f} + {lengths.guard_len:.1f} samples")
            attempts = []
            for run in lengths.runs[:_MOST_RUNS]:
                attempts.append(_examine_run(excerpt, band, lengths, run, self._sample_rate))
                if attempts[-1].verified or run.blocks > _LONG_RUN:
                    break
            findings.append(max(attempts, key=lambda each: each.verified))
        kept = [each for each in findings if each.verified] or findings[:1]
        if not kept[0].locked and Sighting(excerpt, band).mimics(kept[0]):
            return [self._other(band)]
        return [Signal(each.band, excerpt.start, with_packets(excerpt, each)) for each in kept]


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


def _examine_run(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run, sample_rate: float | None
) -> Finding:
    run = lengths.payload(run)
    if lengths.guard == "zp":
        grid = padded_grid(excerpt, band, lengths, run)
        if grid is None:
            return examine_single_carrier(excerpt, band, lengths, run, sample_rate)
        lengths, run = replace(lengths, body=grid[0]), replace(run, grid=grid[1])
    cells = transform(excerpt, band, lengths, run)
    is_ofdm = lengths.guard == "zp" or looks_like_ofdm(cells)
    if is_ofdm:
        exact = lengths
        if lengths.guard_len * band.width < _SHORT_GUARD:
            exact = with_least_interference(excerpt, band, lengths, run)
            cells = transform(excerpt, band, exact, run)
        ofdm = examine_ofdm(excerpt, band, exact, run, cells, sample_rate)
        if ofdm.locked:
            return ofdm
    # Noise, a strong precoder or few blocks can mislead that test, so the other is tried too.
    single = examine_single_carrier(excerpt, band, lengths, run, sample_rate)
    if single.verified or (single.carrier and not is_ofdm):
        return single
    if is_ofdm:
        return ofdm
    ofdm = examine_ofdm(excerpt, band, lengths, run, cells, sample_rate)
    return ofdm if ofdm.locked else single
