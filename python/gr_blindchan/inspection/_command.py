"""A signal's report as the flags of `rx`."""

from collections.abc import Mapping
from typing import Any

from _blindchan import block_format

from ..waveforms import Waveform, load_waveform
from ._units import ranges_text

_PULSE_SHAPED = "sc-zp"  # no flag sets samples_per_symbol, so such a format starts from this one


def assumed_rate(signal: Mapping[str, Any]) -> float | None:
    """The rate that the report's waveform takes a recording of unknown rate to have."""
    own_rate = signal["waveform"].get("sample_rate")
    return own_rate and own_rate * signal["decimation"]


def rx_flags(signal: Mapping[str, Any], sample_rate: float | None) -> list[str]:
    found = load_waveform(signal["waveform"])
    name = signal["matches"] or (_PULSE_SHAPED if found.samples_per_symbol > 1 else None)
    base = load_waveform(name) if name else Waveform("", block_format())
    values = {
        "waveform": name,
        "code": signal["matches"] and found.code,
        **_format_changes(found, base),
    }
    if found.finds_constellation and not base.finds_constellation:
        values["constellation"] = "auto"
    if sample_rate is None and (rate := assumed_rate(signal)):
        values["sample_rate"] = f"{rate:.8g}"
    own_rate = found.sample_rate or sample_rate
    if (
        own_rate
        and abs(own_rate / (base.sample_rate or sample_rate or rate or own_rate) - 1) > 1e-8
    ):
        values["signal_rate"] = f"{own_rate:.9g}"
    if found.center != base.center:
        values["center"] = f"{found.center:.9g}"
    flags = []
    for key, value in values.items():
        if value is not None:
            flags += [f"--{key.replace('_', '-')}", *([] if value is True else [str(value)])]
    return flags


def _format_changes(found: Waveform, base: Waveform) -> dict[str, Any]:
    usual = base.format.arguments()
    changes = {}
    for key, value in found.format.arguments().items():
        if value == usual.get(key):
            continue
        if isinstance(value, list):
            # A single real position must be written as a range, or it would be a count.
            value = ranges_text(value) if len(value) > 1 else f"{value[0]}:{value[0]}"
        changes[key] = value
    return changes
