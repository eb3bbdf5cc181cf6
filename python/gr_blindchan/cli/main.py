"""Chooses the subcommand, and turns its errors and warnings into single lines.

A subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`. Only
the chosen one is imported, since start-up time counts against short runs.
"""

import argparse
import importlib
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .errors import BAD_INPUT, INTERRUPTED, CommandError, describe
from .option_types import accept_usual_spellings

COMMANDS = {
    "rx": "decode a recording or a radio's signal, blindly",
    "inspect": "find the signals in a recording, and their formats",
    "tx": "send a file to a recording or a radio",
    "loopback": "send and receive with radios in one process, and say what to change",
    "demo": "send data through multipath with each estimator; needs no file or radio",
    "reproduce": "run the papers' experiments",
    "bench": "measure speed beside GNU Radio's stock blocks",
    "doctor": "check the installation",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise CommandError(f"{message}; see {self.prog} --help", BAD_INPUT)


def _attach_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse would take the value in `--pilot-carriers -21,-7` for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _run(arguments: list[str]) -> int:
    parser = _Parser(prog="blindchan", description="Blind channel estimation and equalization.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{name}: {summary}.")
        if arguments[:1] == [name]:
            module = importlib.import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            accept_usual_spellings(command)
    if not arguments:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    args = parser.parse_args(arguments)
    return module.run(args)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"blindchan: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _run(_attach_negative_values(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        failure = CommandError("interrupted", INTERRUPTED)
    except CommandError as error:
        failure = error
    except (ValueError, OSError, MemoryError) as error:
        failure = CommandError(describe(error), BAD_INPUT)
    print(f"blindchan: {failure}", file=sys.stderr)
    return failure.status
