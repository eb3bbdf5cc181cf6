"""A flag for each argument of block_format."""

import argparse
import re
from typing import Any

from .option_types import integer

_MAX_RANGE = 32768  # limits::block_len


def number_list(text: str) -> list[int]:
    """Whole numbers, and ranges that include both ends: -26:-22,1,3:5."""
    numbers: list[int] = []
    for item in filter(None, re.split(r"[,\s]+", text.strip("[]() "))):
        match = re.fullmatch(r"([-+]?\d+)(?::([-+]?\d+))?", item)
        if not match or not 0 <= int(match[2] or match[1]) - int(match[1]) < _MAX_RANGE:
            raise argparse.ArgumentTypeError(f"{item!r} is no number or rising range, like -26:-22")
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def whole_number(text: str) -> int:
    """One that fits the kernels' 32 bits, so that their own checks can name the limit."""
    if abs(value := integer(text)) >= 10**9:
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number of at most 9 digits")
    return value


def _count_or_positions(text: str) -> int | list[int]:
    return number_list(text) if re.search("[,:]", text) else whole_number(text)


def _amplitudes(text: str) -> list[float]:
    return [float(item) for item in text.split(",")]


_FLAGS: dict[str, dict[str, Any]] = {
    "carrier": {"choices": ["sc", "ofdm"], "help": "single carrier (default) or OFDM"},
    "block_len": {"type": whole_number, "metavar": "N", "help": "without the guard (default 64)"},
    "guard_len": {"type": whole_number, "metavar": "N", "help": "default 16"},
    "guard": {"choices": ["cp", "zp"], "help": "cyclic prefix (default) or zero padding"},
    "constellation": {
        "metavar": "NAME",
        "help": "bpsk, qpsk (default), 8psk, qam16, qam64 or qam256; auto finds each burst's",
    },
    "differential": {"action": "store_const", "const": True, "help": "PSK over time, on OFDM"},
    "phase_step": {"type": float, "metavar": "DEGREES", "help": "added each block; 45 in DAB"},
    "occupied_carriers": {"type": number_list, "metavar": "LIST", "help": "like -26:-1,1:26"},
    "pilot_carriers": {"type": number_list, "metavar": "LIST", "help": "BPSK of unknown sign"},
    "scattered_pilots": {
        "type": number_list,
        "metavar": "LIST",
        "help": "occupied carriers that may hold a real pilot in any block",
    },
    "real_symbols": {
        "type": _count_or_positions,
        "metavar": "M|LIST",
        "help": "the first M symbols of a block are real, or those listed (one position: 5:5)",
    },
    "positive_real": {"action": "store_const", "const": True, "help": "real symbols are above 0"},
    "tau": {"type": float, "help": "the periodic precoder's floor (default 1, none)"},
    "precoder_peak": {"type": whole_number, "metavar": "N", "help": "its peak's place (default 0)"},
    "precoder": {"type": _amplitudes, "metavar": "A,B,...", "help": "amplitudes, in place of tau"},
}


def add_format_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("format", "These change the waveform's, where one is given.")
    for name, options in _FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **options)


def given_options(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user set, as keyword arguments."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def format_changes(args: argparse.Namespace) -> dict[str, Any]:
    """For block_format(), or for replace() on a waveform's format."""
    return given_options(args, *_FLAGS)
