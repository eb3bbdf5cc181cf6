"""One page of what an inspection found. Matplotlib loads slowly, so import this only to draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..cli.figures import draw_constellation, save
from ._known import subcarriers_of
from ._summary import format_line, headline
from ._survey import Survey
from ._verification import Finding

Report = Mapping[str, Any]

_MOST_SYMBOLS = 20000
_DEPTH_DB = 60
_ECHO_DEPTH_DB = 40  # the window's side lobes lie below
_ECHO_OVERSAMPLING = 4


def save_page(
    path: str, report: Report, finding: Finding | None, survey: Survey, skip: int
) -> None:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    rate = report["sample_rate"]
    title = headline(report) + (f"\n{format_line(report, rate)}" if report["waveform"] else "")
    figure.suptitle(title, parse_math=False)
    layout = [["time", "time", "guard"], ["power", "symbols", "echoes"]]
    axes = figure.subplot_mosaic(layout if finding else [["time"], ["power"]])
    _draw_spectrogram(axes["time"], report, survey, skip)
    if finding and finding.subcarrier_power is not None:
        _draw_subcarriers(axes["power"], finding)
    else:
        _draw_spectrum(axes["power"], survey, rate)
    if finding:
        _draw_guard(axes["guard"], finding)
        _draw_symbols(axes["symbols"], finding)
        _draw_echoes(axes["echoes"], finding, report["signal_rate"])
    for name in {"power", "guard", "echoes"} & set(axes):
        axes[name].grid(True, alpha=0.3)
    save(figure, path)


def _decibels(power: np.ndarray) -> np.ndarray:
    """Against the largest."""
    return 10 * np.log10(np.maximum(power / (power.max() or 1), 10 ** (-_DEPTH_DB / 10)))


def _frequency_axis(rate: float | None) -> tuple[float, str]:
    if rate is None:
        return 1, "cycles per sample"
    return (rate / 1e6, "MHz") if rate >= 1e6 else (rate / 1e3, "kHz")


def _draw_spectrogram(axes: Any, report: Report, survey: Survey, skip: int) -> None:
    rate = report["sample_rate"]
    scale, unit = _frequency_axis(rate)
    tick, time_unit = (1e3 / rate, "ms") if rate else (1, "samples")
    if rate and survey.length > 2 * rate:
        tick, time_unit = 1 / rate, "s"
    extent = (skip * tick, (skip + survey.length) * tick, -scale / 2, scale / 2)
    levels = _decibels(survey.picture.T)
    axes.imshow(levels, origin="lower", aspect="auto", extent=extent, vmin=np.percentile(levels, 5))
    for signal in report["signals"]:
        (low, high), (first, end) = signal["band"], signal["active_samples"]
        corner, size = (first * tick, low * scale), ((end - first) * tick, (high - low) * scale)
        style = "-" if signal["found"] else ":"
        axes.add_patch(Rectangle(corner, *size, fill=False, color="C3", linestyle=style))
    axes.set(title="Spectrogram", xlabel=time_unit, ylabel=unit)
    axes.set_ylim(0 if survey.is_real else -scale / 2, scale / 2)


def _draw_spectrum(axes: Any, survey: Survey, rate: float | None) -> None:
    scale, unit = _frequency_axis(rate)
    axes.plot(survey.frequencies * scale, _decibels(survey.density.mean(axis=0)))
    axes.set(title="Spectrum", xlabel=unit, ylabel="dB")


def _draw_subcarriers(axes: Any, finding: Finding) -> None:
    assert finding.subcarrier_power is not None and finding.reception
    numbers, power = finding.subcarrier_power
    fmt, levels = finding.reception.guess.format, _decibels(power)
    kinds = {
        "empty": (~np.isin(numbers, subcarriers_of(fmt)), "C7"),
        "data": (np.isin(numbers, fmt.occupied_carriers), "C0"),
        "pilots": (np.isin(numbers, fmt.pilot_carriers or []), "C3"),
    }
    for label, (chosen, color) in kinds.items():
        if chosen.any():
            size = 6 if len(numbers) < 300 else 2
            axes.plot(
                numbers[chosen], levels[chosen], ".", color=color, markersize=size, label=label
            )
    axes.legend()
    axes.set(title="Power by subcarrier", xlabel="subcarrier", ylabel="dB")


def _draw_guard(axes: Any, finding: Finding) -> None:
    lengths = finding.lengths
    count = len(lengths.profile)
    # The guard is drawn in the middle.
    middle = lengths.guard_len / 2 + (0 if lengths.guard == "cp" else lengths.body)
    profile = np.roll(lengths.profile, count // 2 - round(middle / lengths.period * count))
    times = (np.arange(count) + 0.5 - count // 2) * lengths.period / count + lengths.guard_len / 2
    axes.plot(times, profile)
    axes.axvspan(0, lengths.guard_len, color="C1", alpha=0.2, linewidth=0)
    title = f"Guard: correlation at lag {lengths.body:.1f}"
    axes.set(title=title if lengths.guard == "cp" else "Guard: power", ylim=(0, None))
    axes.set_xlabel("samples from the guard's start")


def _draw_symbols(axes: Any, finding: Finding) -> None:
    reception = finding.reception
    symbols = np.zeros(0) if not reception or reception.symbols is None else reception.symbols
    title = "Constellation" if reception and not reception.failure else "Constellation: no lock"
    draw_constellation(axes, np.ravel(symbols)[-_MOST_SYMBOLS:], title)
    if not symbols.size:
        axes.set(xticks=[], yticks=[])


def _draw_echoes(axes: Any, finding: Finding, signal_rate: float | None) -> None:
    reception = finding.reception
    if not reception or reception.failure or reception.taps is None:
        axes.set(title="Echoes: no lock", xticks=[], yticks=[])
        return
    oversampling, fmt = reception.guess.waveform.samples_per_symbol, reception.guess.format
    # With two samples per symbol, each antenna's even and odd samples are streams of their own.
    taps = reception.taps.reshape(-1, oversampling, reception.taps.shape[1]).swapaxes(1, 2)
    taps = taps.reshape(len(taps), -1)
    if fmt.carrier == "ofdm":
        taps, oversampling = _as_seen_in_band(taps, fmt), _ECHO_OVERSAMPLING
        signal_rate = signal_rate and signal_rate * oversampling
    levels = _decibels(abs(taps) ** 2)
    delays = np.arange(levels.shape[1]) - np.argmax(levels[0])
    tick, unit = (1e6 / signal_rate, "µs") if signal_rate else (1 / oversampling, "own samples")
    for row in levels:
        axes.plot(delays * tick, row)
    axes.set(title="Echoes", xlabel=f"delay ({unit})", ylabel="dB", ylim=(-_ECHO_DEPTH_DB, 2))


def _as_seen_in_band(taps: np.ndarray, fmt: Any) -> np.ndarray:
    """Taps are free to do anything on empty subcarriers, so only the band's part is real."""
    used = subcarriers_of(fmt)
    numbers = np.arange(used[0], used[-1] + 1)
    margin = min(3 * fmt.block_len // len(numbers), (fmt.block_len - taps.shape[1]) // 2)
    response = np.fft.fft(np.pad(taps, [(0, 0), (max(margin, 0), 0)]), fmt.block_len)
    spectrum = np.zeros((len(taps), _ECHO_OVERSAMPLING * fmt.block_len), complex)
    spectrum[:, numbers] = response[:, numbers] * np.hamming(len(numbers))
    return np.fft.ifft(spectrum)[:, : _ECHO_OVERSAMPLING * (taps.shape[1] + 2 * margin)]
