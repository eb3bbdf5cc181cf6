"""`blindchan demo`: data through multipath, received blindly by each estimator in a flowgraph."""

import argparse
import math
import os
import tempfile
from dataclasses import dataclass
from typing import Any

import numpy as np
from _blindchan import (
    block_format,
    channel_estimator,
    fde_equalizer,
    framer,
    make_estimator,
    periodic_precoder,
)
from gnuradio import blocks, gr
from matplotlib.figure import Figure

from .. import simulation
from . import figures
from .format_options import whole_number
from .outputs import check_outputs

_BLOCKS = 400
_ORDER = 4
_FIGURE = "blindchan-demo.png"
_WIFI_CARRIERS = [*range(-26, 0), *range(1, 27)]
# Each method with a signal that it was made for: the antennas, and the arguments of the format.
_CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "real_symbol": (1, {"real_symbols": 4}),
    "periodic": (1, {"tau": 0.8}),
    "repetition": (2, {"carrier": "ofdm", "guard": "zp"}),
    "cross_relation": (2, {"carrier": "ofdm", "occupied_carriers": _WIFI_CARRIERS}),
    "min_variance": (1, {"guard": "zp"}),
    "finite_alphabet": (1, {"carrier": "ofdm", "occupied_carriers": _WIFI_CARRIERS}),
}
_STYLES: list[dict[str, Any]] = [
    {"label": "true", "color": "black", "linewidth": 4, "alpha": 0.25},
    {"label": "blind", "color": "C1", "linestyle": "--"},
    {"label": "tracked", "color": "C0", "linewidth": 1},
]
_HEADER = """\
                                     channel error (dB)  symbol error rate     MER (dB)
method           signal                 blind  tracked      blind    known   blind  known"""


@dataclass(frozen=True)
class _Outcome:
    method: str
    fmt: Any
    taps: np.ndarray
    sent: np.ndarray
    received: np.ndarray
    blind_taps: np.ndarray
    tracked_taps: np.ndarray
    blind_symbols: np.ndarray
    known_symbols: np.ndarray


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--snr", type=float, default=15.0, metavar="DB", help="on each antenna (default 15)")
    add("--seed", type=whole_number, default=0, help="of channels, data and noise (default 0)")
    add("--plot", metavar="OUT.png", help=f"where the figure goes (default {_FIGURE})")


def _through(rows: np.ndarray, *chain: Any) -> np.ndarray:
    """Runs a flowgraph with one port for each row, and returns its one output."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    for port, row in enumerate(rows):
        graph.connect(blocks.vector_source_c(row), *((block, port) for block in chain))
    graph.connect(chain[-1], sink)
    graph.run()
    return np.array(sink.data(), np.complex64)


def _run_case(method: str, snr_db: float, seed: int) -> _Outcome:
    antennas, arguments = _CASES[method]
    fmt, rng = block_format(**arguments), np.random.default_rng(seed)
    taps = simulation.random_channel(rng, _ORDER, antennas)
    sent = simulation.random_symbols(rng, fmt, _BLOCKS)
    precoder = [periodic_precoder(fmt)] if fmt.tau < 1 else []
    samples = _through(sent.reshape(1, -1), *precoder, framer(fmt))
    received = simulation.propagate(rng, samples, taps, snr_db)

    estimator = channel_estimator(make_estimator(method, fmt, _ORDER, antennas), _BLOCKS)
    equalizer = fde_equalizer(fmt, start="estimate")
    blind = _through(received, estimator, equalizer)
    noise = simulation.noise_variance(taps, snr_db)
    known = _through(received, fde_equalizer(fmt, taps=taps, noise_variance=noise))
    first, tracked = estimator.last_estimate(), equalizer.channel()
    if not (first and tracked):
        raise ValueError(f"{method} finds no channel at {snr_db:g} dB; raise --snr")
    return _Outcome(method, fmt, taps, sent, received, first.taps, tracked.taps, blind, known)


def _channel_error_db(estimate: np.ndarray, case: _Outcome) -> float:
    """On the carriers in use, since no receiver can know the empty ones."""
    fmt = case.fmt
    guess, truth = (
        np.fft.fft(h, fmt.block_len)[..., fmt.data_slots] for h in (estimate, case.taps)
    )
    return simulation.nmse_db(guess, truth)


def _table_row(case: _Outcome) -> str:
    fmt, outputs = case.fmt, (case.blind_symbols, case.known_symbols)
    antennas = len(case.taps)
    signal = f"{fmt.carrier}-{fmt.guard}".upper() + f", {antennas} antenna" + "s" * (antennas > 1)
    error = [_channel_error_db(taps, case) for taps in (case.blind_taps, case.tracked_taps)]
    rate = [simulation.symbol_error_rate(fmt, got, case.sent, fmt.symmetry) for got in outputs]
    mer = [simulation.mer_db(got, case.sent, fmt.symmetry) for got in outputs]
    return (
        f"{case.method:17}{signal:21}{error[0]:7.1f}{error[1]:9.1f}"
        f"{rate[0]:11.1e}{rate[1]:9.1e}{mer[0]:8.1f}{mer[1]:7.1f}"
    )


def _draw(cases: list[_Outcome], title: str) -> Figure:
    figure = Figure(figsize=(2.6 * len(cases), 8), layout="constrained")
    figure.suptitle(title)
    rows = figure.subplots(3, len(cases))
    for case, (raw, response, equalized) in zip(cases, rows.T, strict=True):
        figures.draw_constellation(raw, case.received[0, :4000], case.method, "C7")
        for taps, style in zip(
            [case.taps, case.blind_taps, case.tracked_taps], _STYLES, strict=True
        ):
            aligned = simulation.align(taps, case.taps)
            figures.draw_response(response, aligned[0, 0], case.fmt, **style)
        response.set_xlabel("cycles per sample")
        figures.draw_constellation(equalized, case.blind_symbols[:4000], "")
    for axes, label in zip(rows[:, 0], ["received", "channel (dB)", "equalized"], strict=True):
        axes.set_ylabel(label)
    figure.legend(handles=rows[1, 0].lines, loc="upper right", ncols=3, frameon=False)
    return figure


def run(args: argparse.Namespace) -> int:
    if not math.isfinite(args.snr) or abs(args.snr) > 100:
        raise ValueError(f"--snr is {args.snr:g}; give -100 to 100 dB")
    if args.seed < 0:
        raise ValueError(f"--seed is {args.seed}; give 0 or more")
    folder = "." if args.plot or os.access(".", os.W_OK) else tempfile.mkdtemp()
    path = os.path.abspath(os.path.join(folder, args.plot or _FIGURE))
    check_outputs([path], [])
    figures.check_figure_path(path)

    title = f"{_BLOCKS} blocks of QPSK through {_ORDER + 1} random taps at {args.snr:g} dB SNR"
    print(f"{title}, with no preamble and no pilots.")
    print("The equalizer starts from each method's estimate alone, and refines it on decisions.")
    print(f"'known' is the same equalizer, given the true channel.\n\n{_HEADER}")
    cases = []
    for method in _CASES:
        cases.append(_run_case(method, args.snr, args.seed))
        print(_table_row(cases[-1]), flush=True)
    figures.save(_draw(cases, title), path)
    print(f"\nThe figure is in {path}")
    return 0
