"""`blindchan inspect` as a process of its own: time and memory, on a file and on a longer one."""

import json
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from _blindchan import block_format

from .. import simulation
from ._command import children_cpu_seconds, run_python
from ._timing import Benchmark, Timing, Trial, peak_megabytes, require

_SAMPLES = 4e6  # as many as an inspection analyses
_PIECE = 1 << 19
_ECHOES = [1, 0, 0.4j, 0.2]
_FORMATS = {
    "64": block_format(64, 16, "cp", "ofdm", "qam16", occupied_carriers=range(-24, 25)),
    "8192": block_format(8192, 512, "cp", "ofdm", "qam16", occupied_carriers=range(-3000, 3001)),
}
_INSPECT = """
import sys
from gr_blindchan.cli.main import main
status = main(["inspect", *sys.argv[1:]])
print(open("/proc/self/status").read())
sys.exit(status)
"""


def timed_inspection(*arguments: object) -> tuple[Timing, dict]:
    """Runs the command on a recording, and returns its report too. The timing counts no samples."""
    with tempfile.TemporaryDirectory(prefix="blindchan-bench-") as folder:
        report = Path(folder, "report.json")
        cpu, clock = children_cpu_seconds(), time.perf_counter()
        status = run_python(_INSPECT, *arguments, "--report", report)
        cpu, clock = children_cpu_seconds() - cpu, time.perf_counter() - clock
        figures = {"peak_mb": peak_megabytes(status)}
        return Timing(0, cpu, clock, figures), json.loads(report.read_text())


def _record(fmt: block_format, samples: float, path: Path) -> int:
    """As 16-bit samples at 25 dB SNR. Returns their count."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for _ in range(max(1, round(samples / _PIECE))):
            _, piece = simulation.transmit(rng, fmt, _ECHOES, _PIECE // fmt.total_len, snr_db=25)
            file.write((4000 * piece.view(np.float32)).astype("<i2").tobytes())
        return file.tell() // 4


def inspect_file(fmt: block_format, times: int, size: float) -> Trial:
    needed = 4.5 * _SAMPLES * times * size
    if shutil.disk_usage(tempfile.gettempdir()).free < needed:
        raise ValueError(
            f"the recording for inspect needs {needed / 1e6:.0f} MB in {tempfile.gettempdir()}; "
            "set TMPDIR to a folder with room, or use --quick"
        )
    # The trial holds the folder, which goes when the trial does.
    folder = tempfile.TemporaryDirectory(prefix="blindchan-bench-")
    samples = _record(fmt, _SAMPLES * times * size, Path(folder.name, "air.cs16"))

    def trial() -> Timing:
        timing, report = timed_inspection(Path(folder.name, "air.cs16"))
        require(report["verified"], report["failure"])
        require(report["waveform"]["format"] == fmt.arguments(), "another format was found")
        timing.samples = samples
        return timing

    return trial


BENCHMARKS = [
    Benchmark(f"inspect/{name}/{times}x", partial(inspect_file, fmt, times), most_rounds=3)
    for name, fmt in _FORMATS.items()
    for times in (1, 10)
]
