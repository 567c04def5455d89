"""`distance-keeping attitude`."""

import math
from typing import Any

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.cli._estimates import AttitudeOutput
from distance_keeping.cli.frame import Run, command
from distance_keeping.cli.log_input import WarningWatch, log_argument, opened, samples_with_progress
from distance_keeping.errors import InputError
from distance_keeping.logs import Role
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.report.series import Series
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample
from distance_keeping.status import Status


@command
@log_argument
def attitude(run: Run, **source: Any) -> None:
    """Estimate the orientation over LOG with the filter of ukf_node."""
    estimator = AttitudeEstimator(run.params(AttitudeParams))
    output = AttitudeOutput(run)
    watch = WarningWatch(run, estimator.status)
    imu_samples, start = 0, None
    with opened(run, **source) as log:
        for sample in samples_with_progress(run, log, (Role.IMU, Role.FIELD, Role.COMPASS)):
            assert isinstance(sample, ImuSample | FieldSample | HeadingSample)
            imu_samples += isinstance(sample, ImuSample)
            if isinstance(sample, HeadingSample) and not imu_samples:
                continue  # As ukf_node does.
            if estimate := estimator.add(sample):
                output.add(estimate)
                if start is None:
                    start = output.series.origin = estimate.t
                watch.tick(estimate.t - start)
    output.flush()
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
