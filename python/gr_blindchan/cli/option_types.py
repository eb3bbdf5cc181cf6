"""How every command reads the numbers and the choices on its command line."""

import argparse
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import partial

from .._quantities import parse_quantity


def _parse(text: str, is_whole: bool = False, is_large: bool = False) -> Decimal:
    try:
        return parse_quantity(text, is_whole, is_large)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def number(text: str) -> float:
    with suppress(ValueError):
        return float(text)
    return float(_parse(text))


def signed_hertz(text: str) -> float:
    return float(_parse(text, is_large=True))


def hertz(text: str) -> float:
    if (value := signed_hertz(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is no frequency above 0, like 915e6 or 915M")
    return value


def integer(text: str) -> int:
    with suppress(ValueError):
        return int(text)
    value = _parse(text, is_whole=True)
    if value != int(value):
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number")
    return int(value)


def _folded(name: str) -> str:
    return name.strip().casefold().replace("_", "-")


def _choice(choices: Iterable[str], text: str) -> str:
    """The choice that `text` spells. argparse refuses any other text, and lists the choices."""
    if text in choices:
        return text
    return next((choice for choice in choices if _folded(choice) == _folded(text)), text)


def accept_usual_spellings(parser: argparse.ArgumentParser) -> None:
    """Lets the parser's numbers have prefixes and units, and its choices any letter case."""
    for action in parser._actions:
        if action.type is float:
            action.type = signed_hertz if action.metavar == "HZ" else number
        elif action.type is int:
            action.type = integer
        elif action.type is None and action.choices and action.nargs != argparse.PARSER:
            action.type = partial(_choice, action.choices)
