"""The result of an inspection, as a report of plain values."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..waveforms import Waveform, waveform_names
from ._known import named, numerology
from ._reception import Guess
from ._search import Signal
from ._survey import Survey
from ._verification import Finding

# A centre within this share of the signal's rate is left to the synchronizer's own search.
_UNTUNED_OFFSET = 0.005

_BLOCK_KEYS = (
    "guard carrier body_samples guard_samples guard_contrast locked symbols_fit failure matches "
    "numerology constellation decimation signal_rate center center_hz mer_db snr_db "
    "doubtful_subcarriers bursts packets waveform"
).split()


def signal_report(signal: Signal, survey: Survey, rate: float | None, skip: int) -> dict[str, Any]:
    first, end = survey.active_span(signal.band)
    report = {
        "found": signal.finding is not None,
        "verified": bool(signal.finding and signal.finding.verified),
        "seen": signal.description or "a block signal",
        "band": [float(signal.band.low), float(signal.band.high)],
        "level_db": float(10 * np.log10(max(signal.band.power, 1e-30))),
        "active_samples": [skip + first, skip + end],
        **dict.fromkeys(_BLOCK_KEYS),
    }
    if signal.finding:
        report |= _measured(signal.finding, rate, skip + signal.start)
    received = (
        _received(signal.finding, rate) if signal.finding and signal.finding.reception else {}
    )
    # A standard that fits none of our formats is better named than guessed at.
    if report["numerology"] and not (received.get("locked") or received.get("matches")):
        failure = "the lengths are a standard's, but the receiver locked on no format that it tried"
        return report | {"carrier": report["carrier"] or "ofdm", "failure": failure}
    return report | received


def _measured(finding: Finding, rate: float | None, origin: int) -> dict[str, Any]:
    lengths = finding.lengths
    bursts = sorted((lengths.span(run).start, run.blocks) for run in lengths.runs)
    return {
        "guard": lengths.guard,
        "carrier": finding.carrier,
        "body_samples": float(lengths.body),
        "guard_samples": float(lengths.guard_len),
        "guard_contrast": lengths.contrast,
        "locked": False,
        "failure": finding.doubt or finding.layout_doubt,
        "symbols_fit": not finding.doubt,
        "numerology": numerology(lengths, rate),
        "bursts": [{"first_sample": origin + start, "blocks": count} for start, count in bursts],
    }


def _received(finding: Finding, rate: float | None) -> dict[str, Any]:
    reception = finding.reception
    assert reception
    guess = reception.guess
    waveform = _tuned(guess, rate)
    # Each burst of a system that is not ours may have a constellation of its own.
    if len(finding.lengths.runs) > 1 and not (waveform.payload_len or guess.format.differential):
        waveform = replace(waveform, finds_constellation=True)
    fmt = waveform.format
    report = {
        "locked": not reception.failure,
        "matches": waveform.name if waveform.name in waveform_names() else None,
        "constellation": fmt.constellation,
        "decimation": float(guess.decimation),
        "signal_rate": rate and float(rate / guess.decimation),
        "center": float(guess.center),
        "center_hz": rate and float(rate * guess.center),
        "packets": finding.has_packets,
        "doubtful_subcarriers": finding.doubtful_subcarriers,
        "waveform": waveform.to_dict(),
    }
    if not reception.failure:
        # The receiver follows the blocks far more exactly than the guards' search places them.
        clock = 1 + 1e-6 * reception.burst["clock_offset"]
        step = guess.decimation * waveform.samples_per_symbol / clock
        report |= {
            "body_samples": float(fmt.block_len * step),
            "guard_samples": float(fmt.guard_len * step),
            "mer_db": reception.burst["mer_db"],
            "snr_db": reception.burst["snr_db"],
        }
    return report


def _tuned(guess: Guess, rate: float | None) -> Waveform:
    """The waveform with the rate and the centre that it has in this recording. Where the
    recording's rate is unknown, and the waveform has none of its own, that rate counts as 1."""
    waveform = named(guess.waveform)
    is_off_center = abs(guess.center) * guess.decimation > _UNTUNED_OFFSET
    if guess.decimation == 1 and not is_off_center:
        return replace(waveform, sample_rate=waveform.sample_rate and rate, center=0)
    rate = rate or (waveform.sample_rate * guess.decimation if waveform.sample_rate else 1)
    own_rate = float(f"{rate / guess.decimation:.9g}")
    if waveform.sample_rate and abs(own_rate / waveform.sample_rate - 1) < 1e-8:
        own_rate = waveform.sample_rate
    return replace(waveform, sample_rate=own_rate, center=float(f"{guess.center * rate:.7g}"))
