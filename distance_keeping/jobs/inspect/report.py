"""The report of `inspect`."""

from collections.abc import Sequence

from distance_keeping.report import Report, plots
from distance_keeping.report.series import Series

_HEADER = ("Stream", "Type", "Role", "Messages", "Rate (Hz)", "Gaps", "Longest step (s)")


def add_inspection(
    report: Report, streams: Sequence[Sequence[object]], missing: dict[str, list[str]], imu: Series
) -> None:
    """Add the rows of streams.csv, what each command lacks, and the IMU's readings."""
    report.table(
        "Streams",
        _HEADER,
        (row[: len(_HEADER)] for row in streams),
        "A stream with a role is timed by its own stamps, and any other by the recorder's clock.",
    )
    report.table(
        "Commands",
        ("Command", "Can be fed", "Missing"),
        ((command, not needs, "; ".join(needs)) for command, needs in missing.items()),
        "This goes by streams alone. Calibration and identification also need the right motion, "
        "and calibrate imu needs a truth file.",
    )
    if len(imu.curve("step")[0]) < 2:
        return
    figure, stack = plots.panels("gyro (rad/s)", "accel (m/s²)", "step (s)", x_label="IMU sample")
    for axes, sensor in zip(stack, "ga", strict=False):
        for axis in "xyz":
            plots.line(axes, *imu.curve(sensor + axis), axis)
    plots.line(stack[2], *imu.curve("step"))
    plots.legend(stack[0])
    report.figure(
        "The IMU as recorded",
        figure,
        "Upright and at rest, the accelerometer reads 9.81 on z. The step is between stamps.",
    )
