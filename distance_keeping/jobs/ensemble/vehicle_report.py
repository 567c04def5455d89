"""The report of an ensemble estimate of a vehicle."""

import numpy as np

from distance_keeping.dive.record import Dive
from distance_keeping.dive.vehicle_ensemble import POSITION, RATE, STATES, AxisHistory
from distance_keeping.jobs.ensemble.plots import add_ranks
from distance_keeping.params.vehicle import UNITS, AxisModel
from distance_keeping.report import Report, plots


def add_axis(report: Report, axis: str, history: AxisHistory, dive: Dive, given: AxisModel) -> None:
    """Add the states beside the EKF's, the parameters' histories, and the rank histogram."""
    t, mean, margin = history.t, history.mean.T, 2 * history.sigma.T
    ekf, sign = dive.estimates, -1.0 if axis == "surge" else 1.0
    name, unit = ("distance", "m") if axis == "surge" else ("angle", "rad")
    at_wall = np.isfinite(history.filter_error).any()
    if not at_wall:
        name, sign = "travel" if axis == "surge" else "heading", 1.0
    figure, (top, bottom) = plots.panels(f"{name} ({unit})", f"rate ({unit}/s)")
    for axes, state, scale, theirs in (
        (top, POSITION, sign, ekf.distance if axis == "surge" else ekf.angle),
        (bottom, RATE, 1.0, ekf.surge if axis == "surge" else ekf.yaw_rate),
    ):
        ours = scale * mean[state]
        if at_wall:
            plots.line(axes, ekf.t, theirs, "EKF", color=plots.ORANGE)
        plots.line(axes, t, ours, "ensemble", color=plots.BLUE)
        plots.band(axes, t, ours - margin[state], ours + margin[state])
    plots.legend(top)
    report.figure(f"{axis.capitalize()}: state", figure, "Bands are two standard deviations.")

    shown = {"inertia": "inertia", "drag": "drag", "load": "bias"}
    figure, stack = plots.panels(*(f"{n} ({UNITS[axis][field]})" for n, field in shown.items()))
    for axes, (title, field) in zip(stack, shown.items(), strict=True):
        ours, reach = mean[STATES.index(title)], margin[STATES.index(title)]
        plots.line(axes, t, ours, "ensemble")
        plots.band(axes, t, ours - reach, ours + reach)
        axes.axhline(getattr(given, field), color=plots.GREY, linestyle="--", label="given model")
    plots.legend(stack[0])
    caption = "They are learnt only while the speed changes. These bands take the model as exact."
    report.figure(f"{axis.capitalize()}: parameters", figure, caption)
    add_ranks(report, f"{axis.capitalize()}: rank of each measured {name}", history.rank_counts)
