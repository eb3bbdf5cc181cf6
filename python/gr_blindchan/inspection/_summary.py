"""A report in a few lines, with what a lock has verified apart from what was only measured."""

from collections.abc import Mapping
from typing import Any

from ..waveforms import load_waveform
from ._known import subcarriers_of
from ._units import frequency_text, ranges_text

Report = Mapping[str, Any]

_GUARDS = {"cp": "a cyclic prefix", "zp": "zero padding"}
_CARRIERS = {"ofdm": "OFDM", "sc": "single carrier", None: "blocks"}
_LONGEST_LIST = 40  # characters
_LISTED_TONES = 3


def summary(report: Report) -> str:
    rate, signals = report["sample_rate"], report["signals"]
    lines = []
    for number, signal in enumerate(signals, 1):
        label = f"{number}. " if len(signals) > 1 else ""
        lines.append(label + headline(signal))
        lines += [f"  {name:<12}{text}" for name, text in _rows(signal, rate) if text]
    if report["tones"]:
        lines.append(tones_text(report))
    return "\n".join(lines)


def headline(signal: Report) -> str:
    if not signal["found"]:
        return f"no block signal: {signal['seen']}"
    kind = f"{_CARRIERS[signal['carrier']]} with {_GUARDS[signal['guard']]}"
    if signal["verified"]:
        return f"{kind}: verified by a lock, MER {signal['mer_db']:.1f} dB"
    if signal["symbols_fit"]:
        return f"{kind}: locked, MER {signal['mer_db']:.1f} dB, but not verified whole"
    return f"{kind}: measured, not verified"


def format_line(signal: Report, rate: float | None) -> str:
    fmt = load_waveform(signal["waveform"]).format
    name = f"{signal['matches']}: " if signal["matches"] else ""
    return f"{name}{fmt}, at {_own_rate(signal, rate)}"


def _own_rate(signal: Report, rate: float | None) -> str:
    if rate:
        return frequency_text(1 / signal["decimation"], rate, "S/s")
    times = "" if signal["decimation"] == 1 else f"{1 / signal['decimation']:.6g} times "
    return f"{times}the recording's rate"


def tones_text(report: Report) -> str:
    tones, rate = report["tones"], report["sample_rate"]
    places = ", ".join(frequency_text(each["frequency"], rate) for each in tones[:_LISTED_TONES])
    more = f" and {len(tones) - _LISTED_TONES} more" if len(tones) > _LISTED_TONES else ""
    return f"{'a tone' if len(tones) == 1 else 'tones'} at {places}{more}"


def _rows(signal: Report, rate: float | None) -> list[tuple[str, str]]:
    low, high = signal["band"]
    first, end = signal["active_samples"]
    place = (
        f"{frequency_text(high - low, rate)} wide at "
        f"{frequency_text(signal['center'] or (low + high) / 2, rate)}, in samples {first} to {end}"
    )
    if not signal["found"]:
        return [("band", place)]
    lengths = f"{signal['body_samples']:.2f} + {signal['guard_samples']:.2f} samples"
    if rate and signal["carrier"] != "sc":
        lengths += f", {frequency_text(1 / signal['body_samples'], rate)} between subcarriers"
    names = [signal["matches"] and f"waveform {signal['matches']}"]
    names.append(signal["numerology"] and f"the lengths of {signal['numerology']}")
    span = f"the band spans {(high - low) * signal['body_samples']:.0f}"
    measured = [("subcarriers", span)] if signal["carrier"] == "ofdm" else []
    return [
        ("band", place),
        ("lengths", lengths),
        *(_format_rows(signal, rate) if signal["waveform"] else measured),
        ("matches", "; ".join(filter(None, names))),
        ("doubt", signal["failure"]),
        ("decode", signal.get("command") or ""),
    ]


def _format_rows(signal: Report, rate: float | None) -> list[tuple[str, str]]:
    fmt = load_waveform(signal["waveform"]).format
    parts = [f"{fmt.block_len} + {fmt.guard_len} at {_own_rate(signal, rate)}", fmt.constellation]
    if fmt.differential:
        parts.append(f"differential with a step of {fmt.phase_step:g} degrees")
    if fmt.real_symbols:
        parts.append(f"real symbols at {_short(fmt.real_symbols)}")
    if fmt.tau < 1:
        parts.append(f"a precoder with tau {fmt.tau:g}")
    if signal["packets"]:
        parts.append(
            f"packets at code rate {code}"
            if (code := signal["waveform"].get("code"))
            else "uncoded packets"
        )
    rows = [("format" if signal["locked"] else "best guess", ", ".join(parts))]
    if fmt.carrier == "ofdm":
        used = subcarriers_of(fmt)
        parts = [f"{len(used)} in use, {_short(used)}"]
        if fmt.pilot_carriers:
            parts.append(f"pilots at {_short(fmt.pilot_carriers)}")
        if fmt.scattered_pilot_slots:
            parts.append("scattered pilots")
        if signal["doubtful_subcarriers"]:
            parts.append(f"{len(signal['doubtful_subcarriers'])} lost in fades")
        rows.append(("subcarriers", "; ".join(parts)))
    return rows


def _short(numbers: list[int]) -> str:
    text = ranges_text(numbers)
    return (
        text if len(text) <= _LONGEST_LIST else f"{len(numbers)} from {numbers[0]} to {numbers[-1]}"
    )
