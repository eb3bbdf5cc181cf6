"""From a signal's lengths to its format: which bursts to try, and as which kind of carrier."""

from collections import defaultdict
from dataclasses import replace

from ._cells import looks_like_ofdm, padded_grid, transform, with_least_interference
from ._excerpt import Excerpt
from ._known import subcarriers_of
from ._lengths import Lengths, Run
from ._ofdm import examine_ofdm
from ._pilots import SURE_BLOCKS
from ._single_carrier import examine_single_carrier
from ._subcarriers import find_occupancy
from ._survey import Band
from ._verification import Finding

_MOST_RUNS = 2
_SHORT_GUARD = 3  # times the inverse bandwidth; the edges of a shorter one tilt its peak
_LONG_RUN = 100  # blocks; where so many fail, a shorter burst will too


def examine(excerpt: Excerpt, band: Band, lengths: Lengths, rate: float | None) -> list[Finding]:
    """One finding, or one for each set of subcarriers that is verified."""
    attempts = []
    for run in lengths.runs[:_MOST_RUNS]:
        attempts.append(_examine_run(excerpt, band, lengths, run, rate))
        if attempts[-1].verified or run.blocks > _LONG_RUN:
            break
    best = max(attempts, key=lambda each: (each.verified, not each.doubt))
    if not (best.verified and best.carrier == "ofdm" and len(lengths.runs) > 1):
        return [best]
    # Bursts can share their lengths and differ in their subcarriers, as 802.11a and 802.11n do.
    groups = defaultdict(list)
    for run in lengths.runs:
        groups[_width(excerpt, band, lengths, run)].append(run)
    findings, own_runs = [], lengths.runs
    for width in [each for each in groups if each not in (None, _width_of(best))][:_MOST_RUNS]:
        runs = groups[width]
        other = _examine_run(excerpt, band, replace(lengths, runs=runs), runs[0], rate)
        if other.verified and other.carrier == "ofdm" and _width_of(other) != _width_of(best):
            findings.append(other)
            own_runs = [run for run in own_runs if run not in runs] or own_runs
    return [replace(best, lengths=replace(best.lengths, runs=own_runs)), *findings]


def _width(excerpt: Excerpt, band: Band, lengths: Lengths, run: Run) -> int | None:
    """From a burst's lowest subcarrier to its highest, if it is long enough to tell."""
    if lengths.guard != "cp" or run.blocks < SURE_BLOCKS:
        return None
    occupancy = find_occupancy(transform(excerpt, band, lengths, lengths.payload(run)))
    return occupancy.edges[1] - occupancy.edges[0] if occupancy else None


def _width_of(finding: Finding) -> int:
    assert finding.reception
    used = subcarriers_of(finding.reception.guess.format)
    return used[-1] - used[0]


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
