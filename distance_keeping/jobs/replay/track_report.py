"""The inspection track in a report: a plan with the wall, and the position over time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from distance_keeping.core.numerics import Array
from distance_keeping.report import Report, plots

_ELLIPSES = 7
_ELLIPSE_RADIUS = 2.448
"""Standard deviations that hold 95 % in two dimensions."""
_REFERENCE = "reference, aligned"
_OBSERVABILITY = (
    ("Distance and angle to the wall", "Measured"),
    ("Heading, and so the wall's direction", "Measured with a compass; else from the gyro alone"),
    ("Quick changes of the speed along the wall", "Seen by the accelerometer"),
    ("Steady or slowly changing speed along the wall", "Not observable without a DVL"),
    ("Length of the wall", "Without a DVL, inferred; --slide-speed or --curvature narrows it"),
    ("Place of the start, and depth", "Not observable"),
)


def add_track(
    report: Report, track: Mapping[str, Array], reference: Array | None, verdict: str
) -> None:
    """Add a track, given by column. `reference` (N, 2) is in its frame, at its stamps."""
    report.figure("Track and wall", _plan(track, reference), verdict)
    report.figure(
        "Position",
        _history(track, reference),
        "The band is two standard deviations. It widens along the wall.",
    )
    report.table("What the sensors can and cannot observe", ["Quantity", "Status"], _OBSERVABILITY)


def _plan(track: Mapping[str, Array], reference: Array | None) -> Figure:
    figure, (axes,) = plots.panels("north (m)", x_label="east (m)")
    figure.set_figheight(6.5)
    axes.plot(track["wall_x"], track["wall_y"], ".", color=plots.GREY, ms=3, label="wall")
    axes.plot(track["x"], track["y"], color=plots.BLUE, linewidth=1.1, label="vehicle")
    if reference is not None:
        axes.plot(*reference.T, color=plots.ORANGE, linewidth=1.1, ls="--", label=_REFERENCE)
    axes.plot(track["x"][0], track["y"][0], "o", color=plots.GREEN, label="start")
    turn = np.linspace(0, 2 * np.pi, 80)
    circle = _ELLIPSE_RADIUS * np.array([np.cos(turn), np.sin(turn)])
    for count, i in enumerate(np.linspace(0, len(track["t"]) - 1, _ELLIPSES + 1, dtype=int)[1:]):
        xx, yy, xy = (track[name][i] for name in ("x_variance", "y_variance", "xy_covariance"))
        variances, directions = np.linalg.eigh([[xx, xy], [xy, yy]])
        x, y = directions * np.sqrt(abs(variances)) @ circle
        label = "" if count else "95 % regions"
        axes.fill(x + track["x"][i], y + track["y"][i], color=plots.BLUE, alpha=0.1, label=label)
    axes.margins(0.05)
    axes.set_aspect("equal", adjustable="datalim")
    plots.legend(axes)
    return figure


def _history(track: Mapping[str, Array], reference: Array | None) -> Figure:
    labels = "east (m)", "north (m)", "sway (m/s)"
    figure, stack = plots.panels(*labels, x_label="time from the first sample (s)")
    t = track["t"]
    for column, (axes, name) in enumerate(zip(stack[:2], "xy", strict=True)):
        margin = 2 * np.sqrt(track[f"{name}_variance"])
        plots.line(axes, t, track[name], "vehicle")
        plots.band(axes, t, track[name] - margin, track[name] + margin, "95 % band")
        if reference is not None:
            plots.line(axes, t, reference[:, column], _REFERENCE, ls="--")
    plots.line(stack[2], t, track["sway"])
    plots.legend(stack[0])
    return figure
