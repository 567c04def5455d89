"""The recent IMU samples and thrust commands that a filter predicts from."""

import math
from array import array
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from distance_keeping.core.blocks import IMU_COLUMNS, imu_row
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


_MEMORY = np.dtype(
    [
        ("rows", "f8", (3, _WIDTH)),  # the latest, last
        ("means", "f8", 4),  # of the noise in the gyro's axes and in forward acceleration
        *(
            (name, "f8")
            for name in ("weight", "count", "sound_run", "change", "jitter", "moved_at")
        ),
    ]
)


@kernel
def _length(x: float, y: float, z: float) -> float:
    return math.sqrt(x * x + y * y + z * z)


@kernel
def _take_in(memory: Any, sample: Array) -> None:
    """Make a row of `Block.imu` the latest of the memory's rows."""
    rows = memory.rows
    for column in range(_WIDTH):
        rows[0, column], rows[1, column] = rows[1, column], rows[2, column]
    rows[2, TIME], rows[2, STEP] = sample[0], sample[0] - rows[1, TIME]
    for column in range(GYRO, GYRO_NOISE):
        rows[2, column] = sample[column - 1]
    if not (sample[7] or sample[8] or sample[9] or sample[10]):
        rows[2, ORIENTATION] = 1.0
    rows[2, GYRO_NOISE], rows[2, ACCEL_NOISE], rows[2, WEIGHT] = 0.0, 0.0, memory.weight


@kernel
def _is_frozen(memory: Any) -> bool:
    return bool(memory.rows[2, TIME] - memory.moved_at > _FLAT_TIME)


@kernel
def _is_fit(memory: Any) -> bool:
    """Whether the latest row can be integrated. It also follows whether the gyro moves."""
    before, row = memory.rows[1], memory.rows[2]
    p, q, r, step = row[GYRO], row[GYRO + 1], row[GYRO + 2], row[STEP]
    change = _length(p - before[GYRO], q - before[GYRO + 1], r - before[GYRO + 2])
    change *= step < math.inf
    memory.jitter += _JITTER_GAIN * ((abs(change - memory.change) > _FLAT_RATE) - memory.jitter)
    memory.change = change
    if change > _FLAT_RATE and (p or q or r):  # The attitude filter sends 0 for a frozen gyro.
        memory.moved_at = row[TIME] if memory.jitter > _NOISY else math.inf
    force = _length(row[ACCEL], row[ACCEL + 1], row[ACCEL + 2])
    if change > _SPIKE_RATE + _MAX_TURNING * step or force > _SPIKE_ACCEL:
        return False
    return step <= _MAX_IMU_STEP and row[ACCEL + 2] >= _MIN_UPWARD_ACCEL and not _is_frozen(memory)


@kernel
def _measure_noise(memory: Any) -> None:
    """Fill in the last columns of the latest row, and update the running means.

    Noise is what the second difference shows. Rocking adds to that of some of the gyro's axes, so
    the quietest stands for all.
    """
    rows, row, means = memory.rows, memory.rows[2], memory.means
    memory.count += 1
    gain = max(row[STEP] / _NOISE_TIME, 1 / memory.count)
    for axis in range(4):
        column = GYRO + axis
        bend = rows[0, column] - 2 * rows[1, column] + row[column]
        means[axis] += gain * (bend * bend / 6 * row[STEP] - means[axis])
    weight = _length(row[ACCEL], row[ACCEL + 1], row[ACCEL + 2])
    memory.weight += max(row[STEP] / _WEIGHT_TIME, 1 / memory.count) * (weight - memory.weight)
    row[GYRO_NOISE], row[ACCEL_NOISE] = min(means[0], means[1], means[2]), means[3]
    row[WEIGHT] = memory.weight


@kernel
def _describe(memories: Any, samples: Array, rows: Array, unfit: Array) -> tuple[int, int, bool]:
    """Fill `rows` from the samples that are later than all before, and `unfit` with the times of
    those that cannot be integrated. Returns both counts, and whether the gyro is frozen."""
    memory, kept, refused = memories[0], 0, 0
    for k in range(len(samples)):
        if samples[k, 0] <= memory.rows[2, TIME]:
            continue
        _take_in(memory, samples[k])
        memory.sound_run = memory.sound_run + 1 if _is_fit(memory) else 0
        if memory.sound_run >= 3:
            _measure_noise(memory)
        elif not memory.sound_run:
            unfit[refused] = samples[k, 0]
            refused += 1
        for column in range(_WIDTH):
            rows[kept, column] = memory.rows[2, column]
        kept += 1
    return kept, refused, _is_frozen(memory)


class Inputs:
    """A short history, kept so that the filter can be rewound."""

    def __init__(self, command_timeout: float) -> None:
        self._timeout = command_timeout
        self._imu = array("d")
        self._memory = np.zeros(1, _MEMORY)
        self._memory["rows"][0, :, TIME] = -math.inf
        self._memory["weight"], self._memory["moved_at"] = GRAVITY, math.inf
        self._sample = np.zeros((1, IMU_COLUMNS))
        self._rows, self._unfit = np.zeros((1, _WIDTH)), np.zeros(1)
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
        return math.sqrt(self._memory["means"][0, :3].min())

    def add_imu(self, sample: ImuSample) -> None:
        """Keep a sample, if it is later than all before it."""
        self._sample[0] = imu_row(sample)
        self.add_imu_rows(self._sample)

    def add_imu_rows(self, samples: Array) -> None:
        """The same for rows of `Block.imu`."""
        if len(samples) > len(self._rows):
            self._rows, self._unfit = np.zeros((len(samples), _WIDTH)), np.zeros(len(samples))
        kept, unfit, self.gyro_frozen = _describe(self._memory, samples, self._rows, self._unfit)
        self._imu.frombytes(self._rows[:kept].tobytes())
        self._imu_times += self._rows[:kept, TIME].tolist()
        if unfit:
            self._unfit_times += self._unfit[:unfit].tolist()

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
