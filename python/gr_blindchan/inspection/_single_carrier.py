"""From a single carrier's lengths to its symbol rate, real symbols and precoder."""

from dataclasses import replace

import numpy as np
import scipy.fft
from _blindchan import block_format
from scipy import ndimage

from . import _rates
from ._constellation import errors
from ._excerpt import Excerpt
from ._folding import lag_product
from ._known import unnamed
from ._lengths import Lengths, Run
from ._pilots import on_a_line
from ._reception import Guess
from ._survey import Band
from ._verification import Finding, verify

_CONSTELLATIONS = ["qpsk", "qam16", "bpsk"]  # the symbols then point to any other
_SYMBOL_RATES = (0.5, 1.3)  # of the band's width: from a roll-off of 1 to an edge in a fade
_LEAST_LINE = 18.0  # times the noise, which 10^4 frequencies pass once in 6,000
_LINE_SAMPLES = 1 << 19
_LEAST_PEAK = 1.6  # of one position's power over the others'; 16QAM in 30 blocks reaches 1.35
_PEAK_TOLERANCE = 0.15  # of its power, which 16QAM gives to 5% in 150 blocks
_UNEVEN_ERROR = 4.0  # of one position's error over the others'


def symbol_rate_spectrum(
    excerpt: Excerpt, band: Band, span: slice
) -> tuple[np.ndarray, np.ndarray]:
    """The rates that the band allows, and the envelope's periodogram there against its noise.

    A pulse that is wider than its symbol rate puts a line at that rate.
    """
    step = 1 / (3 * band.width)
    span = slice(span.start, min(span.stop, span.start + int(_LINE_SAMPLES * step)))
    view = excerpt.resample(span, band.center, step, width=1.3 * band.width)
    power = lag_product(view.samples, 0)
    size = scipy.fft.next_fast_len(2 * len(power))
    lines = abs(scipy.fft.rfft(power - power.mean(), size)).astype(float) ** 2
    rates = np.arange(len(lines)) / size / view.step
    # Past the band's own width there is nothing, not even noise.
    noise = ndimage.uniform_filter1d(lines, max(64, len(lines) // 50)) + 1e-4 * lines.mean()
    low, high = np.multiply(_SYMBOL_RATES, band.width)
    allowed = (rates > low) & (rates < high)
    return rates[allowed], lines[allowed] / (noise[allowed] + 1e-30)


def symbol_rate(excerpt: Excerpt, band: Band, span: slice) -> float | None:
    rates, lines = symbol_rate_spectrum(excerpt, band, span)
    return float(rates[np.argmax(lines)]) if lines.max(initial=0) > _LEAST_LINE else None


def _symbols_per_block(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run
) -> tuple[int, float] | None:
    """The count, guard included, and the period that the symbol rate gives."""
    rates, lines = symbol_rate_spectrum(excerpt, band, lengths.span(run))
    counts = np.rint(rates * lengths.period).astype(int)
    is_harmonic = abs(rates * lengths.period - counts) < 0.25
    heights = np.zeros(counts.max(initial=0) + 3)
    np.maximum.at(heights, counts[is_harmonic], lines[is_harmonic])
    # Padding and precoder put a line on every harmonic of the block rate. This one stands out.
    usual = ndimage.median_filter(heights, 7) + 1
    merit = heights / np.sqrt(usual)
    if lengths.guard == "cp":
        bodies = np.arange(len(merit)) * lengths.body / lengths.period
        merit[abs(bodies - np.rint(bodies)) > 0.15] = 0
    count = int(np.argmax(merit))
    if heights[count] < max(_LEAST_LINE, 2 * usual[count]):
        return None
    return count, count / rates[np.argmax(np.where(is_harmonic & (counts == count), lines, 0))]


def examine_single_carrier(
    excerpt: Excerpt, band: Band, lengths: Lengths, run: Run, rate: float | None
) -> Finding:
    line = _symbols_per_block(excerpt, band, lengths, run)
    # (symbols in a block, samples for each). Where a fade hides the line, or there is no pulse, the
    # recording may still be at the signal's own rate.
    samplings = [(line[0], 2)] if line else []
    if line:
        lengths = replace(lengths, period=line[1])
    if abs(lengths.period - round(lengths.period)) < 0.15:
        whole = round(lengths.period)
        if band.width > 0.75:
            samplings.insert(0, (whole, 1))
        elif band.width > 0.4 and whole % 2 == 0 and (whole // 2, 2) not in samplings:
            samplings.append((whole // 2, 2))
    findings = [Finding(band, lengths)]
    for total_len, oversampling in samplings:
        decimation = _rates.decimation(lengths, total_len * oversampling, rate)
        center = (band.center + 0.5) % 1 - 0.5 if oversampling > 1 else 0
        for fmt in _formats(lengths, total_len):
            guess = Guess(unnamed(fmt, oversampling), decimation, center)
            reception, doubt = verify(excerpt, lengths, run, guess, _CONSTELLATIONS, _revise)
            if not doubt:
                return Finding(band, lengths, "sc", reception, "")
            if line and total_len == line[0]:
                findings.append(Finding(band, lengths, "sc", reception, doubt))
    return findings[min(1, len(findings) - 1)]


def _formats(lengths: Lengths, total_len: int) -> list[block_format]:
    """Echoes blur the edge of a padding, so its neighbours are tried too."""
    measured = total_len * lengths.body / lengths.period
    bodies = sorted(range(round(measured) - 2, round(measured) + 3),
                    key=lambda body: abs(body - measured) - (body % 8 == 0))  # fmt: skip
    bodies = [round(measured)] if lengths.guard == "cp" else bodies[:3]
    tau = _tau_from_profile(lengths)
    return [
        block_format(body, total_len - body, lengths.guard, tau=tau)
        for body in bodies
        if total_len / 2 <= body < min(total_len, _rates.LONGEST_BLOCK + 1)
    ]


def _tau_from_profile(lengths: Lengths) -> float:
    """A first value: the share of the body's energy that is not in one peak."""
    body = lengths.power[: max(1, round(len(lengths.power) * lengths.body / lengths.period))]
    usual = np.median(body)
    has_peak = body.max() > usual * (1 + 6 / np.sqrt(lengths.runs[0].blocks))
    return round(float(np.clip(usual / body.mean(), 0.05, 0.98)), 2) if has_peak else 1.0


def _tau_for(ratio: float, fmt: block_format) -> float:
    """The roundest tau that gives the peak about this power against the other positions."""
    if ratio < _LEAST_PEAK:
        return 1.0
    exact = fmt.block_len / (fmt.block_len + ratio - 1)  # Chen (3.19)
    for tau in (round(exact * 20) / 20, round(fmt.tau, 4), round(exact, 2)):
        if tau > 0 and abs((fmt.block_len * (1 - tau) / tau + 1) / ratio - 1) < _PEAK_TOLERANCE:
            return float(f"{tau:.4g}")
    return float(f"{exact:.4g}")


def _revise(fmt: block_format, symbols: np.ndarray) -> block_format | str:
    power = np.mean(abs(symbols) ** 2, axis=0)
    sent = power * np.square(fmt.amplitudes)
    peak = int(np.argmax(sent))
    ratio = sent[peak] / np.median(sent)
    tau = _tau_for(ratio, fmt)
    if (tau, peak if tau < 1 else 0) != (fmt.tau, fmt.precoder_peak):
        return fmt.replace(tau=tau, precoder_peak=peak if tau < 1 else 0)

    real = on_a_line(symbols, 0.8) & (fmt.constellation != "bpsk")
    is_positive = real.any() and np.all(abs(symbols[:, real].mean(axis=0)) > 0.6)
    fmt_shown = fmt.replace(
        real_symbols=np.flatnonzero(real).tolist(), positive_real=bool(is_positive)
    )
    if fmt_shown != fmt or real.all():
        return fmt_shown
    misfit = errors(symbols[:, ~real], fmt.points).mean(axis=0)
    if (
        misfit.max() > _UNEVEN_ERROR * np.median(misfit) + 0.01
        or power.min() < np.median(power) / 2
    ):
        return "one position in the block fits far worse than the others"
    return fmt
