"""The report of an identification."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distance_keeping.identify import AxisFit, Experiment
from distance_keeping.report import Report, plots


def add_model(report: Report, summary: Mapping[str, Any], units: Mapping[str, str]) -> None:
    """Add the oscillation, the model and the gains, from the command's summary."""
    unit = "rad" if summary["axis"] == "yaw" else "m"
    report.facts(
        {
            f"Relay level ({units['bias']})": summary["level"],
            f"Amplitude ({unit})": summary["amplitude"],
            "Frequency (rad/s)": summary["frequency"],
            f"Switching level ({unit})": summary["switching_level"],
            f"RMS residual ({unit})": summary["residual"],
        }
    )
    rough, intervals = summary["describing_function"] or {}, summary["intervals"]
    report.table(
        "Model",
        ["Name", "Unit", "Fit", "95 % from", "to", "Describing function"],
        [(name, units[name], summary[name], *intervals[name], rough.get(name)) for name in units],
        "The describing function knows no bias, delay or linear drag, and is only for comparison.",
    )
    gains = [(summary["bandwidth"], *summary["gains"].values())]
    report.table("I-PD gains", ["Bandwidth (rad/s)", "K_I", "K_P", "K_D"], gains)


def add_fit(report: Report, axis: str, record: Experiment, fit: AxisFit) -> None:
    """Add the fitted model over the measurements, and the experiment's place in the log."""
    name, unit, thrust = ("yaw", "rad", "N m") if axis == "yaw" else ("distance", "m", "N")
    sign = 1.0 if axis == "yaw" else -1.0
    origin = record.command_t[0]
    t, measured = fit.t - origin, sign * np.interp(fit.t, record.t, record.position)
    labels = f"{name} ({unit})", f"residual ({unit})", f"thrust ({thrust})"
    figure, (top, middle, bottom) = plots.panels(*labels)
    top.plot(t, measured, ".", markersize=4, color=plots.ORANGE, label="measured")
    plots.line(top, t, sign * fit.curve, "fitted model", color=plots.BLUE)
    middle.plot(t, measured - sign * fit.curve, ".", markersize=4)
    commands = np.repeat(record.command_t - origin, 2)[1:], np.repeat(record.command, 2)[:-1]
    shown = (commands[0] >= t[0]) & (commands[0] <= t[-1])
    plots.line(bottom, commands[0][shown], commands[1][shown], "commanded")
    plots.line(bottom, t, fit.bias + fit.load, "fitted outside load")
    plots.legend(top)
    plots.legend(bottom)
    caption = "The model runs on the recorded commands and the fitted load, with no feedback."
    report.figure("The model over the record", figure, caption)

    figure, (top, bottom) = plots.panels(labels[0], labels[2])
    plots.line(top, record.t - origin, sign * record.position)
    plots.line(bottom, *commands)
    plots.shade(top, [(t[0], t[-1])], "the experiment")
    plots.legend(top)
    report.figure("The whole log", figure, "Time runs from the first thrust command.")
