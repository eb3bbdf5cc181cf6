"""Draws an outcome."""

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._experiment import Outcome, Panel

_MARKERS = "osv^D<>Ph"
_REFERENCES = ("CRB", "true channel")


def _draw_panel(axes: Axes, outcome: Outcome, panel: Panel) -> None:
    prefix = f"{panel.title}: " if panel.title else ""
    names = [name for name in outcome.sweep.values if name.startswith(prefix)]
    labels = [name.removeprefix(prefix) for name in names]
    colours: dict[str, int] = {}
    bands = []
    for name, label in zip(names, labels, strict=True):
        curve = np.array(outcome.curve(name))
        if panel.scale != "linear":
            curve[curve <= 0] = np.nan
        value, low, high = 10 * np.log10(curve) if panel.scale == "db" else curve
        # "m = 1, CRB" is the dashed and unlisted companion of "m = 1".
        owner = label.removesuffix(", CRB") if label.removesuffix(", CRB") in labels else label
        number = colours.setdefault(owner, len(colours))
        is_reference = label.endswith(_REFERENCES)
        style = "--" if is_reference else "-" + _MARKERS[number % len(_MARKERS)]
        shown = label if owner == label else None
        axes.plot(outcome.sweep.points, value, style, color=f"C{number}", ms=4, lw=1.2, label=shown)
        bands.append((low, high, f"C{number}"))
    if len(colours) < len(names):
        axes.plot([], [], "--", color="grey", label="CRB")
    if panel.scale == "log" and any(outcome.curve(name).value.any() for name in names):
        axes.set_yscale("log")
    # An interval that reaches zero has no lower end on these scales, so it runs off the plot.
    bottom, top = axes.set_ylim(axes.get_ylim())
    for low, high, colour in bands:
        low, high = np.fmax(low, bottom), np.minimum(high, top)
        axes.fill_between(outcome.sweep.points, low, high, color=colour, alpha=0.15, lw=0)
    axes.set(xlabel=outcome.experiment.point_label, ylabel=panel.label)
    axes.set_title(panel.title, fontsize=10)
    axes.locator_params("x", integer=True)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, framealpha=0.6, loc="upper left", bbox_to_anchor=(1, 1))


def save_plot(outcome: Outcome, path: str | os.PathLike[str]) -> None:
    experiment = outcome.experiment
    count = len(experiment.panels)
    figure = Figure(figsize=(8, 1.2 + 3.2 * count), dpi=90)
    height = figure.get_figheight()
    headings = 0.6 if count == 1 else 0.8
    figure.subplots_adjust(0.1, 0.55 / height, 0.7, 1 - headings / height, hspace=0.33)
    for index, panel in enumerate(experiment.panels):
        _draw_panel(figure.add_subplot(count, 1, index + 1), outcome, panel)
    figure.suptitle(
        f"{experiment.name}: {experiment.title}\n"
        f"{experiment.statistic} of {outcome.trials} trials, with 95% intervals",
        y=1 - 0.1 / height,
        fontsize=10,
    )
    figure.savefig(path)
