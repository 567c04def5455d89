"""Finding how late a wall sensor's stamps are, by laying its readings on the IMU's motion.

It does not use the wall filter, which a wrong delay would have misled already.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.wall.belief import inner
from distance_keeping.wall.geometry import vertical
from distance_keeping.wall.inputs import ACCEL, GYRO, STEP, TIME, WEIGHT, Inputs

MAX_DELAY = 1.2
"""s, early or late."""
_WINDOW, _SHORTEST_WINDOW, _PERIOD = 10.0, 2.5, 1.0
"""s: the longest and the shortest span of readings that is compared, and how often."""
HISTORY = _WINDOW + 2 * MAX_DELAY + 0.2
"""s of IMU samples that this needs."""

_DELAYS = np.linspace(-MAX_DELAY, MAX_DELAY, 97)
_GUESS_SIGMA, _OTHER_SIGMA, _OTHER_SHARE = 0.015, 0.4, 0.3
"""The prior: the guess is right to the first (s), or else, with this chance, to the second."""
_MEMORY, _MOST_EVIDENCE = 120.0, 25.0
"""s, and a log likelihood: what keeps a delay that changes from being locked out."""
_CLOCK_SLACK = 0.2
"""s by which the IMU's own samples may arrive late."""
_MIN_READINGS, _MAX_READINGS = 10, 60
_LEAST_EXPLAINED = 0.75
"""Of the readings' variance. A loop that only follows its sensor's noise says nothing of delay."""
_MISFIT = 0.001, 0.002
"""m and rad, to which the IMU's motion is right at best."""
_NEGLIGIBLE = 0.005
"""m2 or rad2, summed over the readings. Less pitch or height than this explains nothing."""
_MOST_MISFIT = 0.03, 0.1
"""m and rad RMS. With more, the sensor has passed over something, such as a pile."""
_JUMP = 0.1, 0.25
"""m and rad between readings that are an outlier or a step in the wall, and no motion."""

_TIME, _BACKWARD, _HEADING, _PITCH, _HEIGHT = range(5)


@kernel
def _dead_reckoning(rows: Array, up_x: float, up_y: float) -> Array:
    """At each IMU sample: time, distance astern, heading, pitch and height, up to drifts."""
    path = np.zeros((len(rows), 5))
    ahead = rising = 0.0
    for k in range(len(rows)):
        row = rows[k]
        dt, (p, q, r) = row[STEP] * (k > 0), row[GYRO : GYRO + 3]
        _, _, up_z = vertical(up_x, up_y)
        up_x, up_y = up_x + dt * (up_y * r - up_z * q), up_y + dt * (up_z * p - up_x * r)
        x, y, z = row[ACCEL : ACCEL + 3]
        last = path[max(k - 1, 0)]
        forward, upward = x - GRAVITY * up_x, x * up_x + y * up_y + z * up_z - row[WEIGHT]
        path[k, _TIME], path[k, _PITCH] = row[TIME], up_x
        path[k, _BACKWARD] = last[_BACKWARD] - dt * (ahead + dt * forward / 2)
        path[k, _HEIGHT] = last[_HEIGHT] + dt * (rising + dt * upward / 2)
        path[k, _HEADING] = last[_HEADING] + dt * (up_y * q + up_z * r)
        ahead, rising = ahead + dt * forward, rising + dt * upward
    return path


@kernel
def _remove(values: Array, basis: Array, count: int) -> float:
    """Take the first `count` orthonormal rows of `basis` out of `values`. Returns what is left,
    as a sum of squares."""
    for row in range(count):
        share = inner(basis[row], values)
        for k in range(len(values)):
            values[k] -= share * basis[row, k]
    return inner(values, values)


@kernel
def _extend(basis: Array, count: int, values: Array) -> None:
    """Make `values` the next orthonormal row of `basis`."""
    length = math.sqrt(_remove(values, basis, count) + _NEGLIGIBLE)
    for k in range(len(values)):
        basis[count, k] = values[k] / length


@kernel
def _misfits(t: Array, values: Array, path: Array, column: int, delays: Array) -> Array:
    """For each delay, the squares that the IMU's motion leaves of the readings; last, with none.

    The IMU's biases add a polynomial. A distance also moves with pitch and height on a slope,
    and with heading if the beam is oblique.
    """
    terms = 4 if column == _BACKWARD else 2
    basis, misfits = np.zeros((terms + 3, len(t))), np.zeros(len(delays) + 1)
    left, least = np.zeros(len(t)), math.inf
    for power in range(terms):
        for k in range(len(t)):
            left[k] = (t[k] - t[len(t) // 2]) ** power
        _extend(basis, power, left)
    start, step = path[0, _TIME], (path[-1, _TIME] - path[0, _TIME]) / (len(path) - 1)
    moved = np.zeros((path.shape[1], len(t)))
    for index, delay in enumerate(delays):
        for k in range(len(t)):
            when = t[k] - delay
            at = min(max(int((when - start) / step), 0), len(path) - 2)
            while at > 0 and path[at, _TIME] > when:
                at -= 1
            while at < len(path) - 2 and path[at + 1, _TIME] < when:
                at += 1
            part = (when - path[at, _TIME]) / (path[at + 1, _TIME] - path[at, _TIME])
            for j in range(path.shape[1]):
                moved[j, k] = path[at, j] + part * (path[at + 1, j] - path[at, j])
        count = terms
        if column == _BACKWARD:
            _extend(basis, terms, moved[_PITCH])
            _extend(basis, terms + 1, moved[_HEIGHT])
            _extend(basis, terms + 2, moved[_HEADING])
            count += 3
        for k in range(len(t)):
            left[k] = values[k] - moved[column, k]
        misfits[index] = _remove(left, basis, count)
        if misfits[index] <= least:
            least, misfits[-1] = misfits[index], _remove(values.copy(), basis, count)
    return misfits


def _clean_tail(t: Array, values: Array, jump: float) -> tuple[Array, Array]:
    """The readings since the last step in the wall, without outliers. Lists are faster here."""
    times, plain = t.tolist(), values.tolist()
    padded = [*plain[2:0:-1], *plain, *plain[-2:-4:-1]]
    off = [abs(value - sorted(padded[k : k + 5])[2]) for k, value in enumerate(plain)]
    interval = median([later - earlier for earlier, later in pairwise(times)])
    limit = min(6 * median(off) + jump / 10, jump) + jump * interval
    kept = [k for k, distance in enumerate(off) if distance <= limit]
    first = 0
    for place, (i, j) in enumerate(pairwise(kept), 1):
        if abs(plain[j] - plain[i]) > jump * (1 + 4 * (times[j] - times[i])):
            first = place
    kept = kept[first :: 1 + (len(kept) - first) // (_MAX_READINGS + 1)]
    return t.take(kept), values.take(kept)


class DelayEstimator:
    """One sensor's `delay` (s), by which its stamps are later than the truth, and its `sigma`."""

    def __init__(self, guess: float) -> None:
        apart = _DELAYS - guess
        prior = (1 - _OTHER_SHARE) * np.exp(-0.5 * (apart / _GUESS_SIGMA) ** 2) / _GUESS_SIGMA
        prior += _OTHER_SHARE * np.exp(-0.5 * (apart / _OTHER_SIGMA) ** 2) / _OTHER_SIGMA
        self._log_prior = np.log(prior)
        self._evidence = np.zeros(len(_DELAYS))
        self._readings: deque[tuple[float, float, float]] = deque(maxlen=1024)
        self._guess, self._compared_at, self._lead = guess, -math.inf, -MAX_DELAY
        self.delay, self.sigma = guess, self._posterior()[1]

    @property
    def beyond_reach(self) -> bool:
        """Whether the true delay may be longer than any that is tried."""
        return abs(self.delay) > MAX_DELAY - 0.05

    def arrived(self, lead: float) -> None:
        """Note that a reading came with its stamp `lead` (s) ahead of the IMU's."""
        self._lead = min(lead, self._lead + _CLOCK_SLACK)

    def add(self, stamp: float, distance: float, angle: float) -> None:
        """Note a reading (s, m, rad or NaN) under its own stamp."""
        if not self._readings or stamp > self._readings[-1][0]:
            self._readings.append((stamp, distance, angle))

    def update(self, now: float, inputs: Inputs) -> None:
        """Weigh the latest readings, if that is due at the IMU's time `now`."""
        if now - self._compared_at < _PERIOD:
            return
        # No reading was taken after it arrived, which rules out the earliest delays.
        earliest = min(max(self._lead - _CLOCK_SLACK, -MAX_DELAY), 0.0)
        self._compared_at, end = now, now + earliest
        while self._readings and self._readings[0][0] < end - _WINDOW:
            self._readings.popleft()
        if len(self._readings) < _MIN_READINGS:
            return
        rows = inputs.latest_rows(end - _WINDOW - MAX_DELAY)
        if len(rows) < _MIN_READINGS:
            return
        table = np.array(self._readings)
        table = table[(table[:, 0] <= end) & (table[:, 0] >= rows[0, TIME] + MAX_DELAY)]
        path = _dead_reckoning(rows, *inputs.up(rows[0, TIME])[:2])
        evidence = _log_likelihood(table[:, 0], table[:, 1], path, _BACKWARD)
        evidence += _log_likelihood(table[:, 0], table[:, 2], path, _HEADING)
        if evidence.any():
            evidence[earliest > _DELAYS] = evidence.min()
            self._evidence = self._evidence * (1 - _PERIOD / _MEMORY) + evidence
            self._evidence = np.maximum(self._evidence - self._evidence.max(), -_MOST_EVIDENCE)
            self.delay, self.sigma = self._posterior()

    def _posterior(self) -> tuple[float, float]:
        """The median, which stays on the guess until that is refuted, and the spread about it."""
        weights = np.exp(self._log_prior + self._evidence)
        weights /= weights.sum()
        middle = float(np.interp(0.5, np.cumsum(weights) - weights / 2, _DELAYS))
        delay = self._guess if abs(middle - self._guess) < 2 * _GUESS_SIGMA else middle
        return delay, math.sqrt(weights @ (_DELAYS - delay) ** 2)


def _log_likelihood(t: Array, values: Array, path: Array, column: int) -> Array:
    """Of each delay, from one window of distances or angles; zeros if they tell nothing."""
    nothing, kind = np.zeros(len(_DELAYS)), column - _BACKWARD
    if len(t) < _MIN_READINGS or not np.isfinite(values).all():
        return nothing
    t, values = _clean_tail(t, values, _JUMP[kind])
    if len(t) < _MIN_READINGS or t[-1] - t[0] < _SHORTEST_WINDOW:
        return nothing
    misfits = _misfits(t, values, path, column, _DELAYS) + len(t) * _MISFIT[kind] ** 2
    best = misfits[:-1].min()
    if not best < min((1 - _LEAST_EXPLAINED) * misfits[-1], len(t) * _MOST_MISFIT[kind] ** 2):
        return nothing
    # Each reading falls in several windows, and must not count in full in each.
    independent = (len(t) - (6, 2)[kind]) * 2 * _PERIOD / _WINDOW
    evidence: Array = -independent / 2 * np.log(misfits[:-1] / best)
    return evidence


def warm_up() -> None:
    """Compile the kernels now, and not in flight."""
    rows = np.zeros((2, WEIGHT + 1))
    rows[1, TIME] = 1.0
    _misfits(np.arange(3.0), np.zeros(3), _dead_reckoning(rows, 0.0, 0.0), _BACKWARD, _DELAYS)
