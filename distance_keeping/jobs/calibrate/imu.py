"""The calibration of gyro and accelerometer."""

import math
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from distance_keeping import calibrate
from distance_keeping.calibrate import ImuCalibration, ImuRecording, Triad
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.frame import job
from distance_keeping.jobs.log_input import opened, samples_with_progress
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Role, read_truth
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.report import Report
from distance_keeping.samples import ImuSample

_ADC_COUNTS, _ADC_MILLIVOLTS = 1023, 3300.0
_UNITS = {"gyro": ("rad/s", "deg/s", math.radians(1)), "accel": ("m/s2", "g", GRAVITY)}
"""The SI unit, the unit of a data sheet, and the second in the first."""


@job("calibrate imu")
def calibrate_imu(
    run: Run, paths: tuple[Path, ...], *, truths: tuple[Path, ...] = (), **options: Any
) -> None:
    """Find the axes, bias and sensitivity of gyro and accelerometer, into calibration.yaml.

    With one of `truths` for each log, the IMU turns; without, it rests in six or more poses.
    """
    if truths and len(truths) != len(paths):
        raise InputError(
            f"{len(paths)} LOG but {len(truths)} --truth: put --truth before each truth file, "
            "one for each LOG and in the same order"
        )
    params = run.params(AttitudeParams)
    recordings = [
        _read(run, path, truths[index] if truths else None, options)
        for index, path in enumerate(paths)
    ]
    result = (calibrate.calibrate_imu if truths else calibrate.calibrate_imu_from_poses)(recordings)
    run.warn(*result.warnings)
    values = _parameters(result, params)
    names = ", ".join(path.name for path in paths)
    write_parameters(run.path("calibration.yaml"), values, comment="Gyro and accelerometer.")

    run.summary.update(values)
    verdict = f"Calibrated from {len(result.accel_fit.t)} still poses."
    if truths:
        error = math.degrees(result.gyro_fit.rms)
        verdict = f"Calibrated against truth, which the gyro follows to {error:.2f}°/s RMS."
    run.say(verdict)
    rows, volts = _describe(run, result, all(map(_is_adc, recordings)))
    offsets = [(str(path), *each) for path, each in zip(paths, result.time_offsets, strict=False)]
    run.summary["time_offsets"] = [
        {"log": log, "offset": offset, "sigma": sigma} for log, offset, sigma in offsets
    ]
    for log, offset, sigma in offsets:
        run.say(f"{log}: truth time is IMU time {offset:+.4f} ± {sigma:.4f} s.")

    def report() -> Report:
        from distance_keeping.jobs.calibrate.imu_report import imu_report

        return imu_report(names, verdict, result, rows, volts, offsets)

    run.report(report)


def _read(run: Run, path: Path, truth: Path | None, options: dict[str, Any]) -> ImuRecording:
    values = array("d")
    with opened(run, path, **options) as log:
        for sample in samples_with_progress(run, log, [Role.IMU]):
            assert isinstance(sample, ImuSample)
            values.extend((sample.t, *sample.gyro, *sample.accel))
        if not values:
            raise InputError(f"{path}: it holds no IMU samples (gyro and accelerometer)")
    table = np.array(values).reshape(-1, 7)
    reference = read_truth(truth)[:2] if truth else (None, None)
    return ImuRecording(str(path), table[:, 0], table[:, 1:4], table[:, 4:], *reference)


def _parameters(result: ImuCalibration, params: AttitudeParams) -> dict[str, object]:
    offsets = {"gyro_offset": result.gyro.offset, "accel_offset": result.accel.offset}
    if not result.time_offsets:
        # Poses tell no axes, so those of an earlier calibration stay, as does the gyro's matrix.
        left, _, right = np.linalg.svd(np.reshape(params.accel_matrix, (3, 3)))
        return {"accel_matrix": (left @ right @ result.accel.matrix + 0.0).ravel(), **offsets}
    # The truth is of the body, and the filter applies the mount after these matrices.
    body_to_imu = Rotation.from_euler("xyz", params.imu_mount).as_matrix().T
    return {
        "gyro_matrix": (body_to_imu @ result.gyro.matrix + 0.0).ravel(),
        "accel_matrix": (body_to_imu @ result.accel.matrix + 0.0).ravel(),
        **offsets,
    }


def _is_adc(recording: ImuRecording) -> bool:
    """Whether the readings could be the counts of the paper's converter."""
    readings = np.hstack([recording.gyro, recording.accel])
    readings = readings[np.isfinite(readings)]
    return bool((readings == np.clip(readings.round(), 0, _ADC_COUNTS)).all())


def _describe(
    run: Run, result: ImuCalibration, is_adc: bool
) -> tuple[list[list[str]], list[list[str]]]:
    """Say and store each axis. Returns the report's rows, as read and in millivolts."""
    rows, volts = [], []
    for name, triad, fit in (
        ("gyro", result.gyro, result.gyro_fit),
        ("accel", result.accel, result.accel_fit),
    ):
        si, sheet, factor = _UNITS[name]
        figures = _figures(triad, 1.0, "")
        if is_adc:
            figures |= _figures(triad, _ADC_MILLIVOLTS / _ADC_COUNTS, "_mv")
        run.summary[name] = {"channels": triad.channels, **figures, "residual_rms": fit.rms}
        for index, axis in enumerate("xyz"):
            label, channel = f"{name} {axis}", f"{name[0]}{'xyz'[triad.channels[index]]}"
            bias = _shown(figures, "bias", index)
            scale = _shown(figures, "sensitivity", index, f" per {si}")
            rows.append([label, channel, bias, scale])
            line = f"{label:7} reads as {channel}: bias {bias}, sensitivity {scale}"
            if is_adc:
                in_si = _shown(figures, "sensitivity_mv", index, f" mV per {si}")
                in_sheet = _shown(figures, "sensitivity_mv", index, f" mV per {sheet}", factor)
                volts.append([label, _shown(figures, "bias_mv", index, " mV"), in_si, in_sheet])
                line += f" ({in_si})"
            run.say(line)
    return rows, volts


def _figures(triad: Triad, factor: float, suffix: str) -> dict[str, Any]:
    return {
        f"{name}{suffix}{kind}": factor * getattr(triad, name + kind)
        for name in ("bias", "sensitivity")
        for kind in ("", "_sigma")
    }


def _shown(figures: dict[str, Any], name: str, axis: int, unit: str = "", by: float = 1.0) -> str:
    """A value to two digits of its standard deviation."""
    value, sigma = by * figures[name][axis], by * figures[f"{name}_sigma"][axis]
    if math.isnan(sigma):
        return "not measured"
    digits = min(max(1 - math.floor(math.log10(sigma or 1e-9)), 0), 6)
    return f"{value:.{digits}f} ± {sigma:.{digits}f}{unit}"
