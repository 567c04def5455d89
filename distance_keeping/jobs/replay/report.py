"""The parts of a replay's report: the wall, the innovations, and what was recorded live."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distance_keeping.core.numerics import Array
from distance_keeping.report import Report, plots
from distance_keeping.report.series import Series
from distance_keeping.status import Status

_Spans = Sequence[tuple[float, float]]

_TIME = "time from the first sample (s)"
_DEGREES = math.degrees(1)
_STATES = {
    "distance": ("distance (m)", 1.0),
    "angle": ("angle (°)", _DEGREES),
    "surge": ("surge (m/s)", 1.0),
    "yaw_rate": ("yaw rate (°/s)", _DEGREES),
}
_DROPOUTS_LISTED = 10
_MEANINGS = {
    "fixes": "Wall measurements that were fused",
    "rejected": "Too far from the prediction",
    "late": "Too old to fuse",
    "ahead": "Stamped in the future",
    "invalid": "Not a possible reading",
    "unseen": "Frames with fewer than two dots",
    "duplicate": "Came twice",
    "models": "Tuned vehicle models that were taken",
    "restarts": "Fresh starts after a jump of the clock",
}


class Fixes(NamedTuple):
    """Wall measurements by verdict. The channels are the columns of innovations.csv."""

    accepted: Series
    rejected: Series


def add_wall(
    report: Report, estimates: Series, fixes: Fixes, recorded: Series, dropouts: _Spans
) -> None:
    """Add the estimates with their bands, the innovations, and the dropouts (longest first)."""
    report.figure(
        "Distance and angle",
        _state_figure(estimates, fixes, recorded, dropouts),
        "The band is two standard deviations. In grey stretches no measurement was accepted, and "
        "the estimate ran on the model.",
    )
    report.figure(
        "Innovations",
        _innovation_figure(fixes, dropouts),
        "Each measurement minus its prediction. About 95 % should lie in the band: many more "
        "outside it mean that the noise settings are too low, or that the vehicle model is off.",
    )
    rows = [(f"{start:.1f}", f"{end - start:.1f}") for start, end in dropouts[:_DROPOUTS_LISTED]]
    report.table("Longest dropouts", ["From (s)", "Length (s)"], rows, "dropouts.csv has all.")


def add_wall_counts(report: Report, status: Status) -> None:
    """Add what became of the wall estimator's samples."""
    rows = [(name, _MEANINGS.get(name, ""), count) for name, count in status.counts.items()]
    report.table("Wall samples", ["Kind", "Meaning", "Count"], rows)


def add_recorded_attitude(report: Report, replayed: Series, recorded: Series) -> None:
    """Add the replayed orientation under the one in the log."""
    figure, stack = plots.panels("roll (°)", "pitch (°)", "yaw (°)", x_label=_TIME)
    for axes, name in zip(stack, ("roll", "pitch", "yaw"), strict=True):
        t, angle = replayed.curve(name)
        plots.line(axes, t, _DEGREES * angle, "replayed")
        _draw_recorded(axes, recorded, name, _DEGREES)
    plots.legend(stack[0])
    report.figure("Replayed and recorded orientation", figure)


def _state_figure(estimates: Series, fixes: Fixes, recorded: Series, dropouts: _Spans) -> Figure:
    figure, stack = plots.panels(*(label for label, _ in _STATES.values()), x_label=_TIME)
    for axes, (name, (_, scale)) in zip(stack, _STATES.items(), strict=True):
        if name in ("distance", "angle"):
            _draw_fixes(axes, fixes, f"measured_{name}", scale)
        t, values = estimates.curve(name)
        plots.line(axes, t, scale * values, "replayed", color=plots.BLUE)
        _draw_recorded(axes, recorded, name, scale)
        (t_low, low), (t_high, high) = (estimates.curve(name + e) for e in ("_low", "_high"))
        _draw_band(axes, np.append(t_low, t_high[::-1]), scale * np.append(low, high[::-1]))
        plots.shade(axes, dropouts, "dropout")
    plots.legend(stack[0])
    return figure


def _innovation_figure(fixes: Fixes, dropouts: _Spans) -> Figure:
    figure, stack = plots.panels("distance (cm)", "angle (°)", x_label=_TIME)
    for axes, name, scale in zip(stack, ("distance", "angle"), (100, _DEGREES), strict=True):
        _draw_fixes(axes, fixes, name, scale)
        t, sigma = fixes.accepted.curve(f"{name}_sigma")
        _draw_band(axes, np.append(t, t[::-1]), 2 * scale * np.append(-sigma, sigma[::-1]))
        plots.shade(axes, dropouts, "dropout")
    plots.legend(stack[0])
    return figure


def _draw_fixes(axes: Axes, fixes: Fixes, channel: str, scale: float) -> None:
    for series, label, color, marker in (
        (fixes.accepted, "measured", plots.ORANGE, "."),
        (fixes.rejected, "rejected", plots.RED, "x"),
    ):
        if len(series):
            t, values = series.curve(channel)
            plots.line(axes, t, scale * values, label, color=color, ls="", marker=marker, ms=4)


def _draw_recorded(axes: Axes, recorded: Series, channel: str, scale: float) -> None:
    if len(recorded):
        t, values = recorded.curve(channel)
        plots.line(axes, t, scale * values, "recorded", color=plots.INK, ls=":")


def _draw_band(axes: Axes, t: Array, y: Array) -> None:
    """Fill an outline, whose two edges were thinned apart. It does not set the scale."""
    axes.set_ylim(axes.get_ylim())
    known = np.isfinite(y)
    axes.fill(t[known], y[known], color=plots.BLUE, alpha=0.18, linewidth=0, label="95 % band")
