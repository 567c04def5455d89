"""The calibration of the magnetometer."""

from array import array
from pathlib import Path
from typing import Any

import numpy as np

from distance_keeping import calibrate
from distance_keeping.calibrate.compass_dive import best_calibration
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_input import opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, Role
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.samples import FieldSample, ImuSample


@job("calibrate compass")
def calibrate_compass(run: Run, path: Path, **reading: Any) -> None:
    """Find the magnetometer's hard and soft iron, into calibration.yaml."""
    params = run.params(AttitudeParams)
    with opened(run, path, needs_time=False, **reading) as log:
        imu, field = _read(run, log)
        readings = field[:, 1:]
        try:
            found = best_calibration(imu, field, params)
        except InputError as error:
            raise InputError(f"{log.path}: {error}") from error

    values: dict[str, object] = {
        f"mag_bias_{axis}": float(bias) for axis, bias in zip("xyz", found.bias, strict=True)
    }
    values["mag_matrix"] = found.matrix.ravel().tolist()
    verdict = _verdict(found)
    write_parameters(run.path("calibration.yaml"), values, comment=verdict)
    run.say(verdict)
    pairs = zip("xyz", found.bias, found.bias_sigma, strict=True)
    run.say("Hard iron, as read: " + ", ".join(f"{a} {b:.4g} ± {s:.2g}" for a, b, s in pairs) + ".")
    run.warn(*found.warnings)
    run.summary.update(
        values,
        mag_bias_sigma=found.bias_sigma,
        mag_matrix_sigma=found.matrix_sigma.ravel(),
        readings=len(readings),
        level=found.level,
        soft_iron=found.soft_iron,
        significant=found.significant,
        strength=found.strength,
        scatter_before=found.scatter_before,
        scatter_after=found.scatter_after,
    )
    run.report(lambda: _report(log.path.name, verdict, readings, found))


def _read(run: Run, log: Log) -> tuple[Array, Array]:
    """Rows of time, gyro and accelerometer, and rows of time and field."""
    imu, field = array("d"), array("d")
    for sample in samples_with_progress(run, log, (Role.FIELD, Role.IMU)):
        if isinstance(sample, FieldSample):
            field.extend((sample.t, *sample.field))
        elif isinstance(sample, ImuSample):
            imu.extend((sample.t, *sample.gyro, *sample.accel))
    if not field:
        raise InputError(f"{log.path}: it holds no magnetometer readings (mx, my and mz in a CSV)")
    return np.reshape(imu, (-1, 7)), np.reshape(field, (-1, 4))


def _verdict(found: calibrate.CompassCalibration) -> str:
    field = "horizontal field" if found.level else "field"
    if not found.significant:
        return (
            f"No iron stands out from the uncertainty: the {field}'s strength scatters by "
            f"{found.scatter_before:.1%} as read, and the calibration changes nothing."
        )
    iron = "hard and soft iron" if found.soft_iron else "hard iron"
    return (
        f"Calibrated the {field} for {iron}: the scatter of its strength goes from "
        f"{found.scatter_before:.1%} to {found.scatter_after:.1%}."
    )


def _report(
    name: str, verdict: str, readings: Array, found: calibrate.CompassCalibration
) -> Report:
    from distance_keeping.jobs.calibrate.compass_report import add_compass

    report = Report(f"Compass calibration: {name}", verdict)
    add_compass(report, readings, found)
    return report
