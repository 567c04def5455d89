"""The inspection track: dead reckoning along the wall on SE(2), in batches and bounded memory.

A frame at the vehicle faces the wall. Its turn (heading minus wall angle) and its motion toward
the wall are measured; its motion along the wall is a DVL's, or inferred by `SlideFilter`.
"""

import math
import struct
from collections import deque
from collections.abc import Callable

import numpy as np

from distance_keeping.attitude import step
from distance_keeping.attitude.estimator import estimate_from_row
from distance_keeping.core.numerics import GRAVITY, Array, quaternion_to_yaw
from distance_keeping.dive.slide import SlideFilter, Steps
from distance_keeping.lie import se2
from distance_keeping.samples import AttitudeEstimate, HeadingSample, SpeedSample, WallEstimate

COLUMNS = (
    *("t", "x", "y", "yaw", "wall_x", "wall_y", "sway"),
    *("x_variance", "y_variance", "xy_covariance", "yaw_variance", "x_yaw", "y_yaw"),
)
"""Of a track's rows: ENU, with the origin where the vehicle starts."""

_PERIOD = 0.95
"""s. The first wall estimate after this makes the next row."""
_LONGEST_STEP = 60.0
"""s. Anything longer is a jump of the clock, in which no time passes."""
_LONGEST_IMU_STEP = 0.25  # s
_IMU_BATCH, _ROW_BATCH = 32_768, 512
_PACKED = struct.Struct("8d")
_MOST_SWAYS, _OTHER_CLOCK = 50_000, 3600.0
"""Readings that may wait for their estimates, and the s ahead beyond which none will come."""
_LEAST_COSINE = 0.3
"""Of the wall angle. Further round, sway says little about travel along the wall."""
_COMPASS_VARIANCE = 0.02**2  # rad2
_NOMINAL_ERROR, _CURVATURE_ERROR = 0.1, 0.03
"""Relative standard deviations of what the user states."""
_SWAY_ERROR, _MAX_SWAY = 0.02, 5.0
"""The same of a DVL's scale and mounting (rad); m/s beyond which it has lost the bottom."""


class _LateralImu:
    """Running sums of the IMU: time, gaps, and sideways speed with gravity carried by the gyro."""

    def __init__(self) -> None:
        self._sums = np.zeros((1, 3))
        self._t, self._gravity = math.nan, 0.0

    def integrate(self, packed: bytes) -> Array:
        """The sums before these samples and after each, (N + 1, 3)."""
        if not packed:
            return self._sums
        t, w, x, y, z, about_x, about_z, force = np.frombuffer(packed).reshape(-1, 8).T
        dt = np.diff(t, prepend=self._t)
        gap = ~((dt >= 0) & (dt <= _LONGEST_IMU_STEP))
        dt[gap] = 0.0
        # The attitude filter's own roll will not do: it leans into the very accelerations sought.
        tipped = (
            GRAVITY * dt * (about_x * (1 - 2 * (x * x + y * y)) - about_z * 2 * (x * z - w * y))
        )
        gravity = self._gravity + np.cumsum(tipped)
        parts = np.column_stack([dt, gap, (force - gravity) * dt])
        sums = np.cumsum(np.vstack([self._sums, parts]), axis=0)
        self._sums, self._t, self._gravity = sums[-1:], t[-1], gravity[-1]
        return sums


class Tracker:
    """Takes estimates in the order of their making, and gives `on_rows` blocks of `COLUMNS`.

    `slide_speed` (m/s) says that the pilot either rests or slides at this speed; without an IMU
    the vehicle slides all the time, to the left if it is positive. `curvature` (1/m) is positive
    on a hull, and makes the turn of the wall a measure of travel. Call `flush` at the end.
    """

    def __init__(
        self,
        on_rows: Callable[[Array], None],
        slide_speed: float | None = None,
        curvature: float = 0.0,
    ) -> None:
        self._on_rows, self._slide_speed, self._curvature = on_rows, slide_speed, curvature
        self._imu = _LateralImu()
        self._filter: SlideFilter | None = None
        self._packed = bytearray()
        self._marks: list[tuple[float, ...]] = []
        self._last_mark = np.empty((0, 0))
        self._marked_at = self._start_variance = math.nan
        self._attitude: AttitudeEstimate | None = None
        self._compass: float | None = None
        self._sways: deque[tuple[float, float]] = deque(maxlen=_MOST_SWAYS)
        self._measured_steps = self._all_steps = 0

    @property
    def sources(self) -> list[str]:
        """What the travel along the wall rests on. Empty if on nothing."""
        curved = bool(self._curvature) and (self._attitude, self._compass) != (None, None)
        inferred = self._measured_steps <= 0.95 * self._all_steps
        used = {
            "speed": self._measured_steps > 0,
            "accelerometer": self._attitude is not None and inferred,
            "curvature": curved,
            "slide_speed": self._slide_speed is not None and inferred and not curved,
        }
        return [name for name, is_used in used.items() if is_used]

    def add_attitude(self, estimate: AttitudeEstimate) -> None:
        """Take the estimate for each IMU sample."""
        self._attitude = estimate
        t, (w, x, y, z), rate, accel, bias, _, _ = estimate
        # The bias goes back in: a steady one does less harm than one that a filter moves.
        self._keep(_PACKED.pack(t, w, x, y, z, rate[0] + bias[0], rate[2], accel[1]))

    def add_block(self, t: Array, attitudes: Array, walls: list[tuple[int, WallEstimate]]) -> None:
        """Take estimates as rows of `attitude.step`; and wall estimates, each after so many."""
        rate, bias = attitudes[:, step.ANGULAR_RATE :], attitudes[:, step.GYRO_BIAS]
        sideways, done = attitudes[:, step.ACCEL + 1], 0
        rows = np.column_stack([t, attitudes[:, :4], rate[:, 0] + bias, rate[:, 2], sideways])
        for count, wall in (*walls, (len(t), None)):
            if wall and abs(wall.t - self._marked_at) < _PERIOD:
                continue
            if count > done:
                last = tuple(attitudes[count - 1].tolist())
                self._attitude = estimate_from_row(t.item(count - 1), last)
                self._keep(rows[done:count].tobytes())
                done = count
            if wall:
                self.add_wall(wall)

    def _keep(self, rows: bytes) -> None:
        self._packed += rows
        if len(self._packed) >= _IMU_BATCH * _PACKED.size:
            self.flush()

    def add_heading(self, sample: HeadingSample) -> None:
        """Take a compass reading. It counts only where there is no attitude."""
        if math.isfinite(sample.yaw):
            self._compass = sample.yaw

    def add_speed(self, sample: SpeedSample) -> None:
        """Take a DVL's reading, before the estimates of its time. Only its sway counts."""
        if sample.sway is not None and abs(sample.sway) < _MAX_SWAY:
            self._sways.append((sample.t, sample.sway))

    def add_wall(self, estimate: WallEstimate) -> None:
        """Take each wall estimate."""
        if abs(estimate.t - self._marked_at) < _PERIOD:
            return
        self._marked_at = estimate.t
        if self._attitude:
            yaw = quaternion_to_yaw(self._attitude.orientation)
            heading = yaw, self._attitude.orientation_covariance[-1]
        elif self._compass is not None:
            heading = self._compass, _COMPASS_VARIANCE
        else:  # The wall is taken to be flat, and to lie to the east.
            heading = estimate.angle, math.pi**2 / 3
        count = len(self._packed) // _PACKED.size
        self._marks.append((count, *estimate[:4], *estimate[5:7], *heading, self._sway(estimate.t)))
        if len(self._marks) >= _ROW_BATCH:
            self.flush()

    def flush(self) -> None:
        """Work off what is pending."""
        sums = self._imu.integrate(bytes(self._packed))
        self._packed.clear()
        if not self._marks:
            return
        marks = np.array(self._marks)
        self._marks.clear()
        marks = np.hstack([marks[:, 1:], sums[marks[:, 0].astype(int)]])
        if self._filter is None:
            self._filter = SlideFilter(self._slide_speed, self._attitude is not None)
            self._last_mark, self._start_variance = marks[:1], marks[0, 4]
        marks = np.vstack([self._last_mark, marks])
        marks[:, 6] = np.unwrap(marks[:, 6])
        self._last_mark = marks[-1:]
        self._on_rows(self._rows(marks[1:], *self._filter.run(self._steps(marks))))

    def _sway(self, t: float) -> float:
        """The mean of the readings in the step that ends at `t`; NaN without one."""
        within = []
        while self._sways and not t < self._sways[0][0] < t + _OTHER_CLOCK:
            stamp, sway = self._sways.popleft()
            if 0 <= t - stamp < 2 * _PERIOD:
                within.append(sway)
        self._measured_steps += bool(within)
        self._all_steps += 1
        return sum(within) / len(within) if within else math.nan

    def _steps(self, marks: Array) -> Steps:
        t, distance, angle, surge, _, angle_variance, yaw, yaw_variance, sway, *imu = marks.T
        inertial_time, gaps, speed_change = np.diff(imu)
        dt, approach, facing = np.diff(t), -np.diff(distance), yaw - np.unwrap(angle)
        dt[(dt < 0) | (dt > _LONGEST_STEP)] = 0.0
        seen = (gaps == 0) & (dt > 0) & (abs(inertial_time - dt) < dt / 2)
        speed_change -= np.diff(yaw) * _middles(surge)  # Centripetal.

        # A step is exp(approach, travel, turn), whose translation is linear in the first two.
        about_z = np.array([0.0, 0.0, 1.0])
        frames = se2.exp(facing[:-1, None] * about_z) @ se2.dexp(np.diff(facing)[:, None] * about_z)
        inward, along = frames[:, :2, 0], frames[:, :2, 1]
        slant = _middles(np.unwrap(angle))
        secant = np.cos(slant) / np.maximum(np.cos(slant) ** 2, _LEAST_COSINE**2)
        curvature = self._curvature if "curvature" in self.sources else 0.0
        return Steps(
            duration=dt,
            fixed=approach[:, None] * (inward + (np.sin(slant) * secant)[:, None] * along),
            leftward=secant[:, None] * along,
            bend=-curvature * secant / np.maximum(1 + curvature * _middles(distance), 0.1),
            facing=facing[1:],
            facing_variance=angle_variance[1:] + _COMPASS_VARIANCE / 4,
            facing_shift=np.maximum(-np.diff(yaw_variance), 0.0),
            turn=np.diff(yaw),
            inertial_time=inertial_time,
            speed_change=np.where(seen, speed_change, np.nan),
            sway=sway[1:],
        )

    def _rows(self, marks: Array, position: Array, covariance: Array, sway: Array) -> Array:
        t, distance, angle, _, distance_variance, _, yaw, yaw_variance, *_ = marks.T
        normal = np.column_stack([np.cos(yaw - angle), np.sin(yaw - angle)])
        # Errors of the heading and of a stated size last, so they turn and scale the whole track.
        turned = position[:, ::-1] * (-1.0, 1.0)
        errors = {
            "curvature": _CURVATURE_ERROR,
            "slide_speed": _NOMINAL_ERROR,
            "speed": _SWAY_ERROR,
        }
        scale_error = sum(errors.get(source, 0.0) for source in self.sources)
        for direction, variance in (
            (turned, yaw_variance + ("speed" in self.sources) * _SWAY_ERROR**2),
            (position, scale_error**2),
            (normal, distance_variance + self._start_variance),
        ):
            covariance = covariance + np.einsum("...,...i,...j->...ij", variance, *[direction] * 2)
        return np.column_stack(
            [
                *(t, position, np.arctan2(np.sin(yaw), np.cos(yaw))),
                *(position + distance[:, None] * normal, sway),
                *(covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]),
                *(yaw_variance, yaw_variance[:, None] * turned),
            ]
        )


def _middles(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2
