"""Plots in one style, drawn without pyplot and its global state."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from distance_keeping.files.text import printable
from distance_keeping.report.series import thinned

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY = "#1b2a35", "#8797a3"


def panels(*labels: str, x_label: str = "time (s)") -> tuple[Figure, list[Axes]]:
    """A figure of stacked panels that share their x axis, one for each y label."""
    figure = Figure(figsize=(9.6, 1.1 + 1.9 * len(labels)), dpi=150, layout="constrained")
    stack = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    for axes, label in zip(stack, labels, strict=True):
        axes.set_prop_cycle(color=[BLUE, ORANGE, GREEN, RED, PURPLE])
        axes.set_ylabel(literal(label))
        axes.set_axisbelow(True)
        axes.grid(color="#e3e9ed")
        axes.margins(x=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
    stack[-1].set_xlabel(literal(x_label))
    return figure, stack


def line(axes: Axes, t: ArrayLike, values: ArrayLike, label: str = "", **style: Any) -> None:
    """Draw a curve of any length."""
    axes.plot(*thinned(t, values), label=literal(label), **{"linewidth": 1.1, **style})


def band(axes: Axes, t: ArrayLike, low: ArrayLike, high: ArrayLike, label: str = "") -> None:
    """Fill between two curves of any length."""
    (t_low, lows), (t_high, highs) = thinned(t, low), thinned(t, high)
    x, y = np.concatenate([t_low, t_high[::-1]]), np.concatenate([lows, highs[::-1]])
    known = np.isfinite(y)
    axes.fill(x[known], y[known], color=BLUE, alpha=0.18, linewidth=0, label=literal(label))


def shade(axes: Axes, spans: Iterable[tuple[float, float]], label: str = "") -> None:
    """Shade stretches of time."""
    for index, (start, end) in enumerate(spans):
        name = "" if index else literal(label)
        axes.axvspan(start, end, color=GREY, alpha=0.22, linewidth=0, label=name)


def legend(axes: Axes) -> None:
    """Put the legend in a row above the panel, where it hides no data."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, frameon=False, fontsize=9)


def literal(text: str) -> str:
    """`text` as a label that matplotlib will not parse as a formula."""
    return printable(text).replace("$", r"\$")
