"""The figures of `rx` and `demo`. Importing Matplotlib is slow, so import this only to draw."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .._channel_probe import carrier_gains_db

_MARKED_TAPS = 80  # more than these are drawn as a plain line


def check_figure_path(path: str) -> None:
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} is not the name of an image; end it in .png, .svg or .pdf")


def save(figure: Figure, path: str) -> None:
    try:
        figure.savefig(path, dpi=100)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from error


def draw_constellation(axes: Any, symbols: np.ndarray, title: str, color: str = "C0") -> None:
    points = np.ravel(symbols)
    points = points[np.isfinite(points)]
    reach = 1.15 * np.percentile(abs(points), 99) if points.any() else 0
    limits = (-reach, reach) if reach else (-1, 1)
    axes.plot(points.real, points.imag, ".", color=color, markersize=2, alpha=0.5, rasterized=True)
    axes.set(title=title, xlim=limits, ylim=limits, aspect="equal")


def draw_response(axes: Any, taps: np.ndarray, fmt: Any, **style: Any) -> None:
    size = fmt.block_len
    axes.plot((np.arange(size) - size // 2) / size, carrier_gains_db(taps, fmt), **style)
    axes.grid(True, alpha=0.3)


def _draw_channel(
    impulse: Any, frequency: Any, taps: np.ndarray | None, fmt: Any, rate: float | None
) -> None:
    """`taps` is [rx, tx, tap] at `rate`, or None where no channel was found."""
    rows = np.zeros((0, 1)) if taps is None else taps[:, 0]
    is_long = rows.shape[1] > _MARKED_TAPS
    delays = np.arange(rows.shape[1], dtype=float)
    if rate:
        delays = (delays - abs(rows).sum(axis=0).argmax()) * 1e6 / rate
    for antenna, row in enumerate(rows):
        impulse.plot(
            delays, abs(row), "-" if is_long else "o-", markersize=4, label=f"antenna {antenna}"
        )
        draw_response(frequency, row, fmt, marker="" if is_long else ".")
    if len(rows) > 1:
        impulse.legend()
    delay = "delay from the strongest path (µs)" if rate else "delay (samples)"
    impulse.set(title="Impulse response", xlabel=delay, ylabel="magnitude")
    impulse.grid(True, alpha=0.3)
    frequency.set(title="Frequency response", xlabel="cycles per sample", ylabel="gain (dB)")


def _draw_bursts(axes: Any, bursts: list[dict[str, Any]], rate: float | None) -> None:
    """Each as a line at its MER, coloured by constellation."""
    scale = 1e3 / rate if rate else 1
    groups: dict[str, list[dict[str, Any]]] = {}
    for burst in bursts:
        groups.setdefault(str(burst["constellation"]) if burst["locked"] else "", []).append(burst)
    for index, (name, group) in enumerate(sorted(groups.items())):
        starts, lengths, mer_db = (
            np.array([burst[key] for burst in group], float)
            for key in ("first_sample", "samples", "mer_db")
        )
        color = f"C{index}" if name else "C7"
        ends = starts + lengths
        axes.hlines(mer_db, scale * starts, scale * ends, color, lw=4, label=name or "no lock")
        axes.plot(scale * starts, mer_db, "|", color=color, markersize=8)
    axes.set(title="Bursts", xlabel="time (ms)" if rate else "sample", ylabel="MER (dB)")
    axes.set_ylim(min(0, axes.get_ylim()[0]), max(10, *(burst["mer_db"] + 3 for burst in bursts)))
    axes.grid(True, alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def save_reception(
    path: str,
    title: str,
    before: np.ndarray,
    after: np.ndarray,
    report: dict[str, Any],
    waveform: Any,
) -> None:
    has_bursts = len(report["bursts"]) > 1
    rows = [["raw", "equalized"], ["impulse", "frequency"], ["bursts", "bursts"]][: 2 + has_bursts]
    figure = Figure(figsize=(10, 10.5 if has_bursts else 8.5), layout="constrained")
    figure.suptitle(title, wrap=True, parse_math=False)
    axes = figure.subplot_mosaic(rows, height_ratios=[4, 3, 2][: len(rows)])
    draw_constellation(axes["raw"], before, "Before the equalizer", "C7")
    draw_constellation(axes["equalized"], after, "After the equalizer")
    in_hertz = report["signal_rate"] and report["frequency_offset_hz"] is not None
    tap_rate = report["signal_rate"] / waveform.samples_per_symbol if in_hertz else None
    _draw_channel(axes["impulse"], axes["frequency"], report["taps"], waveform.format, tap_rate)
    if has_bursts:
        _draw_bursts(axes["bursts"], report["bursts"], report["sample_rate"])
    save(figure, path)
