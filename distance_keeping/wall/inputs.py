"""The recent IMU samples and thrust commands that a filter predicts from."""

import math
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from distance_keeping.core.blocks import IMU_COLUMNS, imu_row
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.samples import ImuSample, Vector, Wrench

TIME, STEP, GYRO, ACCEL, ORIENTATION = 0, 1, 2, 5, 8
"""Columns of an IMU row."""
GYRO_NOISE, ACCEL_NOISE, WEIGHT, _WIDTH = 12, 13, 14, 15
"""More columns: the measured noise densities, squared, and what the IMU reads for gravity."""

_START, _EXPIRY, _FORCE, _MOMENT = range(4)
"""Columns of a command's row."""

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
_MAX_COMMANDS, _FIRST_CAPACITY = 4096, 2048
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
def _describe(memories: Any, samples: Array, rows: Array, kept: int) -> tuple[int, bool, bool]:
    """Fill `rows` from index `kept` on. Returns how many samples that took, whether they can be
    integrated, and whether the gyro is frozen. One that changes either is taken only by itself."""
    memory = memories[0]
    was_fit, was_frozen = memory.sound_run > 0, _is_frozen(memory)
    for k in range(len(samples)):
        memories[1] = memory
        _take_in(memory, samples[k])
        is_fit, is_frozen = _is_fit(memory), _is_frozen(memory)
        changes = is_fit != was_fit or is_frozen != was_frozen
        if changes and k:
            memories[0] = memories[1]
            return k, was_fit, was_frozen
        memory.sound_run = (memory.sound_run + 1) * is_fit
        if memory.sound_run >= 3:
            _measure_noise(memory)
        for column in range(_WIDTH):
            rows[kept + k, column] = memory.rows[2, column]
        if changes:
            return 1, is_fit, is_frozen
    return len(samples), was_fit, was_frozen


@kernel
def covering(rows: Array, start: float, end: float) -> tuple[Array, int]:
    """For a part of the span of `Inputs.inertial_rows`: the rows from its first, and how many."""
    first = last = 0
    while first < len(rows) - 1 and rows[first, TIME] <= start:
        first = last = first + 1
    while last < len(rows) - 1 and rows[last, TIME] < end - _TOLERANCE:
        last += 1
    return rows[first:], last + 1 - first


@kernel
def mean_command(commands: Array, start: float, end: float) -> tuple[float, float]:
    """Mean force and moment over a span. A command holds until the next, or its timeout."""
    at, until, force, moment = len(commands), end, 0.0, 0.0
    while at > 0 and until > start:
        at -= 1
        if commands[at, _START] < end - _TOLERANCE:
            span = min(until, commands[at, _EXPIRY]) - max(commands[at, _START], start)
            force += commands[at, _FORCE] * max(span, 0.0)
            moment += commands[at, _MOMENT] * max(span, 0.0)
            until = commands[at, _START]
    return force / (end - start), moment / (end - start)


class Inputs:
    """A short history, kept so that the filter can be rewound."""

    def __init__(self, command_timeout: float) -> None:
        self._timeout = command_timeout
        self._rows = np.zeros((_FIRST_CAPACITY, _WIDTH))
        self._memory = np.zeros(2, _MEMORY)  # The second is the first, one sample ago.
        self._memory["rows"][0, :, TIME] = -math.inf
        self._memory["weight"], self._memory["moved_at"] = GRAVITY, math.inf
        self._sample = np.zeros((1, IMU_COLUMNS))
        self.latest = -math.inf
        """The stamp of the latest IMU sample."""
        self.inertial = False
        """Whether the latest IMU sample can be integrated."""
        self.gyro_frozen = False
        self._unfit_times: list[float] = []
        self._imu_times: list[float] = []
        self._commands = np.zeros((_MAX_COMMANDS + 1, 4))
        self._command_times: list[float] = []

    @property
    def commands(self) -> Array:
        """For the kernel `mean_command`."""
        return self._commands[: len(self._command_times)]

    @property
    def gyro_noise(self) -> float:
        """The measured density (rad/s/sqrt(Hz))."""
        return math.sqrt(min(self._memory["means"][0].tolist()[:3]))

    def add_imu(self, sample: ImuSample) -> None:
        """Keep a sample, if it is later than all before it."""
        if sample[0] > self.latest:
            self._sample[0] = imu_row(sample)
            self.add_imu_rows([float(sample[0])], self._sample)

    def add_imu_rows(self, stamps: list[float], samples: Array) -> int:
        """Keep rows of `Block.imu`, whose `stamps` must each be later than all before.

        Returns how many it took: only the first, or so many as leave `inertial` and `gyro_frozen`
        as they were.
        """
        kept = len(self._imu_times)
        if kept + len(stamps) > len(self._rows):
            self._rows = np.resize(self._rows, (2 * (kept + len(stamps)), _WIDTH))
        count, self.inertial, self.gyro_frozen = _describe(self._memory, samples, self._rows, kept)
        self._imu_times += stamps[:count]
        if not self.inertial:
            self._unfit_times += stamps[:count]
        self.latest = stamps[count - 1]
        return count

    def add_command(self, command: Wrench) -> None:
        """Keep a command, in any order."""
        (t, force, moment), times, rows = command, self._command_times, self._commands
        if (at := bisect_right(times, t)) < len(times):
            rows[at + 1 : len(times) + 1] = rows[at : len(times)]
        rows[at] = t, t + self._timeout, force, moment
        times.insert(at, t)
        if len(times) > _MAX_COMMANDS:
            _drop(rows, times, _MAX_COMMANDS // 8)

    def forget_before(self, t: float) -> None:
        """Drop what no prediction from `t` on can need."""
        for rows, times in ((self._rows, self._imu_times), (self._commands, self._command_times)):
            _drop(rows, times, max(bisect_left(times, t) - 1, 0))
        del self._unfit_times[: bisect_left(self._unfit_times, t)]

    def mean_command(self, start: float, end: float) -> tuple[float, float]:
        """Mean force (N) and moment (N m) over a span."""
        return mean_command(self.commands, float(start), float(end))

    def inertial_rows(self, start: float, end: float) -> Array | None:
        """The samples that cover a span, each the step before it; None if they do not."""
        times, unfit = self._imu_times, self._unfit_times
        first, last = bisect_right(times, start), bisect_left(times, end - _TOLERANCE)
        if not first <= last < len(times):
            return None
        if unfit and bisect_right(unfit, start) < bisect_right(unfit, times[last]):
            return None
        return self._rows[first : last + 1]

    def latest_rows(self, start: float, end: float) -> Array:
        """The samples that cover a span, or its part after the last that cannot be integrated."""
        last = bisect_left(self._imu_times, end - _TOLERANCE / 2)
        first = bisect_right(self._imu_times, max([start, *self._unfit_times[-1:]]))
        return self._rows[first : min(last + 1, len(self._imu_times))]

    def accel(self, t: float) -> tuple[float, float] | None:
        """The specific force ahead and to the left at time `t`, as a median; None if unknown."""
        end = bisect_right(self._imu_times, t + _TOLERANCE)
        if end < 3 or t - self._imu_times[end - 3] > _MAX_IMU_STEP:
            return None
        x, y, z = (
            sorted(part)[1] for part in self._rows[end - 3 : end, ACCEL:ORIENTATION].T.tolist()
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
        w, x, y, z = self._rows[at, ORIENTATION:GYRO_NOISE].tolist()
        scale = 2.0 / (w * w + x * x + y * y + z * z)
        return scale * (x * z - w * y), scale * (y * z + w * x), 1.0 - scale * (x * x + y * y)


def _drop(rows: Array, times: list[float], count: int) -> None:
    del times[:count]
    rows[: len(times)] = rows[count : count + len(times)]
