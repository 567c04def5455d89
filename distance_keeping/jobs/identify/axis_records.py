"""What a log says about one axis: its commands, with each measurement of its position."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from transforms3d.quaternions import quat2mat

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.core.numerics import Array, quaternion_to_yaw
from distance_keeping.identify import Experiment
from distance_keeping.identify.ranges import without_turns
from distance_keeping.identify.screening import centred, ordered
from distance_keeping.laser import Rig
from distance_keeping.logs import Role, Sample
from distance_keeping.logs.log import WALL_ROLES
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    AttitudeEstimate,
    BeamsSample,
    DotsSample,
    HeadingSample,
    ImuSample,
    Quaternion,
    RangeSample,
    SpeedSample,
    WallFix,
    Wrench,
)

ROLES = {
    "yaw": {Role.WRENCH, Role.IMU, Role.ATTITUDE, Role.COMPASS, Role.WALL, Role.DOTS},
    "surge": {Role.WRENCH, Role.IMU, Role.ATTITUDE, Role.SPEED, *WALL_ROLES},
}
_SOURCES = ("gyro", "attitude", "compass", "speed", "wall measurements", "laser dots", "range")
"""Best first."""

_SLOW_GYRO = 0.15
"""s between samples. A slower gyro integrates too badly to be preferred to an angle."""


class AxisRecords:
    """Reads `samples` for "yaw" or "surge". `commands` counts the thrust commands among them."""

    def __init__(
        self, axis: str, samples: Iterable[Sample], attitude: AttitudeParams, wall: WallParams
    ) -> None:
        self._yaw = axis == "yaw"
        self._estimator, self._rig = AttitudeEstimator(attitude), Rig(wall.camera, wall.laser)
        self._orientation: Quaternion = (1.0, 0.0, 0.0, 0.0)
        self._pairs: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        for sample in samples:
            self._add(sample)
        self.commands = len(self._series("command")[0])

    def by_source(self, sampled_thrust: bool = False) -> dict[str, Experiment]:
        """The whole record as each sensor that the log has saw it, best first.

        With `sampled_thrust`, the commands are samples of an autopilot's outputs.
        """
        records, (command_t, command) = {}, self._series("command")
        commands = (centred(command_t) if sampled_thrust else command_t), command
        for source in _SOURCES:
            t, values = self._series(source)
            if len(t) < 2:
                continue
            if source in ("gyro", "speed"):  # A bias becomes a steady drift, which is fitted.
                values = cumulative_trapezoid(values, t, initial=0.0)
            elif self._yaw:
                values = np.unwrap(values)
            records[source] = Experiment(t, values, *commands)
        if "range" in records:
            t, yaw = self._series("heading")
            records["range"] = without_turns(records["range"], t, np.unwrap(yaw))
        for source in _SOURCES[:2]:
            if source in records and np.median(np.diff(records[source].t)) > _SLOW_GYRO:
                records[source] = records.pop(source)
        return records

    def _series(self, name: str) -> tuple[Array, Array]:
        t, values = np.reshape(self._pairs[name], (-1, 2)).T
        return ordered(t, values)

    def _add(self, sample: Sample) -> None:
        if isinstance(sample, Wrench):
            self._pairs["command"].extend((sample.t, sample.moment if self._yaw else sample.force))
        elif isinstance(sample, ImuSample):
            self._add_imu(sample)
        elif isinstance(sample, AttitudeEstimate):
            self._orientation = sample.orientation
            if self._yaw:
                yaw = quaternion_to_yaw(sample.orientation)
                self._pairs["attitude"].extend((sample.t, yaw))
        elif isinstance(sample, HeadingSample) and self._yaw:
            self._pairs["compass"].extend((sample.t, sample.yaw))
        elif isinstance(sample, SpeedSample):
            self._pairs["speed"].extend((sample.t, sample.speed))
        elif isinstance(sample, RangeSample):
            self._pairs["heading"].extend((sample.t, quaternion_to_yaw(self._orientation)))
            self._add_fix("range", WallFix(sample.t, sample.range, math.nan))
        elif isinstance(sample, BeamsSample) and sample.points:
            # Beams lie evenly about the axis, so their mean is the range ahead, if all struck.
            self._add(RangeSample(sample.t, float(np.mean(sample.points, axis=0)[0])))
        elif isinstance(sample, WallFix):
            self._add_fix("wall measurements", sample)
        elif isinstance(sample, DotsSample):
            # With an expected angle of 0 the distance is the range ahead, along which surge acts.
            fix = self._rig.measure(sample, tuple(quat2mat(self._orientation)[2]), 0.0)
            if fix:
                self._add_fix("laser dots", fix)

    def _add_imu(self, sample: ImuSample) -> None:
        """The gyro is taken with its bias, since a filter's changing estimate would add motion."""
        rate = sample.gyro[2]
        if math.isfinite(sum(sample.accel) + sum(sample.gyro)):
            if not (estimate := self._estimator.add(sample)):
                return
            self._orientation = estimate.orientation
            rate = quat2mat(self._orientation)[2] @ np.add(estimate.rate, estimate.gyro_bias)
        if self._yaw:
            self._pairs["gyro"].extend((sample.t, rate))

    def _add_fix(self, source: str, fix: WallFix) -> None:
        if self._yaw or fix.distance > 0:
            self._pairs[source].extend((fix.t, fix.angle if self._yaw else -fix.distance))
