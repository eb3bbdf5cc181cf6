"""Time and memory on a stream and on one ten times as long, each in a process of its own."""

import contextlib
import dataclasses
import json
from functools import partial
from pathlib import Path

from . import _chains
from ._command import run_python
from ._timing import Benchmark, Timing, Trial

_CHILD = f"import sys; from {__name__} import run_here; run_here(sys.argv[1], float(sys.argv[2]))"
_BY_NAME = {benchmark.name: benchmark for benchmark in _chains.BENCHMARKS}


def run_here(name: str, size: float) -> None:
    trial = _BY_NAME[name].prepare(size)
    # Forget the peak of making the signal, under which growth could hide.
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    print(json.dumps(dataclasses.asdict(trial())))


def _isolated(name: str, length: float, size: float) -> Trial:
    return lambda: Timing(**json.loads(run_python(_CHILD, name, length * size).splitlines()[-1]))


BENCHMARKS = [
    Benchmark(f"stream/{name}/{times}x", partial(_isolated, name, times / 2), most_rounds=1)
    for name in _BY_NAME
    if name.startswith(("receiver/", "estimator/")) or name.endswith("/ofdm")
    for times in (1, 10)
]
