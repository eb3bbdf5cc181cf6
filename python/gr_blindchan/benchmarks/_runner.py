"""Chooses benchmarks, runs them in rounds, and sums up their timings."""

import os
import platform
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from gnuradio import gr

from .. import __version__
from . import (
    _broadcasts,
    _bursts,
    _chains,
    _command,
    _inspection,
    _kernels,
    _pauses,
    _scaling,
    _stock,
    _streams,
)
from ._timing import LIQUID_RECEIVER, Benchmark, Timing, Trial, UnavailableError, WrongResultError

_MODULES = (
    _stock,
    _chains,
    _bursts,
    _broadcasts,
    _command,
    _inspection,
    _kernels,
    _streams,
    _pauses,
    _scaling,
)
BENCHMARKS: list[Benchmark] = [each for module in _MODULES for each in module.BENCHMARKS]


def select(patterns: Sequence[str]) -> list[Benchmark]:
    """Those that a name, a group or a shell pattern matches, and what they are compared with."""
    names: set[str] = set()
    for pattern in patterns:
        forms = pattern, pattern.rstrip("/") + "/*"
        found = [each for each in BENCHMARKS if any(fnmatchcase(each.name, f) for f in forms)]
        if not found:
            raise ValueError(f"no benchmark matches {pattern!r}; see blindchan bench --list")
        names |= {name for each in found for name in (each.name, *each.yardsticks())}
    return [each for each in BENCHMARKS if each.name in names]


def measure(
    chosen: Sequence[Benchmark],
    rounds: int,
    size: float,
    starting: Callable[[str], None] = lambda _: None,
) -> list[dict[str, Any]]:
    """One result for each. A round runs them all once, so a slow spell falls on all alike.

    One that needs what is not installed has only its name and `skipped`, the reason.
    """
    trials: dict[str, Trial] = {}
    timings: dict[str, list[Timing]] = {each.name: [] for each in chosen}
    failures: dict[str, str] = {}
    skipped: dict[str, str] = {}
    for number in range(rounds):
        for each in chosen:
            if each.name in failures | skipped or number >= (each.most_rounds or rounds):
                continue
            starting(f"round {number + 1} of {rounds}: {each.name}")
            try:
                if number == 0:
                    trials[each.name] = each.prepare(size)
                timings[each.name].append(trials[each.name]())
            except WrongResultError as error:
                failures[each.name] = str(error)
                timings[each.name].clear()
            except UnavailableError as error:
                skipped[each.name] = str(error)
    return [
        {"name": each.name, "skipped": skipped[each.name]}
        if each.name in skipped
        else _result(each, timings, failures.get(each.name, ""))
        for each in chosen
    ]


def _rates(timings: list[Timing]) -> list[float]:
    return [each.samples / each.cpu_seconds / 1e6 for each in timings]


def _result(benchmark: Benchmark, timings: dict[str, list[Timing]], failure: str) -> dict[str, Any]:
    result: dict[str, Any] = {"name": benchmark.name, "correct": not failure, "failure": failure}
    if failure:
        return result
    own = timings[benchmark.name]
    rates = _rates(own)
    result |= {
        "samples": own[0].samples,
        "cpu_rates": rates,
        "cpu_rate": median(rates),
        "spread": (max(rates) - min(rates)) / median(rates),
        "clock_rate": median(each.samples / each.clock_seconds / 1e6 for each in own),
    }
    if benchmark.versus and (others := _rates(timings[benchmark.versus])):
        ratio = median(rates) / median(others)
        result |= {"versus": benchmark.versus, "ratio": ratio}
        if benchmark.target:
            result |= {"target": benchmark.target, "meets_target": ratio >= benchmark.target}
    if LIQUID_RECEIVER in benchmark.yardsticks() and (others := _rates(timings[LIQUID_RECEIVER])):
        result["liquid_ratio"] = ratio = median(rates) / median(others)
        if target := benchmark.liquid_target:
            result |= {"liquid_target": target, "meets_liquid_target": ratio >= target}
    result |= {key: max(each.figures[key] for each in own) for key in own[0].figures}
    if "backlog_samples" in result:
        result["pause_fits"] = result["backlog_samples"] <= result["buffer_samples"]
    return result


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return {
        "cpu": model[1] if model else platform.machine(),
        "cores": os.cpu_count(),
        "load": os.getloadavg()[0],
        "gnuradio": gr.version(),
        "numpy": np.__version__,
        "blindchan": __version__,
    }
