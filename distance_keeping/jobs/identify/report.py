"""The report of an identification."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from distance_keeping.core.numerics import Array
from distance_keeping.identify import AxisFit, Experiment, LogFit
from distance_keeping.identify.predictor import LONGEST_GAP
from distance_keeping.jobs.identify.methods import Identified
from distance_keeping.report import Report, plots

_WORDS = {"yaw": ("yaw", "rad", "N m", 1.0), "surge": ("distance", "m", "N", -1.0)}
"""What is plotted, its unit, the unit of thrust, and its sign against the position."""
_DETAIL = 60.0
"""s"""


def add_model(report: Report, summary: Mapping[str, Any], units: Mapping[str, str]) -> None:
    """Add what was measured, the model and the gains, from the command's summary."""
    unit = _WORDS[summary["axis"]][1]
    facts = {
        f"Relay level ({units['bias']})": summary["level"],
        f"Amplitude ({unit})": summary["amplitude"],
        "Frequency (rad/s)": summary["frequency"],
        f"Switching level ({unit})": summary["switching_level"],
        f"Typical rate ({unit}/s)": summary["speed"],
        f"RMS residual ({unit})": summary["residual"],
        "Held-out error, over that without thrust": summary["held_out_error"],
    }
    report.facts({name: fact for name, fact in facts.items() if fact and np.isfinite(fact)})
    rough, intervals = summary["describing_function"] or {}, summary["intervals"]
    unknown = ", ".join(summary["undetermined"])
    report.table(
        "Model",
        ["Name", "Unit", "Fit", "95 % from", "to", "Describing function"],
        [
            (name, units[name], summary[name], *intervals.get(name, (None, None)), rough.get(name))
            for name in units
        ],
        (f"This fit could not tell: {unknown}. " if unknown else "")
        + "The describing function needs a relay, and knows no bias, delay or linear drag.",
    )
    gains = [(summary["bandwidth"], *summary["gains"].values())]
    report.table("I-PD gains", ["Bandwidth (rad/s)", "K_I", "K_P", "K_D"], gains)


def add_fit(report: Report, axis: str, found: Identified) -> None:
    """Add the fitted model over the measurements, and their place in the log."""
    _, _, record, fit, cycle = found
    origin = record.command_t[0]
    if isinstance(fit, LogFit):
        caption = "The model runs on the recorded thrust alone, with no feedback."
        report.figure("The model over the record", _rates(axis, record, fit, np.inf), caption)
        if fit.t[-1] - fit.t[0] > 2 * _DETAIL:
            report.figure("The liveliest minute", _rates(axis, record, fit, _DETAIL), caption)
        return
    if len(fit.t):
        caption = "The model runs on the recorded commands and the fitted load, with no feedback."
        report.figure("The model over the record", _positions(axis, record, fit), caption)

    name, unit, thrust, sign = _WORDS[axis]
    figure, (top, bottom) = plots.panels(f"{name} ({unit})", f"thrust ({thrust})")
    plots.line(top, record.t - origin, sign * record.position)
    plots.line(bottom, *_commands(record, -np.inf, np.inf))
    plots.shade(top, [(cycle.start - origin, cycle.end - origin)] if cycle else [], "experiment")
    plots.legend(top)
    report.figure("The whole log", figure, "Time runs from the first thrust command.")


def _rates(axis: str, record: Experiment, fit: LogFit, length: float) -> Figure:
    """The `length` seconds in which the simulated rate changes most."""
    _, unit, thrust, _ = _WORDS[axis]
    t, change = fit.t - record.command_t[0], np.cumsum(np.abs(np.gradient(fit.simulated_rate)))
    first = t[np.argmax(np.interp(t + length, t, change) - change)]
    shown = (t >= first) & (t <= first + length)
    broken = np.where(np.diff(t, prepend=t[0]) > LONGEST_GAP, np.nan, 1.0)
    figure, (top, bottom) = plots.panels(f"rate ({unit}/s)", f"thrust ({thrust})")
    plots.line(top, t[shown], (broken * fit.rate)[shown], "measured", color=plots.ORANGE)
    plots.line(top, t[shown], (broken * fit.simulated_rate)[shown], "model", color=plots.BLUE)
    plots.line(bottom, *_commands(record, first, t[shown][-1]))
    plots.legend(top)
    return figure


def _positions(axis: str, record: Experiment, fit: AxisFit) -> Figure:
    name, unit, thrust, sign = _WORDS[axis]
    t, measured = fit.t - record.command_t[0], sign * np.interp(fit.t, record.t, record.position)
    labels = f"{name} ({unit})", f"residual ({unit})", f"thrust ({thrust})"
    figure, (top, middle, bottom) = plots.panels(*labels)
    top.plot(t, measured, ".", markersize=4, color=plots.ORANGE, label="measured")
    plots.line(top, t, sign * fit.curve, "fitted model", color=plots.BLUE)
    middle.plot(t, measured - sign * fit.curve, ".", markersize=4)
    plots.line(bottom, *_commands(record, t[0], t[-1]), "commanded")
    plots.line(bottom, t, fit.bias + fit.load, "fitted outside load")
    plots.legend(top)
    plots.legend(bottom)
    return figure


def _commands(record: Experiment, start: float, end: float) -> tuple[Array, Array]:
    """The corners of their staircase from `start` to `end`, in s from the first."""
    t = np.repeat(record.command_t - record.command_t[0], 2)[1:]
    shown = (t >= start) & (t <= end)
    return t[shown], np.repeat(record.command, 2)[:-1][shown]
