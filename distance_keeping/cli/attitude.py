"""`distance-keeping attitude`."""

import math
from typing import Any

from transforms3d.euler import quat2euler

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.cli.frame import Run, command
from distance_keeping.cli.log_input import WarningWatch, log_argument, opened, samples_with_progress
from distance_keeping.errors import InputError
from distance_keeping.logs import Role
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.report.series import Series
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample
from distance_keeping.status import Status

_COLUMNS = (
    *("t", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw"),
    *(f"{name}_{axis}" for name in ("rate", "bias", "sigma") for axis in "xyz"),
)


class AttitudeOutput:
    """Streams estimates into attitude.csv, and keeps a thinned copy for the report."""

    def __init__(self, run: Run) -> None:
        self.series = Series(_COLUMNS[5:])
        self.rows = 0
        self.start = math.nan
        self.last: tuple[float, ...] = ()
        self._table = run.table("attitude.csv", _COLUMNS)
        self._plotted = run.wants_report

    def add(self, estimate: AttitudeEstimate) -> None:
        """Write one estimate."""
        t, orientation = estimate.t, estimate.orientation
        sigma = map(math.sqrt, estimate.orientation_covariance[::4])
        self.last = (*quat2euler(orientation), *estimate.rate, *estimate.gyro_bias, *sigma)
        self._table.add((t, *orientation, *self.last))
        if not self.rows:
            self.start = t
        self.rows += 1
        if self._plotted:
            self.series.add((t - self.start, *self.last))


@command
@log_argument
def attitude(run: Run, **source: Any) -> None:
    """Estimate the orientation over LOG with the filter of ukf_node."""
    estimator = AttitudeEstimator(run.params(AttitudeParams))
    output = AttitudeOutput(run)
    watch = WarningWatch(run, estimator.status)
    imu_samples = 0
    with opened(run, **source) as log:
        for sample in samples_with_progress(run, log, (Role.IMU, Role.FIELD, Role.COMPASS)):
            assert isinstance(sample, ImuSample | FieldSample | HeadingSample)
            imu_samples += isinstance(sample, ImuSample)
            if estimate := estimator.add(sample):
                output.add(estimate)
                watch.tick(estimate.t - output.start)
    status = estimator.status()
    if not output.rows:
        cause = f"none of its {imu_samples:,} IMU samples is usable"
        if not imu_samples:
            cause = "it holds no IMU samples (gyro and accelerometer)"
        raise InputError(" ".join([f"{log.path}: {cause}.", *log.notes, *status.warnings]))

    roll, pitch, yaw = (round(math.degrees(angle), 1) + 0.0 for angle in output.last[:3])  # no -0.0
    verdict = (
        f"The orientation was estimated for {output.rows:,} of {imu_samples:,} IMU samples. "
        f"It ends at roll {roll:.1f}°, pitch {pitch:.1f}° and yaw {yaw:.1f}°."
    )
    run.say(verdict)
    watch.look()
    run.summary.update(
        imu_samples=imu_samples,
        rows=output.rows,
        gyro_bias=output.last[6:9],
        mode=status.mode,
        counts=status.counts,
    )
    run.report(lambda: _report(log.path.name, verdict, output.series, status))


def _report(name: str, verdict: str, series: Series, status: Status) -> Report:
    from distance_keeping.report.attitude import add_attitude

    report = Report(f"Attitude: {name}", verdict)
    add_attitude(report, series, status)
    return report
