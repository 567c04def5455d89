"""Plain-word hints on wrong units, a wrong mount and hard iron, from the raw readings.

A sample only adds to a few sums. Evidence is judged once a window, and worded when asked for.
"""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from transforms3d.euler import euler2mat

from distance_keeping.attitude.agreement import Agreement, TurnCheck, cross, dot, unit
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, Vector

__all__ = ["SensorHints"]

_WINDOW = 0.4
"""s. Long enough to average vibration out, short enough to follow a vehicle's rocking."""
_MAX_STEP = 1.5
"""s between IMU samples that can be integrated, and the greatest age of a field or heading."""
_MIN_WINDOWS = 5
_ABSURD = 1e15
_EARTH_FIELD = 4.5e-5
"""T. Anywhere on Earth it is within a factor of two of this."""
_FIELD_UNITS = {4: "gauss", 6: "microtesla", 7: "milligauss", 9: "nanotesla"}
_SPIN, _FULL_SCALE = 6.0, 40.0
"""rad/s that no vehicle keeps up, and that no MEMS gyro can measure."""
_NEAR, _FAR = math.cos(math.radians(30)), math.cos(math.radians(55))
_POSES = {
    (2, True): ("+z", "[0.0, 0.0, 0.0]"),
    (2, False): ("-z", "[3.1416, 0.0, 0.0]"),
    (1, True): ("+y", "[1.5708, 0.0, 0.0]"),
    (1, False): ("-y", "[-1.5708, 0.0, 0.0]"),
    (0, True): ("+x", "[0.0, -1.5708, 0.0]"),
    (0, False): ("-x", "[0.0, 1.5708, 0.0]"),
}
"""By the index and sign of the IMU's axis that points up: its name, and the mount that fits."""
_DEFAULTS = AttitudeParams()


class SensorHints:
    """Watches samples in the IMU's frame, and judges them as `params` would mount them."""

    def __init__(self, params: AttitudeParams = _DEFAULTS) -> None:
        x, y, z = euler2mat(*params.imu_mount)[2].tolist()
        self._body_up = (x, y, z)
        self._fixed_step = params.constant_dt
        self._use_mag = params.use_mag
        self._t = math.nan
        self._sums = (0.0,) * 7  # Time, and the integrals of gyro and accelerometer over it.
        self._previous: tuple[Vector, Vector] | None = None  # The last window's turn and up.
        self._field: Vector | None = None
        self._yaw: float | None = None
        self._windows = self._spinning = self._off_scale = self._upright = 0
        self._began_upright = False
        self._accel_units: Counter[str] = Counter()
        self._field_decades: Counter[int] = Counter()
        self._poses: Counter[tuple[int, bool]] = Counter()
        self._gravity = Agreement()
        self._magnetometer, self._compass = TurnCheck(_MAX_STEP), TurnCheck(_MAX_STEP)

    def add(self, sample: ImuSample | FieldSample | HeadingSample) -> None:
        """Take one sample. No number makes this raise."""
        if isinstance(sample, ImuSample):
            t, (gx, gy, gz), (ax, ay, az), _ = sample
            dt = self._fixed_step or t - self._t
            if 0.0 < dt <= _MAX_STEP:
                span, a, b, c, d, e, f = self._sums
                span += dt
                self._sums = (
                    span, a + gx * dt, b + gy * dt, c + gz * dt,
                    d + ax * dt, e + ay * dt, f + az * dt,
                )  # fmt: skip
                if span >= _WINDOW:
                    self._close_window()
            elif -_MAX_STEP < dt <= 0.0:
                return
            else:
                self._previous = None
            self._t = t
        elif isinstance(sample, FieldSample):
            if self._use_mag and 1.0 / _ABSURD < math.hypot(*sample.field) < _ABSURD:
                self._field = sample.field
        elif abs(sample.yaw) < _ABSURD:
            self._yaw = sample.yaw

    def add_run(self, t: float, rows: Array, readings: Sequence[tuple[int, Any]]) -> None:
        """As `add`, for IMU samples up to the stamp `t` that follow on from the last with no jump.

        rows (N, 7): the step (s), gyro and accelerometer. Each field or heading of `readings`
        comes after the number of rows that were before it.
        """
        integrals = rows * rows[:, :1]
        integrals[:, 0] = rows[:, 0]
        span, starts = self._sums[0], [0]
        for count, dt in enumerate(rows[:, 0].tolist(), 1):
            span += dt
            if span >= _WINDOW:
                span = 0.0
                starts.append(count)
        sums = np.add.reduceat(integrals, starts[:-1] if starts[-1] == len(rows) else starts)
        sums[0] += self._sums
        waiting = deque(readings)
        for window, end in zip_longest(sums.tolist(), starts[1:]):
            while waiting and (end is None or waiting[0][0] < end):
                self.add(waiting.popleft()[1])
            self._sums = tuple(window)
            if end:
                self._close_window()
        self._t = t

    def hints(self) -> tuple[str, ...]:
        """What the samples so far point to. Each sentence names the cause and the cure."""
        if self._windows < _MIN_WINDOWS:
            return ()
        gyro = tuple(self._gyro_hints())
        iron = () if gyro else self._iron_hints()
        return (*gyro, *self._accel_hints(), *self._field_hints(), *self._mount_hints(), *iron)

    def _close_window(self) -> None:
        sums, field, yaw = self._sums, self._field, self._yaw
        self._sums, self._field, self._yaw = (0.0,) * 7, None, None
        span, turn, impulse = sums[0], sums[1:4], sums[4:]
        rate, force = math.hypot(*turn) / span, math.hypot(*impulse) / span
        if not (rate < _ABSURD and 1.0 / _ABSURD < force < _ABSURD):
            self._previous = None
            return
        self._windows += 1
        self._off_scale += rate > _FULL_SCALE
        self._accel_units[
            "g" if 0.7 < force < 1.3 else "counts" if force > 5 * GRAVITY else ""
        ] += 1
        if field:
            self._field_decades[round(math.log10(math.hypot(*field) / _EARTH_FIELD))] += 1
        up = unit((impulse[0], impulse[1], impulse[2]))
        self._judge_pose(up)
        self._judge_turn(span, (turn[0], turn[1], turn[2]), up, field, yaw)

    def _judge_pose(self, up: Vector) -> None:
        if dot(up, self._body_up) > _FAR:
            self._upright += 1
            self._began_upright |= self._upright == self._windows == _MIN_WINDOWS
            return
        for axis, part in enumerate(up):
            if abs(part) > _NEAR:
                self._poses[axis, part > 0.0] += 1

    def _judge_turn(
        self, span: float, turn: Vector, up: Vector, field: Vector | None, yaw: float | None
    ) -> None:
        if self._previous:
            (a, b, c), (x, y, z) = self._previous
            # Gravity is a window's mean, so between two of them lies half of each one's turn.
            between = ((a + turn[0]) / 2, (b + turn[1]) / 2, (c + turn[2]) / 2)
            expected = cross(((x + up[0]) / 2, (y + up[1]) / 2, (z + up[2]) / 2), between)
            seen = (up[0] - x, up[1] - y, up[2] - z)
            self._gravity.add(dot(expected, expected), dot(expected, seen), dot(seen, seen))
            self._spinning += math.hypot(*turn) > _SPIN * span and math.hypot(*seen) < 0.2
        else:
            self._magnetometer.break_off()
            self._compass.break_off()
        self._previous = (turn, up)
        about_up = dot(turn, up)
        self._magnetometer.add_field(span, about_up, up, field)
        self._compass.add_yaw(span, about_up, up, yaw)

    def _gyro_hints(self) -> Iterator[str]:
        references = (self._gravity, self._magnetometer.agreement, self._compass.agreement)
        if any(reference.confirms_radians for reference in references):
            return
        if any(reference.suggests_degrees() for reference in references):
            yield (
                "The gyro seems to be in deg/s: it reads about 57 times the turn of gravity or the "
                "heading. Make its source give rad/s (multiply by 0.017453)."
            )
        elif max(self._spinning, self._off_scale) >= _MIN_WINDOWS:
            yield (
                "The gyro reads more than a vehicle can turn, so it seems to be in deg/s or raw "
                "counts. Make its source give rad/s (multiply deg/s by 0.017453)."
            )

    def _accel_hints(self) -> Iterator[str]:
        if self._accel_units["g"] > 0.7 * self._windows:
            yield (
                "The accelerometer seems to be in g: gravity reads about 1. "
                "Make its source give m/s2 (multiply by 9.81)."
            )
        elif self._is_in_counts():
            yield (
                "The accelerometer seems to be in raw counts or milli-g: gravity reads far above "
                "9.81. Make its source give m/s2, or run `distance-keeping calibrate imu`."
            )

    def _is_in_counts(self) -> bool:
        return self._accel_units["counts"] > 0.7 * self._windows

    def _field_hints(self) -> Iterator[str]:
        for decade, count in self._field_decades.most_common(1) if self._field_decades else ():
            if abs(decade) >= 3 and count >= _MIN_WINDOWS // 2:
                guess = f", as in {_FIELD_UNITS[decade]}" if decade in _FIELD_UNITS else ""
                yield (
                    f"The magnetometer's units are not tesla: it reads about 1e{decade} times the "
                    f"Earth's field{guess}. The heading is not affected; to mend it, multiply by "
                    f"1e{-decade} at the source."
                )

    def _mount_hints(self) -> Iterator[str]:
        # Raw counts have an offset, so their direction says nothing.
        if self._began_upright or self._upright > 0.25 * self._windows or self._is_in_counts():
            return
        for (axis, positive), count in self._poses.most_common(1):
            if count > 0.5 * self._windows:
                name, mount = _POSES[axis, positive]
                inverted = self._body_up[axis] * (1 if positive else -1) < -_NEAR
                yield (
                    f"The IMU seems to be mounted {'upside down' if inverted else 'on its side'}: "
                    f"its {name} axis points up. If the vehicle was upright, set imu_mount to "
                    f"{mount}; its last number is the yaw, which gravity cannot tell."
                )

    def _iron_hints(self) -> Iterator[str]:
        for name, check in (("magnetometer", self._magnetometer), ("compass", self._compass)):
            if check.disagrees():
                yield (
                    f"The gyro and the {name} disagree through a turn, as with hard iron on the "
                    "vehicle: log a slow full turn and run `distance-keeping calibrate compass`."
                )
