"""The report of a simulated closed-loop dive."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from distance_keeping.core.numerics import Array
from distance_keeping.params.wall import WallParams
from distance_keeping.report import Report, plots
from distance_keeping.report.document import Level
from distance_keeping.sim import Record, score


def dive_report(
    title: str,
    verdict: str,
    level: Level,
    record: Record,
    scores: Mapping[str, Any],
    model: Mapping[str, tuple[float, float]] | None = None,
    paper: Record | None = None,
    extend: Callable[[Report], None] | None = None,
) -> Report:
    """Key figures, plots and events under the given verdict.

    `model` holds identified and true values, and `paper` is the dive with the paper's filter.
    `extend` adds sections under the key figures.
    """
    report = Report(title, verdict, level)
    facts = _facts(scores)
    report.facts(facts)
    if extend:
        extend(report)
    report.figure(
        "Distance and angle",
        distance_figure(record, paper),
        "The estimators never see the truth. In the grey stretches the laser dots are hidden and "
        "the estimate is dead reckoning. The band is two standard deviations of the estimate.",
    )
    if paper:
        theirs = _facts(score(paper))
        report.table(
            "Beside the paper's filter",
            ["", "This dive", "Paper's filter"],
            [(label, facts[label], theirs[label]) for label in facts],
            _paper_caption(paper),
        )
    report.table(
        "What the autotune found",
        ["Parameter", "Identified", "True", "Unit"],
        [(name, *pair, _unit(name)) for name, pair in (model or {}).items()],
        "Saved in vehicle.yaml. The true bias is the tether's alone, and the true delay is dead "
        "time plus lag. One experiment tells the sum of the two drags better than their shares.",
    )
    report.figure("Thrust", _thrust_figure(record), "What the controller asked of the thrusters.")
    report.table("Events", ["Time (s)", "Event"], [(f"{t:.1f}", text) for t, text in record.events])
    return report


def _facts(scores: Mapping[str, Any]) -> dict[str, str | None]:
    return {
        "Distance error, RMS": _amount(scores["distance_rms"], 100, " cm"),
        "Peak in a dropout": _amount(scores["dropout_peak"], 100, " cm"),
        "Angle error, RMS": _amount(scores["angle_rms"], math.degrees(1), "°"),
        "Closest to the wall": _amount(scores["min_distance"], 100, " cm"),
    }


def _unit(name: str) -> str:
    """A declaration gives both axes' units, as "surge or yaw"."""
    units = WallParams.declarations()[name].unit.split(" or ")
    return units[-1 if ".yaw." in name else 0]


def distance_figure(record: Record, paper: Record | None = None) -> Figure:
    """Distance, its error and angle: true, measured and estimated."""
    figure, stack = plots.panels("distance (m)", "off the setpoint (cm)", "angle (°)")
    distance, error, angle = stack
    t, true_distance = _columns(record.truth, "t", "distance")
    setpoint = np.array([record.scenario.setpoint(each) for each in t])
    plots.line(distance, t, setpoint, "setpoint", color=plots.GREEN, linestyle="--")
    _draw_state(distance, record, "distance", 1.0)
    _draw_state(angle, record, "angle", math.degrees(1))
    off = 100 * (true_distance - setpoint)
    plots.line(error, t, off, "our filter" if paper else "", color=plots.INK)
    scored = off[t >= record.scenario.score_from]
    if paper:
        scored = np.append(scored, _draw_paper(error, paper))
    if len(scored):
        # Scaled to the holding, which the approach would flatten to a line.
        reach = max(1.15 * float(np.abs(scored).max()), 1.0)
        error.set_ylim(-reach, reach)
    plots.legend(distance)
    for axes in stack:
        _shade(axes, record)
    plots.legend(error)
    return figure


def _draw_paper(error: Axes, paper: Record) -> Array:
    """Draw the scored errors (cm), up to where the controller let go, and return them."""
    scenario = paper.scenario
    end, _ = _let_go(paper) or (math.inf, "")
    scored = [each for each in paper.truth if scenario.score_from <= each.t <= end]
    t, true_distance = _columns(scored, "t", "distance")
    off: Array = 100 * (true_distance - np.array([scenario.setpoint(each) for each in t]))
    plots.line(error, t, off, "paper's filter, simulated without ROS", color=plots.RED, zorder=1.5)
    if len(t) and end < math.inf:
        error.plot(t[-1], off[-1], "x", color=plots.RED, label="let go")
    return off


def _let_go(record: Record) -> tuple[float, str] | None:
    return next((event for event in record.events if event[1].startswith("disengaged")), None)


def _paper_caption(paper: Record) -> str:
    caption = (
        "The paper's filter flew the same scenario, seed and vehicle model, in a simulation "
        "without ROS and with no autotune of its own."
    )
    if event := _let_go(paper):
        caption += f" Its figures include the drift after {event[0]:.1f} s, when it {event[1]}."
    return caption


def _shade(axes: Axes, record: Record) -> None:
    plots.shade(axes, record.scenario.dropouts(), "dropout")
    if record.model:
        span = record.scenario.engage_time, record.model.t
        axes.axvspan(*span, color=plots.PURPLE, alpha=0.12, linewidth=0, label="autotune")


def _draw_state(axes: Axes, record: Record, name: str, scale: float) -> None:
    t, fixes = _columns(record.fixes, "t", name)
    plots.line(axes, t, scale * fixes, "laser", color=plots.ORANGE, linestyle="", marker=".", ms=3)
    t, estimate, variance = _columns(record.estimates, "t", name, f"{name}_variance")
    plots.line(axes, t, scale * estimate, "estimate", color=plots.BLUE)
    true_t, truth = _columns(record.truth, "t", name)
    plots.line(axes, true_t, scale * truth, "truth", color=plots.INK, linewidth=0.8)
    axes.set_ylim(axes.get_ylim())  # A wide band at the start must not set the scale.
    margin = 2 * np.sqrt(variance)
    plots.band(axes, t, scale * (estimate - margin), scale * (estimate + margin), "95 % band")


def _thrust_figure(record: Record) -> Figure:
    figure, stack = plots.panels("surge force (N)", "yaw moment (N m)")
    for axes, name in zip(stack, ("force", "moment"), strict=True):
        t, command = _columns(record.commands, "t", name)
        plots.line(axes, t, command)
        _shade(axes, record)
    return figure


def _columns(samples: list[Any], *names: str) -> list[Array]:
    return [np.array([getattr(each, name) for each in samples], dtype=float) for name in names]


def _amount(value: float | None, scale: float, unit: str) -> str | None:
    return None if value is None else f"{scale * value:.1f}{unit}"
