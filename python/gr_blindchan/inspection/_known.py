"""Built-in waveforms, and the numerologies of standards that have none."""

from dataclasses import dataclass, replace
from functools import cache

from _blindchan import block_format

from ..waveforms import Waveform, load_waveform, waveform_names
from ._lengths import Lengths

_DVB_T = (1 / 4, 1 / 8, 1 / 16, 1 / 32)
_DVB_T2 = (*_DVB_T, 1 / 128, 19 / 128, 19 / 256)
_LTE = (1 / 14,)  # the mean of six guards of 144 / 2048 and one of 160 / 2048
_DAB = (63 / 256,)
_SPACING_TOLERANCE = 0.006
_SHARE_TOLERANCE = 0.03
_RARE_SHARE_TOLERANCE = 0.007  # with no spacing to go by, DAB's is 1.6% from a quarter


@dataclass(frozen=True)
class _Numerology:
    name: str
    spacing: float  # of the subcarriers, in Hz
    guard_shares: tuple[float, ...]  # of the body


_NUMEROLOGIES = [
    _Numerology("802.11a/g/n/ac", 312.5e3, (1 / 4, 1 / 8)),
    _Numerology("802.11p", 156.25e3, (1 / 4,)),
    _Numerology("802.11ax", 78.125e3, (1 / 4, 1 / 8, 1 / 16)),
    _Numerology("802.11ah", 31.25e3, (1 / 4, 1 / 8)),
    _Numerology("LTE, or 5G NR at 15 kHz", 15e3, _LTE),
    _Numerology("LTE with the extended prefix", 15e3, (1 / 4,)),
    *(_Numerology(f"5G NR at {khz} kHz", khz * 1e3, _LTE) for khz in (30, 60, 120)),
    *(
        _Numerology(f"DAB mode {mode}", khz * 1e3, _DAB)
        for mode, khz in [("I", 1), ("II", 4), ("III", 8), ("IV", 2)]
    ),
    *(
        _Numerology(f"{family} {size}k in {mhz} MHz", mhz * 8e6 / 7 / (1024 * size), shares)
        for family, sizes, shares in [("DVB-T", (2, 8), _DVB_T), ("DVB-T2", (8, 16, 32), _DVB_T2)]
        for size in sizes
        for mhz in (6, 7, 8)
    ),
    _Numerology("ISDB-T mode 3", 1 / 1008e-6, _DVB_T),
    _Numerology("DRM mode A", 1 / 24e-3, (1 / 9,)),
    _Numerology("DRM mode B", 46.875, (1 / 4,)),
    _Numerology("FreeDV 700D", 1 / 18e-3, (1 / 9,)),
]
_RARE_SHARES = {"LTE or 5G NR": _LTE[0], "DAB": _DAB[0]}


def numerology(lengths: Lengths, sample_rate: float | None) -> str | None:
    """The standard with these lengths. With no rate, only a rare share of the guard can tell."""
    share = lengths.guard_len / lengths.body
    if lengths.guard != "cp":
        return None
    if sample_rate is None:
        errors = {name: abs(share / rare - 1) for name, rare in _RARE_SHARES.items()}
        return next((name for name in errors if errors[name] < _RARE_SHARE_TOLERANCE), None)
    tolerance = max(_SHARE_TOLERANCE, 0.8 / lengths.guard_len)
    for each in _NUMEROLOGIES:
        has_spacing = abs(sample_rate / lengths.body / each.spacing - 1) < _SPACING_TOLERANCE
        if has_spacing and any(abs(share / own - 1) < tolerance for own in each.guard_shares):
            return each.name
    return None


@cache
def built_in() -> list[Waveform]:
    """Each waveform that comes with the module, with each guard that it may have."""
    waveforms = []
    for waveform in map(load_waveform, waveform_names()):
        fmt = waveform.format
        guards = waveform.guard_lens or [fmt.guard_len]
        waveforms += [load_waveform(waveform, guard_len=each) for each in guards]
    return waveforms


def subcarriers_of(fmt: block_format) -> list[int]:
    """All that are in use, pilots included."""
    return sorted([*fmt.occupied_carriers, *(fmt.pilot_carriers or [])])


def named(waveform: Waveform) -> Waveform:
    """The built-in waveform that differs from this one in its constellation at most, or else this
    one, as one with no name of ours."""
    fmt = waveform.format
    for known in built_in():
        is_sampled_alike = known.samples_per_symbol == waveform.samples_per_symbol
        if is_sampled_alike and _without_constellation(known.format) == _without_constellation(fmt):
            return replace(known, format=fmt, code=waveform.code, finds_constellation=False)
    plain = unnamed(fmt, waveform.samples_per_symbol)
    return replace(plain, code=waveform.code, payload_len=waveform.payload_len)


def unnamed(fmt: block_format, samples_per_symbol: int = 1) -> Waveform:
    return Waveform("inspected", fmt, samples_per_symbol=samples_per_symbol, payload_len=None)


def _without_constellation(fmt: block_format) -> dict[str, object]:
    return {**fmt.arguments(), "constellation": None}
