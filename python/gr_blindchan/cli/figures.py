"""The figures of `rx` and `demo`. Importing Matplotlib is slow, so import this only to draw."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .._channel_probe import carrier_gains_db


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


def save_reception(
    path: str, title: str, before: np.ndarray, after: np.ndarray, taps: np.ndarray | None, fmt: Any
) -> None:
    """`taps` is [rx, tx, tap], or None where no channel was found."""
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    figure.suptitle(title, wrap=True, parse_math=False)
    (raw, equalized), (impulse, frequency) = figure.subplots(2, 2, height_ratios=[4, 3])
    draw_constellation(raw, before, "Before the equalizer", "C7")
    draw_constellation(equalized, after, "After the equalizer")
    for antenna, row in enumerate([] if taps is None else taps[:, 0]):
        impulse.plot(abs(row), "o-", markersize=4, label=f"antenna {antenna}")
        draw_response(frequency, row, fmt, marker=".")
    if taps is not None and len(taps) > 1:
        impulse.legend()
    impulse.set(title="Impulse response", xlabel="delay (samples)", ylabel="magnitude")
    impulse.grid(True, alpha=0.3)
    frequency.set(title="Frequency response", xlabel="cycles per sample", ylabel="gain (dB)")
    save(figure, path)
