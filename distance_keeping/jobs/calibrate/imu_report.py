"""The report of `calibrate imu`."""

from collections.abc import Sequence

import numpy as np

from distance_keeping.calibrate import Comparison, ImuCalibration
from distance_keeping.report import Report, plots

_Rows = Sequence[Sequence[object]]


def imu_report(
    name: str, verdict: str, result: ImuCalibration, axes: _Rows, millivolts: _Rows, offsets: _Rows
) -> Report:
    """`axes`, `millivolts` and `offsets` are the rows of its tables."""
    report = Report(f"IMU calibration: {name}", verdict)
    report.table(
        "Axes",
        ["Body axis", "Read as", "Bias", "Sensitivity"],
        axes,
        "In the log's unit, ± one standard deviation. A negative sensitivity is a reversed axis.",
    )
    report.table(
        "In millivolts",
        ["Body axis", "Bias", "Sensitivity", "As on a data sheet"],
        millivolts,
        "For a 10-bit converter with a 3300 mV reference.",
    )
    report.table("Clocks", ["Log", "Truth time minus IMU time (s)", "Sigma (s)"], offsets)
    if offsets:
        _add_windows(report, "Gyro against truth", result.gyro_fit, "{} (rad/s)")
        _add_windows(report, "Accelerometer against gravity", result.accel_fit, "world {} (m/s²)")
    else:
        fit = result.accel_fit
        figure, (panel,) = plots.panels("error (m/s²)", x_label="pose")
        error = np.linalg.norm(fit.calibrated, axis=1) - np.linalg.norm(fit.expected, axis=1)
        panel.bar(fit.t, error, color=plots.BLUE)
        caption = "Six poses always fit exactly; only further ones check the result."
        report.figure("Calibrated gravity minus 1 g", figure, caption)
    return report


def _add_windows(report: Report, title: str, fit: Comparison, label: str) -> None:
    figure, stack = plots.panels(*map(label.format, "xyz"))
    step = float(np.median(np.diff(fit.t)))
    gaps = np.flatnonzero(np.diff(fit.t) > 1.5 * step) + 1
    t = np.insert(fit.t, gaps, fit.t[gaps])
    edges = np.flatnonzero(np.diff(fit.weights == 0, prepend=False, append=False)).reshape(-1, 2)
    left_out = [(fit.t[first] - step / 2, fit.t[end - 1] + step / 2) for first, end in edges]
    for panel, expected, calibrated in zip(stack, fit.expected.T, fit.calibrated.T, strict=True):
        plots.line(panel, t, np.insert(expected, gaps, np.nan), "truth", color=plots.INK)
        plots.line(panel, t, np.insert(calibrated, gaps, np.nan), "calibrated", color=plots.ORANGE)
        plots.shade(panel, left_out, "left out")
    plots.legend(stack[0])
    report.figure(title, figure, "Means over windows. A gap is a gap or a jump in a stream.")
