"""The recent IMU samples and thrust commands that a filter predicts from."""

import math
from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.lie import quaternion
from distance_keeping.samples import ImuSample, Vector, Wrench

TIME, STEP, GYRO, ACCEL, ORIENTATION = 0, 1, 2, 5, 8
"""Columns of an IMU row."""
GYRO_NOISE, ACCEL_NOISE, WEIGHT, _WIDTH = 12, 13, 14, 15
"""More columns: the measured noise densities, squared, and what the IMU reads for gravity."""

_MAX_IMU_STEP = 0.15
"""s. Samples further apart cannot be integrated."""
_MIN_UPWARD_ACCEL = 0.3 * GRAVITY
"""With less, the message has no acceleration in it, or has had gravity taken out."""
_SPIKE_RATE, _MAX_TURNING, _SPIKE_ACCEL = 0.5, 20.0, 3 * GRAVITY
"""A spike: the rate changes by the first (rad/s) more than the second (rad/s2) explains, or the
accelerometer reads more than the third."""
_FLAT_RATE, _FLAT_TIME = 3e-4, 0.3
"""A gyro that was noisy is frozen once no step has changed it by this (rad/s) for so long (s).
The attitude filter's bias estimate moves even a frozen reading a little."""
_NOISY, _JITTER_GAIN = 0.5, 0.05
"""A gyro is noisy if this share of recent steps was uneven. A quiet one may well be steady."""
_NOISE_TIME, _WEIGHT_TIME = 2.0, 20.0
"""s over which noise and gravity are averaged."""
_TOLERANCE = 2e-5
_MAX_COMMANDS = 4096
_MAX_TILT_AGE, _IDLE_TIME = 0.5, 0.5
"""s"""


@kernel
def _measure_noise(rows: Array, means: Array) -> None:
    """Fill in the last columns of the last of three rows, and update the running `means`.

    Noise is what the second difference shows. Rocking adds to that of some of the gyro's axes, so
    the quietest stands for all.
    """
    row, count = rows[2], means[5] + 1
    gain = max(row[STEP] / _NOISE_TIME, 1 / count)
    for axis in range(4):
        column = GYRO + axis
        bend = rows[0, column] - 2 * rows[1, column] + row[column]
        means[axis] += gain * (bend**2 / 6 * row[STEP] - means[axis])
    weight = math.sqrt(row[ACCEL] ** 2 + row[ACCEL + 1] ** 2 + row[ACCEL + 2] ** 2)
    means[4] += max(row[STEP] / _WEIGHT_TIME, 1 / count) * (weight - means[4])
    means[5] = count
    row[GYRO_NOISE], row[ACCEL_NOISE], row[WEIGHT] = means[:3].min(), means[3], means[4]


class Inputs:
    """A short history, kept so that the filter can be rewound."""

    def __init__(self, command_timeout: float) -> None:
        self._timeout = command_timeout
        self._imu = array("d")
        self._gyro_moved_at = math.inf
        self._means = np.array([0.0, 0.0, 0.0, 0.0, GRAVITY, 0.0])
        self._sound_run = 0
        self._gyro: Vector | None = None
        self._change = self._jitter = 0.0
        self.gyro_frozen = False
        self._unfit_times: list[float] = []
        self._imu_times: list[float] = []
        self._commands: list[Wrench] = []
        self._command_times: list[float] = []

    @property
    def inertial(self) -> bool:
        """Whether the latest IMU sample can be integrated."""
        return bool(self._imu_times) and self._unfit_times[-1:] != self._imu_times[-1:]

    @property
    def gyro_noise(self) -> float:
        """The measured density (rad/s/sqrt(Hz))."""
        return math.sqrt(self._means[:3].min())

    def add_imu(self, sample: ImuSample) -> None:
        """Keep a sample, if it is later than all before it."""
        t, gyro, accel, orientation = sample
        step = t - self._imu_times[-1] if self._imu_times else math.inf
        if step <= 0:
            return
        orientation = orientation or (1.0, 0.0, 0.0, 0.0)
        self._imu.extend((t, step, *gyro, *accel, *orientation, 0.0, 0.0, self._means.item(4)))
        self._imu_times.append(t)
        change, self._gyro = math.dist(gyro, self._gyro or gyro), gyro
        self._jitter += _JITTER_GAIN * ((abs(change - self._change) > _FLAT_RATE) - self._jitter)
        self._change = change
        if change > _FLAT_RATE and any(gyro):  # The attitude filter sends 0 for a frozen gyro.
            self._gyro_moved_at = t if self._jitter > _NOISY else math.inf
        self.gyro_frozen = t - self._gyro_moved_at > _FLAT_TIME
        spike = change > _SPIKE_RATE + _MAX_TURNING * step or math.hypot(*accel) > _SPIKE_ACCEL
        if step > _MAX_IMU_STEP or accel[2] < _MIN_UPWARD_ACCEL or spike or self.gyro_frozen:
            self._unfit_times.append(t)
            self._sound_run = 0
            return
        self._sound_run += 1
        if min(self._sound_run, len(self._imu_times)) >= 3:
            _measure_noise(np.frombuffer(self._imu)[-3 * _WIDTH :].reshape(3, -1), self._means)

    def add_command(self, command: Wrench) -> None:
        """Keep a command, in any order."""
        at = bisect_right(self._command_times, command.t)
        self._commands.insert(at, command)
        self._command_times.insert(at, command.t)
        if len(self._commands) > _MAX_COMMANDS:
            del self._commands[0], self._command_times[0]

    def forget_before(self, t: float) -> None:
        """Drop what no prediction from `t` on can need."""
        old = max(bisect_left(self._imu_times, t) - 1, 0)
        del self._imu[: old * _WIDTH], self._imu_times[:old]
        del self._unfit_times[: bisect_left(self._unfit_times, t)]
        old = max(bisect_left(self._command_times, t) - 1, 0)
        del self._commands[:old], self._command_times[:old]

    def mean_command(self, start: float, end: float) -> tuple[float, float]:
        """Mean force and moment over a span. A command holds until the next, or its timeout."""
        times = self._command_times
        force = moment = 0.0
        for i in range(max(bisect_right(times, start) - 1, 0), bisect_left(times, end)):
            command = self._commands[i]
            until = min(end, command.t + self._timeout, times[i + 1] if i + 1 < len(times) else end)
            if (span := until - max(start, command.t)) > 0:
                force += command.force * span
                moment += command.moment * span
        return force / (end - start), moment / (end - start)

    def inertial_rows(self, start: float, end: float) -> Array | None:
        """The samples that cover a span, each the step before it; None if they do not."""
        first = bisect_right(self._imu_times, start)
        last = bisect_left(self._imu_times, end - _TOLERANCE)
        if not first <= last < len(self._imu_times):
            return None
        if bisect_right(self._unfit_times, start) < bisect_right(
            self._unfit_times, self._imu_times[last]
        ):
            return None
        return np.frombuffer(self._imu[first * _WIDTH : (last + 1) * _WIDTH]).reshape(-1, _WIDTH)

    def latest_rows(self, start: float) -> Array:
        """The samples from time `start` on, or from the last that could not be integrated."""
        first = bisect_right(self._imu_times, max([start, *self._unfit_times[-1:]]))
        return np.frombuffer(self._imu[first * _WIDTH :]).reshape(-1, _WIDTH)

    def accel(self, t: float) -> tuple[float, float] | None:
        """The specific force ahead and to the left at time `t`, as a median; None if unknown."""
        end = bisect_right(self._imu_times, t + _TOLERANCE)
        if end < 3 or t - self._imu_times[end - 3] > _MAX_IMU_STEP:
            return None
        x, y, z = (
            sorted(self._imu[(end - 3) * _WIDTH + column : end * _WIDTH : _WIDTH])[1]
            for column in range(ACCEL, ACCEL + 3)
        )
        return (x, y) if z > _MIN_UPWARD_ACCEL and math.hypot(x, y) < GRAVITY else None

    def is_inertial(self, t: float) -> bool:
        """Whether the IMU could be integrated up to time `t`."""
        return self.inertial_rows(t - 2 * _TOLERANCE, t) is not None

    def is_idle(self, t: float) -> bool:
        """Whether no thrust was commanded just before time `t`."""
        return not any(self.mean_command(t - _IDLE_TIME, t))

    def up(self, t: float) -> Vector:
        """The vertical in the body frame at time `t`; level where the attitude is unknown."""
        times = self._imu_times
        at = min(bisect_left(times, t - _TOLERANCE), len(times) - 1)
        if at < 0 or abs(times[at] - t) > _MAX_TILT_AGE:
            return 0.0, 0.0, 1.0
        w, x, y, z = self._imu[at * _WIDTH + ORIENTATION : at * _WIDTH + GYRO_NOISE]
        return quaternion.matrix(quaternion.normalized((w, x, y, z)))[2]
