"""`blindchan rx` as a process of its own, start-up and file reading included."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from .._link import transmitter
from . import _signals
from ._timing import STOCK_RECEIVER, Benchmark, Timing, Trial, peak_megabytes, require

_SAMPLES = 1e8  # 5 s at 20 MS/s, and 800 MB
_BYTES_PER_SAMPLE = 0.144
_PIECE = 1 << 18
_RX = """
import sys
from gr_blindchan.cli.main import main
status = main(["rx", *sys.argv[1:]])
print(open("/proc/self/status").read())
sys.exit(status)
"""


def run_python(code: str, *arguments: object) -> str:
    """Runs it in a new interpreter that finds this package, and returns what it printed."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    last_line = ended.stderr.strip().rpartition("\n")[2]
    require(ended.returncode == 0, last_line or f"the process ended with {ended.returncode}")
    return ended.stdout


def _pieces(path: Path) -> Iterator[np.ndarray]:
    for start in range(0, path.stat().st_size, 8 * _PIECE):
        yield np.fromfile(path, np.complex64, _PIECE, offset=start)


def _record(data: np.ndarray, path: Path) -> int:
    """Writes one transfer as it arrives over the air, and returns its samples."""
    sent = path.with_suffix(".sent")
    data.tofile(sent)
    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, str(path))
    source = blocks.file_source(gr.sizeof_char, str(sent))
    graph.connect(source, transmitter("ofdm", silence=1 << 15), sink)
    graph.run()
    sink.close()
    # In place, to need half the disk: the channel reads ahead of what it has written.
    with path.open("r+b") as file:
        for piece in _signals.over_the_air_stream(_pieces(path)):
            file.write(piece.tobytes())
        return file.truncate() // 8


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def receive_file(share: float, size: float) -> Trial:
    needed = 8.5 * _SAMPLES * share * size
    if shutil.disk_usage(tempfile.gettempdir()).free < needed:
        raise ValueError(
            f"the recording for command/rx needs {needed / 1e6:.0f} MB in {tempfile.gettempdir()}; "
            "set TMPDIR to a folder with room, or use --quick"
        )
    # The trial holds the folder, which goes when the trial does.
    folder = tempfile.TemporaryDirectory(prefix="blindchan-bench-")
    data = _signals.random_bytes(round(_SAMPLES * share * size * _BYTES_PER_SAMPLE))
    samples = _record(data, Path(folder.name, "air.cf32"))

    def trial() -> Timing:
        air, output = Path(folder.name, "air.cf32"), Path(folder.name, "received")
        cpu, clock = children_cpu_seconds(), time.perf_counter()
        status = run_python(_RX, air, "--waveform", "ofdm", "--output", output)
        cpu, clock = children_cpu_seconds() - cpu, time.perf_counter() - clock
        require(output.read_bytes() == data.tobytes(), "the file differs from the one sent")
        return Timing(samples, cpu, clock, {"peak_mb": peak_megabytes(status)})

    return trial


BENCHMARKS = [
    Benchmark("command/rx", partial(receive_file, 1), STOCK_RECEIVER, 10),
    Benchmark("command/rx_short", partial(receive_file, 0.1), STOCK_RECEIVER),
]
