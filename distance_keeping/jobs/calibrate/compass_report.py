"""The report of a compass calibration."""

import numpy as np
from matplotlib.figure import Figure

from distance_keeping.calibrate.compass import CompassCalibration
from distance_keeping.core.numerics import Array
from distance_keeping.report import Report, plots

_MAX_DOTS = 4000
_FARTHEST = 3.0
"""Field strengths from the centre; a wilder reading would shrink the plot to a dot."""


def add_compass(report: Report, readings: Array, found: CompassCalibration) -> None:
    """Add the field before and after, and the parameters with their uncertainties."""
    numbers = np.arange(len(readings))[:: 1 + len(readings) // _MAX_DOTS]
    reach = np.abs(readings[numbers] - np.nanmedian(readings, axis=0)).max(axis=1)
    numbers = numbers[reach < _FARTHEST * found.strength]
    before, after = readings[numbers], found.apply(readings[numbers])
    clouds = {"as read": before / found.strength, "calibrated": after / found.strength}
    report.facts({"Readings": len(readings), "Fitted strength, as read": found.strength})
    report.figure(
        "The field from three sides",
        _views(clouds),
        "In units of the fitted strength. Calibrated readings lie on the circle after a level "
        "turn, seen from above, and fill it after turns about every axis.",
    )
    label = "horizontal strength" if found.level else "strength"
    figure, (axes,) = plots.panels(label, x_label="reading")
    for (name, cloud), colour in zip(clouds.items(), (plots.ORANGE, plots.BLUE), strict=True):
        plots.line(axes, numbers, np.linalg.norm(cloud @ found.axes.T, axis=1), name, color=colour)
    plots.legend(axes)
    report.figure("Strength", figure, "A calibrated compass reads one strength at every heading.")

    names = [f"mag_bias_{axis}" for axis in "xyz"]
    names += [f"mag_matrix {row}{column}" for row in "xyz" for column in "xyz"]
    values = np.append(found.bias, found.matrix)
    sigmas = np.append(found.bias_sigma, found.matrix_sigma)
    report.table(
        "Parameters",
        ["Name", "Value", "Standard deviation"],
        zip(names, values, sigmas, strict=True),
        "The deviations cover only what was fitted: a part left as read is unknown, not exact.",
    )


def _views(clouds: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(9.6, 3.7), dpi=150, layout="constrained")
    turn = np.linspace(0, 2 * np.pi, 100)
    for axes, (i, j) in zip(figure.subplots(1, 3), ((0, 1), (0, 2), (1, 2)), strict=True):
        axes.plot(np.cos(turn), np.sin(turn), color=plots.GREY, linewidth=0.8)
        for (name, cloud), colour in zip(clouds.items(), (plots.ORANGE, plots.BLUE), strict=True):
            axes.plot(cloud[:, i], cloud[:, j], ".", markersize=2, color=colour, label=name)
        axes.set(xlabel="xyz"[i], ylabel="xyz"[j])
        axes.set_aspect("equal", adjustable="datalim")
    plots.legend(figure.axes[0])
    return figure
