"""Reads and checks waveform files. docs/link.md describes their keys."""

import dataclasses
import difflib
import json
import math
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from _blindchan import _plain_name, block_format

_VERSIONS = (1, 2)
_CODES = ("1/2", "2/3", "3/4")
_FOLDER = Path(__file__).parent
_MAX_FILE_BYTES = 1 << 22
_MAX_CARRIERS = 32768  # limits::block_len
_MAX_PAYLOAD_LEN = 4095  # the packets' length field has 12 bits

# The JSON types that each key takes.
_NONE = type(None)
_KEYS: dict[str, tuple[type, ...]] = {
    "version": (int,),
    "name": (str,),
    "description": (str,),
    "format": (dict,),
    "method": (str,),
    "samples_per_symbol": (int,),
    "payload_len": (int, _NONE),
    "sample_rate": (float, int, _NONE),
    "center": (float, int),
    "code": (str, _NONE),
    "guard_lens": (list,),
    "finds_constellation": (bool,),
}
_FORMAT_KEYS: dict[str, tuple[type, ...]] = {
    "block_len": (int,),
    "guard_len": (int,),
    "guard": (str,),
    "carrier": (str,),
    "constellation": (str, list),
    "real_symbols": (int, list),
    "positive_real": (bool,),
    "tau": (float, int),
    "precoder_peak": (int,),
    "precoder": (list, _NONE),
    "occupied_carriers": (list, _NONE),
    "pilot_carriers": (list, _NONE),
    "differential": (bool,),
    "phase_step": (float, int),
    "scattered_pilots": (list, _NONE),
}
# Version 2 added these, which are written only where they differ from their defaults.
_VERSION_2_DEFAULTS: dict[str, Any] = {
    "sample_rate": None,
    "center": 0,
    "code": None,
    "guard_lens": [],
    "finds_constellation": False,
}
_VERSION_2_FORMAT_KEYS = {"differential", "phase_step", "scattered_pilots"}
_CARRIER_KEYS = ("occupied_carriers", "pilot_carriers", "scattered_pilots")
_TYPE_NAMES = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "an object",
    _NONE: "null",
}


@dataclasses.dataclass(frozen=True)
class Waveform:
    """A block format with its estimator, oversampling and packet size."""

    name: str
    format: block_format
    method: str = "auto"
    samples_per_symbol: int = 1
    payload_len: int | None = 96
    """Bytes in each packet, or None for a signal that does not carry our packets."""
    description: str = ""
    sample_rate: float | None = None
    """Its own rate in Hz, oversampling included, or None if it is used at any rate."""
    center: float = 0
    """Where subcarrier 0 usually lies in a recording, in Hz."""
    code: str | None = None
    """The rate of the packets' convolutional code, or None for no code."""
    guard_lens: tuple[int, ...] = ()
    """The guard lengths among which `blindchan rx` chooses, where transmitters differ."""
    finds_constellation: bool = False
    """Whether a receiver finds each burst's constellation, in place of taking the format's."""

    def __post_init__(self) -> None:
        if self.samples_per_symbol not in (1, 2):
            raise ValueError(f"samples_per_symbol is {self.samples_per_symbol}; give 1 or 2")
        if self.payload_len is not None and not 1 <= self.payload_len <= _MAX_PAYLOAD_LEN:
            raise ValueError(
                f"payload_len is {self.payload_len}; give a value from 1 to {_MAX_PAYLOAD_LEN}"
            )
        if self.sample_rate is not None and not 0 < self.sample_rate < math.inf:
            raise ValueError(f"sample_rate is {self.sample_rate}; give a rate above 0 in Hz")
        if not math.isfinite(self.center):
            raise ValueError(f"center is {self.center}; give a frequency in Hz")
        if isinstance(self.code, str) and _plain_name(self.code) == "none":
            object.__setattr__(self, "code", None)
        if self.code is not None and self.code not in _CODES:
            raise ValueError(f"code is {self.code!r}; give {', '.join(_CODES)} or none")
        object.__setattr__(self, "guard_lens", tuple(self.guard_lens))
        for guard_len in self.guard_lens:
            if type(guard_len) is not int or not 0 < guard_len <= self.format.block_len:
                raise ValueError(f"guard_lens holds {guard_len!r}; give lengths up to block_len")

    def to_dict(self) -> dict[str, Any]:
        """The content of its file, for json.dump. load_waveform takes it back."""
        arguments = self.format.arguments()
        if not isinstance(arguments["constellation"], str):
            arguments["constellation"] = [[z.real, z.imag] for z in arguments["constellation"]]
        content = {**vars(self), "format": arguments, "guard_lens": list(self.guard_lens)}
        for key, default in _VERSION_2_DEFAULTS.items():
            if content[key] == default:
                del content[key]
        is_newer = _VERSION_2_DEFAULTS.keys() & content or _VERSION_2_FORMAT_KEYS & set(arguments)
        return {"version": 2 if is_newer else 1, **content}


WaveformSource = Waveform | Mapping[str, Any] | str | os.PathLike


def waveform_names() -> list[str]:
    """The waveforms that come with the module."""
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def load_waveform(source: WaveformSource, **changes: Any) -> Waveform:
    """The waveform with that name, in that file or dictionary, or that one itself.

    `changes` replace its fields or its format's arguments: load_waveform("ofdm",
    constellation="qam16"). A name of ours wins over a file with that name; write ./ofdm for that.
    constellation="auto" sets finds_constellation. A given constellation or guard is not searched.
    """
    if isinstance(source, Waveform):
        waveform = source
    elif isinstance(source, Mapping):
        waveform = _from_content(dict(source), "custom", "the waveform")
    else:
        path = _find(source)
        waveform = _from_content(_read_json(path), path.stem, str(path))
    if "constellation" in changes:
        name = changes["constellation"]
        is_auto = isinstance(name, str) and name.strip().lower() == "auto"
        changes.setdefault("finds_constellation", is_auto)
        if is_auto:
            del changes["constellation"]
    if changes.keys() & {"guard_len", "block_len", "format"}:
        changes.setdefault("guard_lens", ())
    own = {key: changes.pop(key) for key in list(changes) if key in vars(waveform)}
    waveform = dataclasses.replace(waveform, **own)
    _check_names(changes, _FORMAT_KEYS)
    if not changes:
        return waveform
    return dataclasses.replace(waveform, format=waveform.format.replace(**changes))


def _find(source: str | os.PathLike) -> Path:
    if source in waveform_names():
        return _FOLDER / f"{source}.json"
    if os.path.isfile(source):
        return Path(source)
    for name in waveform_names():
        if (
            isinstance(source, str)
            and source.isascii()
            and _plain_name(source) == _plain_name(name)
        ):
            return _FOLDER / f"{name}.json"
    if not os.path.exists(source):
        raise ValueError(
            f"there is no waveform or file {os.fspath(source)!r}; "
            f"give a JSON file or one of {', '.join(waveform_names())}"
        )
    return Path(source)


def _read_json(path: Path) -> Any:
    with path.open("rb") as file:
        raw = file.read(_MAX_FILE_BYTES + 1)
    if len(raw) > _MAX_FILE_BYTES:
        raise ValueError(f"{path} is too large for a waveform; give a waveform's JSON file")
    try:
        # Bytes of a legacy code page can only stand in the name or the description.
        text = raw.decode(json.detect_encoding(raw), errors="replace")
        return json.loads(text, parse_float=_number, object_pairs_hook=_distinct_keys)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON ({error}); repair the waveform") from error


def _number(text: str) -> int | float:
    """Some programs write 64 as 64.0."""
    return int(float(text)) if float(text).is_integer() else float(text)


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content and content[key] != value:
            raise ValueError(f"{key!r} has two values")
        content[key] = value
    return content


def _from_content(content: Any, name: str, origin: str) -> Waveform:
    try:
        if not isinstance(content, dict) or "version" not in content or "format" not in content:
            raise ValueError('this is no waveform; give an object with "version" and "format"')
        _check_types({"version": content["version"]}, _KEYS)
        if content["version"] not in _VERSIONS:
            raise ValueError(
                f"version {content['version']!r} is unknown; "
                "write version 1 or 2, or update gr-blindchan"
            )
        _check_types(content, _KEYS)
        fields = {"name": name, **content, "format": _make_format(content["format"])}
        del fields["version"]
        return Waveform(**fields)
    except ValueError as error:
        raise ValueError(f"{origin}: {error}") from error


def _make_format(arguments: dict[str, Any]) -> block_format:
    _check_types(arguments, _FORMAT_KEYS)
    lists = {key: _expand_ranges(arguments[key]) for key in _CARRIER_KEYS if arguments.get(key)}
    arguments = arguments | lists
    if isinstance(arguments.get("constellation"), list):
        try:
            points = [complex(real, imag) for real, imag in arguments["constellation"]]
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError("the constellation is malformed; list [real, imaginary]") from error
        arguments = {**arguments, "constellation": points}
    return block_format(**arguments)


def _expand_ranges(items: list[Any]) -> list[Any]:
    """A list of carriers may hold "first:last" and "first:last:step", with both ends included."""
    carriers: list[Any] = []
    for item in items:
        if not isinstance(item, str):
            carriers.append(item)
            continue
        match = re.fullmatch(r"(-?\d{1,5}):(-?\d{1,5})(?::([1-9]\d{0,4}))?", item)
        if not match or int(match[1]) > int(match[2]):
            raise ValueError(f'{item[:40]!r} is no range of carriers; write one like "-26:26"')
        carriers += range(int(match[1]), int(match[2]) + 1, int(match[3] or 1))
        if len(carriers) > _MAX_CARRIERS:
            raise ValueError(f"there are over {_MAX_CARRIERS} carriers; list each once")
    return carriers


def _check_names(names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            remedy = difflib.get_close_matches(str(name).lower(), known, 1) or known
            raise ValueError(f"the key {name!r} is unknown; use {', '.join(remedy)}")


def _check_types(content: dict[str, Any], types: dict[str, tuple[type, ...]]) -> None:
    _check_names(content, types)
    for key, value in content.items():
        if type(value) not in types[key]:
            expected = " or ".join(_TYPE_NAMES[each] for each in types[key])
            raise ValueError(f"{key} is {repr(value)[:40]}; give {expected}")
        if type(value) is int and abs(value) >= (2**63 if float in types[key] else 2**31):
            raise ValueError(f"{key} is far too large; give a smaller number")
