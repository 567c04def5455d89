"""The report of a sweep over members, inflation and radius."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from distance_keeping.report import Report, plots

_Cell = Mapping[str, Any]
_AXES = ("members", "inflation", "radius")
_MOST_MAPS = 8
_MOST_LABELLED = 14
"""Cells along a side that still have room for their numbers."""
_MOST_ROWS = 30
_COLOUR_RANGE = 3.0
"""Colours end at this many times the lowest RMSE, or diverged runs would take them all."""


def sweep_report(
    title: str, verdict: str, cells: Sequence[_Cell], ranked: Sequence[_Cell], seeds: int
) -> Report:
    """The page. A cell holds a setting and its means over seeds; `ranked` has the best first."""
    best = ranked[0]
    report = Report(title, verdict, "bad" if best["diverged"] else "good")
    if len(cells) > 1 and math.isfinite(best["rmse"]):
        _add_maps(report, cells, best, seeds)
    names = (*_AXES, "rmse", "spread", "crps", "diverged")
    report.table(
        "Settings, best first",
        ["Members", "Inflation", "Radius", "RMSE", "Spread", "CRPS", f"Diverged, of {seeds}"],
        [[cell[name] for name in names] for cell in ranked[:_MOST_ROWS]],
        "Means over the seeds. A radius of 0 does not localise. sweep.csv has every run.",
    )
    return report


def _label(cell: _Cell, axis: str) -> str:
    if axis == "radius" and (cell["automatic_radius"] or not cell["radius"]):
        return "auto" if cell["automatic_radius"] else "none"
    return f"{cell[axis]:.10g}"


def _levels(cells: Sequence[_Cell], axis: str) -> list[str]:
    def order(cell: _Cell) -> tuple[bool, float]:
        return axis == "radius" and cell["automatic_radius"], cell[axis] or math.inf

    return list(dict.fromkeys(_label(cell, axis) for cell in sorted(cells, key=order)))


def _add_maps(report: Report, cells: Sequence[_Cell], best: _Cell, seeds: int) -> None:
    """The two longest axes span a map, and each value of the third gets its own."""
    across, up, apart = sorted(_AXES, key=lambda axis: -len(_levels(cells, axis)))
    columns, rows = _levels(cells, across), _levels(cells, up)
    lowest = np.nanmin([cell["rmse"] for cell in cells])
    scale = LogNorm(lowest, _COLOUR_RANGE * lowest)
    for level in _levels(cells, apart)[:_MOST_MAPS]:
        shown = {
            (rows.index(_label(cell, up)), columns.index(_label(cell, across))): cell
            for cell in cells
            if _label(cell, apart) == level
        }
        values = np.full((len(rows), len(columns)), np.nan)
        for place, cell in shown.items():
            values[place] = cell["rmse"]
        height = min(1.6 + 0.55 * len(rows), 8.0)
        figure = Figure(figsize=(9.6, height), dpi=150, layout="constrained")
        axes = figure.subplots()
        colours = colormaps["viridis_r"].with_extremes(bad=plots.GREY)
        image = axes.imshow(values, cmap=colours, norm=scale, origin="lower", aspect="auto")
        bar = figure.colorbar(image, label="RMSE", extend="max", format="%.2g")
        bar.set_ticks(np.geomspace(lowest, _COLOUR_RANGE * lowest, 4).tolist())
        bar.ax.yaxis.set_minor_locator(NullLocator())
        for axis, name, labels in ((axes.xaxis, across, columns), (axes.yaxis, up, rows)):
            step = math.ceil(len(labels) / _MOST_LABELLED)
            axis.set_ticks(range(0, len(labels), step), labels[::step])
            axis.set_label_text(name)
        if max(values.shape) <= _MOST_LABELLED:
            for (row, column), cell in shown.items():
                _annotate(axes, column, row, cell, cell is best, seeds, lowest)
        caption = (
            "Mean over the seeds; the best is in bold. A fraction counts the runs that diverged."
        )
        report.figure(f"RMSE at {apart} {level}", figure, caption)


def _annotate(
    axes: Axes, x: int, y: int, cell: _Cell, best: bool, seeds: int, lowest: float
) -> None:
    text = "overflow" if math.isnan(cell["rmse"]) else f"{cell['rmse']:#.3g}"
    text += f"\n{cell['diverged']}/{seeds}" if cell["diverged"] else ""
    colour = "black" if cell["rmse"] < lowest * _COLOUR_RANGE**0.5 else "white"
    weight = "bold" if best else "normal"
    axes.text(x, y, text, ha="center", va="center", fontsize=9, color=colour, weight=weight)
