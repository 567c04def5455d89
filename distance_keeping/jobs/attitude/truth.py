"""`attitude --truth`: the estimates beside a reference. The whole log is held in memory."""

import math
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from distance_keeping.attitude import scores
from distance_keeping.attitude.calibration import Calibration
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.jobs.attitude.comparison import Comparison
from distance_keeping.jobs.run import Run
from distance_keeping.logs import LogOptions, read_truth
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import AttitudeEstimate, ImuSample

_ANGLES = ("total", "inclination", "heading")


class TruthCheck:
    """Collects a run's estimates and scores them. The reference is read at once, to fail early."""

    def __init__(self, path: Path, options: LogOptions, offset: float | None) -> None:
        if offset is not None and not math.isfinite(offset):
            raise InputError(f"--truth-offset {offset}: expected a number of seconds")
        self._path, self._offset = path, offset
        self._truth = read_truth(path, options)
        self._readings, self._estimates = array("d"), array("d")

    def add_reading(self, sample: ImuSample) -> None:
        """Take an IMU sample that the filter accepted."""
        self._readings.extend(sample.gyro)

    def add(self, estimate: AttitudeEstimate) -> None:
        """Take the estimate for each of those samples."""
        t, orientation, rate, _, _, covariance, rate_variance = estimate
        self._estimates.extend((t, *orientation, *rate, *rate_variance, *covariance))

    def conclude(self, run: Run, params: AttitudeParams, has_heading: bool) -> Comparison:
        """Write errors.csv, and add the scores to the summary."""
        readings = np.frombuffer(self._readings).reshape(-1, 3)
        gyro = Calibration(params).gyro.of_rows(readings) @ euler2mat(*params.imu_mount).T
        rows = np.frombuffer(self._estimates).reshape(len(gyro), -1)
        t = rows[:, 0]
        orientation, rate, rate_variance, flat = np.split(rows[:, 1:], [4, 7, 10], axis=1)
        covariance = flat.reshape(-1, 3, 3)

        offset = self._estimated_offset(t, gyro) if self._offset is None else self._offset
        truth = scores.truth_at(t + offset, *self._truth)
        scored = int(np.isfinite(truth[:, 0]).sum())
        if not scored:
            raise InputError(
                f"{self._path}: has no orientation at any IMU stamp. It runs from "
                f"{np.nanmin(self._truth.t):.3f} to {np.nanmax(self._truth.t):.3f} s, and the IMU "
                f"from {t.min():.3f} to {t.max():.3f} s; the offset is {offset:g} s "
                "(--truth-offset)."
            )
        if not has_heading:
            truth = scores.aligned(truth, orientation)
        errors = scores.errors(orientation, truth)
        run.table("errors.csv", ("t", *_ANGLES)).add_block(np.column_stack([t, *errors[:3]]))
        tilt_inside, heading_inside = scores.coverage(errors, covariance)
        figures: dict[str, Any] = {f"{n}_rms": scores.rms(getattr(errors, n)) for n in _ANGLES}
        run.summary["truth"] = figures | {
            "tilt_coverage": tilt_inside,
            "heading_coverage": heading_inside,
            "scored": scored,
            "time_offset": offset,
            "heading_aligned": not has_heading,
        }
        true_rate = scores.body_rates(t + offset, self._truth.t, self._truth.orientation)
        return Comparison(
            t - t[0], orientation, covariance, rate, rate_variance, gyro, truth, true_rate, errors
        )

    def _estimated_offset(self, t: Array, gyro: Array) -> float:
        from distance_keeping.calibrate import time_offset

        try:
            return float(time_offset(t, gyro, self._truth.t, self._truth.orientation))
        except InputError as error:
            raise InputError(
                f"{self._path}: {error}\nIf you know the offset, give it with --truth-offset."
            ) from error


def verdict(figures: dict[str, Any]) -> str:
    """The summary's `truth` in words."""
    total, inclination, heading = (math.degrees(figures[f"{name}_rms"]) for name in _ANGLES)
    text = (
        f"Against the truth, over {figures['scored']:,} samples, the RMS error is {total:.2f}°: "
        f"{inclination:.2f}° of inclination and {heading:.2f}° of heading."
    )
    if figures["time_offset"]:
        text += f" Truth time is IMU time {figures['time_offset']:+.3f} s."
    if figures["heading_aligned"]:
        text += " No heading was measured, so its initial offset is removed."
    return text
