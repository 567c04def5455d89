"""Running the estimators over a log's samples, and keeping the dive as arrays."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from distance_keeping.attitude.calibration import Calibration
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array, quaternion_to_yaw
from distance_keeping.core.timing import MAX_STAMP
from distance_keeping.dive.record import (
    Commands,
    Dive,
    Fixes,
    Headings,
    Inertial,
    Misses,
    Motion,
    Speeds,
)
from distance_keeping.identify.screening import centred
from distance_keeping.laser import Rig
from distance_keeping.lie import quaternion
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    AttitudeEstimate,
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    Quaternion,
    RangeSample,
    SpeedSample,
    Vector,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.wall.chain import EstimatorChain
from distance_keeping.wall.fusion_state import Innovation
from distance_keeping.wall.screening import screened_sample

_PERIOD = 0.045
"""s. Faster streams are thinned to about this."""
_MAX_IMU_STEP = 0.3
_LEAST_LEVEL = 0.5
"""The squared cosine of the steepest pitch at which yaw means much."""
_BEHIND, _AHEAD = 5.0, 600.0
"""s. A stamp further from the latest is on another clock."""
_MAX_CLOCKS = 64
_MAX_SPEED = 10.0
"""m/s. A DVL that has lost the bottom reports more."""
_SAMPLED_TIMEOUT = 2.0
"""s for which a sample of an autopilot's outputs holds. Telemetry is slow, and loses packets."""


def record_dive(
    samples: Iterable[object],
    attitude: AttitudeParams,
    wall: WallParams,
    sampled_thrust: bool = False,
) -> Dive:
    """The dive in `samples`. If their clock jumps, it is the stretch with the most of them.

    With `sampled_thrust`, the commands are samples of an autopilot's outputs.
    """
    recorder = _Recorder(attitude, wall)
    for sample in samples:
        recorder.add(sample)
    return recorder.dive(sampled_thrust)


class _Stretch:
    """The rows of each series whose stamps are on one clock."""

    def __init__(self, t: float) -> None:
        self.first = self.latest = t
        self.samples = 0
        self.rows: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))

    def holds(self, t: float) -> bool:
        return -_BEHIND < t - self.latest < _AHEAD

    def columns(self, name: str, width: int) -> Array:
        rows = np.reshape(self.rows[name], (-1, width))
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        rows[:, 0] -= self.first
        return np.ascontiguousarray(rows.T)


class _Recorder:
    def __init__(self, attitude: AttitudeParams, wall: WallParams) -> None:
        self._chain = EstimatorChain(attitude, wall, self._add_innovation)
        self._calibration, self._rig = Calibration(attitude), Rig(wall.camera, wall.laser)
        self._wall = wall
        self._stretch = _Stretch(math.inf)
        self._stretches = [self._stretch]
        self._samples = 0
        self._orientation: Quaternion | None = None
        self._imu_t = self._kept_t = self._field_t = math.nan
        self._turn = self._pitch = self._speed = self._roll = self._lean = self._gaps = 0.0
        self._tipping = self._steep = self._yaw = 0.0

    def add(self, sample: object) -> None:
        if isinstance(sample, ModelUpdate):
            self._chain.add(sample)
            return
        if not isinstance(sample, _SENSED) or not abs(sample.t) < MAX_STAMP:
            return
        self._follow_clock(sample.t)
        if isinstance(sample, SpeedSample):
            if abs(sample.speed) < _MAX_SPEED:
                self._keep("speeds", sample.t, sample.speed)
            return
        estimate, results = self._chain.add(sample)
        for result in results:
            if isinstance(result, WallEstimate) and self._stretch.holds(result.t):
                self._keep("estimates", *result[:5])
        if isinstance(sample, ImuSample):
            if estimate:
                self._integrate(sample, estimate)
        elif isinstance(sample, FieldSample):
            self._add_field(sample)
        elif isinstance(sample, DotsSample):
            if misses := self._rig.misses(sample):
                self._keep("misses", sample.t, *misses)
        elif isinstance(sample, Wrench | HeadingSample) and screened_sample(
            sample, self._wall.wall
        ):
            self._keep("commands" if isinstance(sample, Wrench) else "compass", *sample)

    def dive(self, sampled_thrust: bool) -> Dive:
        best = max(self._stretches, key=lambda stretch: stretch.samples)
        t, yaw = best.columns("compass" if best.rows["compass"] else "field", 2)
        miss_t, *misses = best.columns("misses", 1 + len(self._wall.laser.origins) // 3)
        commands, timeout = best.columns("commands", 3), self._wall.wall.command_timeout
        if sampled_thrust:
            commands[0], timeout = centred(commands[0]), _SAMPLED_TIMEOUT
        return Dive(
            best.first,
            best.latest - best.first if best.samples else 0.0,
            self._samples - best.samples,
            Fixes(*best.columns("fixes", len(Fixes._fields))),
            Motion(*best.columns("estimates", len(Motion._fields))),
            Inertial(*best.columns("inertial", len(Inertial._fields))),
            Headings(t, np.unwrap(yaw)),
            Misses(miss_t, np.transpose(misses)),
            _with_lapses(commands, timeout),
            Speeds(*best.columns("speeds", 2)),
        )

    def _keep(self, series: str, *row: float) -> None:
        self._stretch.rows[series].extend(row)

    def _follow_clock(self, t: float) -> None:
        if not self._stretch.holds(t):
            known = (stretch for stretch in reversed(self._stretches) if stretch.holds(t))
            self._stretch = next(known, None) or _Stretch(t)
            if not self._stretch.samples:
                self._stretches.sort(key=lambda stretch: -stretch.samples)
                self._stretches[_MAX_CLOCKS:] = [self._stretch]
        self._stretch.latest = max(self._stretch.latest, t)
        self._stretch.samples += 1
        self._samples += 1

    def _add_innovation(self, verdict: Innovation) -> None:
        if self._stretch.holds(verdict.fix.t):
            self._keep("fixes", *verdict.fix[:5], verdict.accepted, verdict.distance, verdict.angle)

    def _integrate(self, sample: ImuSample, estimate: AttitudeEstimate) -> None:
        """The raw gyro is used: the filter's bias would carry the compass's faults into it."""
        dt, self._imu_t = sample.t - self._imu_t, sample.t
        before, self._orientation = self._orientation, estimate.orientation
        yaw, accel = quaternion_to_yaw(self._orientation), estimate.accel
        if 0 < dt < _MAX_IMU_STEP and before:
            rolling, pitching, yawing = self._calibration.gyro.of_vector(sample.gyro)
            # The turn is the filter's yaw without its corrections, which holds at any pitch.
            turned = (dt * rolling, dt * pitching, dt * yawing)
            self._turn += math.remainder(yaw - self._yaw, math.tau)
            self._turn -= _twist(before, turned, self._orientation)
            w, x, y, z = self._orientation
            up_y, up_z = 2 * (w * x + y * z), w * w - x * x - y * y + z * z
            nodding = (up_z * pitching - up_y * yawing) / math.sqrt(max(up_y**2 + up_z**2, 0.1))
            self._pitch += dt * nodding
            self._speed += dt * (accel[0] + GRAVITY * self._pitch)
            self._roll += dt * rolling
            self._lean += dt * math.atan2(accel[1], accel[2])
            self._tipping += dt * math.hypot(rolling, nodding)
            self._steep += up_y**2 + up_z**2 < _LEAST_LEVEL
        else:
            self._gaps += 1
        self._yaw = yaw
        if not 0 <= sample.t - self._kept_t < _PERIOD:
            self._keep_inertial()

    def _keep_inertial(self) -> None:
        self._kept_t = self._imu_t
        integrals = self._turn, self._speed, self._roll, self._lean
        self._keep("inertial", self._imu_t, *integrals, self._gaps, self._tipping, self._steep)

    def _add_field(self, sample: FieldSample) -> None:
        """Only the tilt of the orientation matters: its yaw is added, and taken out again."""
        fresh = abs(sample.t - self._imu_t) < _MAX_IMU_STEP
        if self._orientation and fresh and not 0 <= sample.t - self._field_t < _PERIOD:
            field = self._calibration.field.of_vector(sample.field)
            east, north, _ = quaternion.rotate(self._orientation, field)
            if any(sample.field) and math.isfinite(east + north):
                self._field_t = sample.t
                # Yaw leaps at a steep pitch, so the gyro's turn is kept for the very same instant.
                self._keep("field", self._imu_t, self._yaw + math.atan2(east, north))
                self._keep_inertial()


_SENSED = (
    BeamsSample,
    ImuSample,
    HeadingSample,
    FieldSample,
    DotsSample,
    WallFix,
    RangeSample,
    SpeedSample,
    Wrench,
)


@kernel
def _twist(before: Quaternion, turned: Vector, after: Quaternion) -> float:
    """rad about the vertical by which `after` is ahead of `before`, once that has `turned`."""
    expected = quaternion.product(before, quaternion.exp(turned))
    w, _, _, z = quaternion.product(after, quaternion.conjugate(expected))
    return 2 * math.atan2(math.copysign(1.0, w) * z, abs(w))


def _with_lapses(columns: Array, timeout: float) -> Commands:
    """The commands, and a neutral one wherever the last was not renewed in time."""
    t = columns[0]
    lapsed = np.flatnonzero(np.diff(t, append=np.inf) > timeout)
    neutral = np.outer([1.0, 0.0, 0.0], t[lapsed] + timeout)
    return Commands(*np.insert(columns, lapsed + 1, neutral, axis=1))
