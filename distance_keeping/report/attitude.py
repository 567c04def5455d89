"""The attitude filter's part of a report."""

import numpy as np

from distance_keeping.report import Report, plots
from distance_keeping.report.series import Series
from distance_keeping.status import Status

_TIME = "time from the first sample (s)"


def add_attitude(report: Report, series: Series, status: Status) -> None:
    """Add plots of `series`, whose channels are the columns of attitude.csv, and the counts."""
    figure, stack = plots.panels("roll (°)", "pitch (°)", "yaw (°)", x_label=_TIME)
    for axes, name in zip(stack, ("roll", "pitch", "yaw"), strict=True):
        t, angle = series.curve(name)
        wraps = np.flatnonzero(np.abs(np.diff(angle)) > np.pi) + 1  # drawn as gaps
        plots.line(axes, np.insert(t, wraps, t[wraps]), np.insert(np.degrees(angle), wraps, np.nan))
    report.figure("Orientation", figure, "Yaw grows counter-clockwise, seen from above.")

    figure, stack = plots.panels("rate (°/s)", "gyro bias (°/s)", "uncertainty (°)", x_label=_TIME)
    for axes, name in zip(stack, ("rate", "bias", "sigma"), strict=True):
        for axis in "xyz":
            t, values = series.curve(f"{name}_{axis}")
            plots.line(axes, t, np.degrees(values), axis)
    stack[-1].set_yscale("log")
    plots.legend(stack[0])
    report.figure(
        "Rate, bias and uncertainty",
        figure,
        "Rate and bias are about the body axes. Uncertainty is one standard deviation about the "
        "world axes: x and y are tilt, and z is yaw.",
    )
    counts = [(name.replace("_", " "), count) for name, count in status.counts.items()]
    report.table("Samples", ["Kind", "Count"], counts)
