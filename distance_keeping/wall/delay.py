"""Finding how late a wall sensor's stamps are, by laying its readings on the IMU's motion.

It does not use the wall filter, which a wrong delay would have misled already.
"""

import math
from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.wall.geometry import vertical
from distance_keeping.wall.inputs import ACCEL, GYRO, STEP, TIME, WEIGHT, Inputs
from distance_keeping.wall.readings import Timing

MAX_DELAY = 1.2
"""s, early or late."""
_WINDOW, _SHORTEST_WINDOW, _PERIOD = 10.0, 2.5, 1.0
"""s: the longest and the shortest span of readings that is compared, and how often."""
HISTORY = _WINDOW + 2 * MAX_DELAY + 0.2
"""s of IMU samples that this needs."""

_DELAYS = np.linspace(-MAX_DELAY, MAX_DELAY, 97)
_GUESS_SIGMA, _OTHER_SIGMA, _OTHER_SHARES = 0.015, 0.4, (0.3, 0.9)
"""The prior: the guess is right to the first (s), or else, with this chance, to the second. The
greater chance is for stamps that probably mark the arrival."""
_SOONEST, _AGE_GAIN = 0.08, 0.05
"""Those are readings that seem to arrive sooner (s) after they were taken, in a running mean."""
_IMU_LATENESS = 0.03
"""s by which the IMU's samples usually arrive late, so that a reading can overtake them."""
_MEMORY, _MOST_EVIDENCE = 120.0, 25.0
"""s, and a log likelihood: what keeps a delay that changes from being locked out."""
_CLOCK_SLACK = 0.2
"""s by which the IMU's own samples may arrive late."""
_MIN_READINGS, _MAX_READINGS, _MOST_KEPT = 10, 60, 1024
_LEAST_EXPLAINED = 0.75
"""Of the readings' variance. A loop that only follows its sensor's noise says nothing of delay."""
_MISFIT = 0.002, 0.002
"""m and rad, to which the IMU's motion is right at best."""
_NEGLIGIBLE = 0.0002
"""m2 or rad2, summed over the readings. Less pitch or height than this explains nothing."""
_MOST_MISFIT = 0.03, 0.1
"""m and rad RMS. With more, the sensor has passed over something, such as a pile."""
_JUMP = 0.1, 0.25
"""m and rad between readings that are an outlier or a step in the wall, and no motion."""

_TIME, _BACKWARD, _HEADING, _PITCH, _HEIGHT = range(5)
"""Columns of the IMU's path. The first three are also those of the readings."""


@kernel
def _dead_reckoning(rows: Array, up_x: float, up_y: float) -> Array:
    """At each IMU sample: time, distance astern, heading, pitch and height, up to drifts."""
    path = np.zeros((len(rows), 5))
    ahead = rising = backward = height = heading = 0.0
    for k in range(len(rows)):
        dt, p, q, r = rows[k, STEP] * (k > 0), rows[k, GYRO], rows[k, GYRO + 1], rows[k, GYRO + 2]
        x, y, z = rows[k, ACCEL], rows[k, ACCEL + 1], rows[k, ACCEL + 2]
        up_z = vertical(up_x, up_y)[2]
        up_x, up_y = up_x + dt * (up_y * r - up_z * q), up_y + dt * (up_z * p - up_x * r)
        forward, upward = x - GRAVITY * up_x, x * up_x + y * up_y + z * up_z - rows[k, WEIGHT]
        backward -= dt * (ahead + dt * forward / 2)
        height += dt * (rising + dt * upward / 2)
        heading += dt * (up_y * q + up_z * r)
        ahead, rising = ahead + dt * forward, rising + dt * upward
        path[k, _TIME], path[k, _PITCH], path[k, _HEIGHT] = rows[k, TIME], up_x, height
        path[k, _BACKWARD], path[k, _HEADING] = backward, heading
    return path


@kernel
def _median(values: Array, count: int) -> float:
    """Of the first so many, which it sorts. numpy's takes seconds to compile."""
    for k in range(1, count):
        value, at = values[k], k
        while at > 0 and values[at - 1] > value:
            values[at] = values[at - 1]
            at -= 1
        values[at] = value
    return float(values[(count - 1) // 2] + values[count // 2]) / 2


@kernel
def _clean_tail(readings: Array, column: int, jump: float, t: Array, values: Array) -> int:
    """Fill `t` and `values` with the readings since the last step in the wall, without outliers.

    Returns their number. A column that lacks any value gives none.
    """
    last, off = len(readings) - 1, np.zeros(len(readings))
    for k in range(last + 1):
        if not math.isfinite(readings[k, column]):
            return 0
        for near in range(5):  # Mirrored at both ends.
            t[near] = readings[last - abs(last - abs(k + near - 2)), column]
        off[k] = values[k] = abs(readings[k, column] - _median(t, 5))
    for k in range(last):
        t[k] = readings[k + 1, _TIME] - readings[k, _TIME]
    limit = min(6 * _median(values, last + 1) + jump / 10, jump) + jump * _median(t, last)
    count = 0
    for k in range(last + 1):
        if off[k] <= limit:
            when, value = readings[k, _TIME], readings[k, column]
            if count and abs(value - values[count - 1]) > jump * (1 + 4 * (when - t[count - 1])):
                count = 0
            t[count], values[count] = when, value
            count += 1
    stride = 1 + count // (_MAX_READINGS + 1)
    count = (count + stride - 1) // stride
    for k in range(count):
        t[k], values[k] = t[k * stride], values[k * stride]
    return count


@kernel
def _interval(path: Array, when: float, guess: int) -> int:
    """The row after which a time falls. One on a stamp may fall to either side."""
    at = min(max(guess, 0), len(path) - 2)
    while path[at, _TIME] > when + 1e-6 and at > 0:
        at -= 1
    while path[at + 1, _TIME] < when - 1e-6 and at < len(path) - 2:
        at += 1
    return at


@kernel
def _between(path: Array, at: int, column: int, part: float) -> float:
    return float(path[at, column] + part * (path[at + 1, column] - path[at, column]))


@kernel
def _products(t: Array, values: Array, count: int, path: Array, column: int) -> Array:
    """(series, series, delay): the lower half of the dot products of some series over the readings.

    The last two are the readings, without the IMU's motion and as they are. The others may explain
    them: the IMU's biases add a polynomial, and a distance also moves with pitch and height on a
    slope, and with heading if the beam is oblique.
    """
    powers, size = (4, 9) if column == _BACKWARD else (2, 4)
    series, products = np.zeros((size, len(_DELAYS))), np.zeros((size, size, len(_DELAYS)))
    start, rate = path[0, _TIME], (len(path) - 1) / (path[-1, _TIME] - path[0, _TIME])
    for k in range(count):
        for index in range(len(_DELAYS)):
            when = t[k] - _DELAYS[index]
            at = _interval(path, when, int((when - start) * rate))
            part = (when - path[at, _TIME]) / (path[at + 1, _TIME] - path[at, _TIME])
            series[size - 2, index] = values[k] - _between(path, at, column, part)
            series[size - 1, index] = values[k]
            if column == _BACKWARD:
                series[4, index] = _between(path, at, _PITCH, part)
                series[5, index] = _between(path, at, _HEIGHT, part)
                series[6, index] = _between(path, at, _HEADING, part)
        term = 1.0
        for i in range(size):
            if i < powers:
                for index in range(len(_DELAYS)):
                    series[i, index] = term
                term *= t[k] - t[count // 2]
            for j in range(i + 1):
                for index in range(len(_DELAYS)):  # Innermost, so that several run at a time.
                    products[i, j, index] += series[i, index] * series[j, index]
    return products


@kernel
def _take_out(products: Array) -> None:
    """Gram-Schmidt on the products: all series but the last two are taken out of those after.

    A series with a sum of squares S takes out the share S / (S + negligible) of what it explains.
    """
    for basis in range(len(products) - 2):
        for i in range(basis + 1, len(products)):
            for j in range(basis + 1, i + 1):
                for index in range(len(_DELAYS)):
                    padded = products[basis, basis, index] + _NEGLIGIBLE
                    shared = products[i, basis, index] * products[j, basis, index]
                    products[i, j, index] -= shared * (padded + _NEGLIGIBLE) / (padded * padded)


@kernel
def _weigh(readings: Array, rows: Array, up_x: float, up_y: float, evidence: Array) -> bool:
    """Add each delay's log likelihood, from distances and angles. False if they tell nothing."""
    path, told = _dead_reckoning(rows, up_x, up_y), False
    t, values = np.zeros(len(readings)), np.zeros(len(readings))
    for kind in range(2):
        count = _clean_tail(readings, _BACKWARD + kind, _JUMP[kind], t, values)
        if count < _MIN_READINGS or t[count - 1] - t[0] < _SHORTEST_WINDOW:
            continue
        products = _products(t, values, count, path, _BACKWARD + kind)
        _take_out(products)
        floor, best, without = count * _MISFIT[kind] * _MISFIT[kind], math.inf, 0.0
        for index in range(len(_DELAYS)):
            if products[-2, -2, index] + floor <= best:
                best, without = products[-2, -2, index] + floor, products[-1, -1, index] + floor
        most = count * _MOST_MISFIT[kind] * _MOST_MISFIT[kind]
        if best < min((1 - _LEAST_EXPLAINED) * without, most):
            # Each reading falls in several windows, and must not count in full in each.
            independent, told = (count - (6, 2)[kind]) * 2 * _PERIOD / _WINDOW, True
            for index in range(len(_DELAYS)):
                misfit = products[-2, -2, index] + floor
                evidence[index] -= independent / 2 * math.log(misfit / best)
    return told


class DelayEstimator:
    """One sensor's `delay` (s), by which its stamps are later than the truth, and its `sigma`."""

    def __init__(self, guess: float) -> None:
        self._age = math.nan
        self._evidence = np.zeros(len(_DELAYS))
        self._stamps: list[float] = []
        self._readings = array("d")  # Stamp, distance and angle of each
        self._guess, self._compared_at, self._lead = guess, -math.inf, -MAX_DELAY
        self.delay, self.sigma = guess, self._posterior()[1]

    @property
    def beyond_reach(self) -> bool:
        """Whether the true delay may be longer than any that is tried."""
        return abs(self.delay) > MAX_DELAY - 0.05

    @property
    def timing(self) -> Timing:
        """All that is known of the delay."""
        least = min(self._guess, self.delay, self._guess - self._age)
        return Timing(self.delay, self.sigma, self._age < _SOONEST, least)

    def arrived(self, lead: float) -> None:
        """Note that a reading came with its stamp `lead` (s) ahead of the IMU's."""
        self._lead = min(lead, self._lead + _CLOCK_SLACK)
        if abs(age := self._guess - lead) < MAX_DELAY:
            self._age = age if math.isnan(self._age) else self._age + _AGE_GAIN * (age - self._age)

    def add(self, stamp: float, distance: float, angle: float) -> None:
        """Note a reading (s, m, rad or NaN) under its own stamp."""
        if not self._stamps or stamp > self._stamps[-1]:
            self._stamps.append(stamp)
            self._readings.extend((stamp, distance, angle))
            if len(self._stamps) > _MOST_KEPT:
                del self._stamps[0], self._readings[:3]

    def update(self, ticks: list[float], inputs: Inputs) -> None:
        """Weigh the latest readings at each of these times of the IMU at which that is due."""
        for tick in ticks:
            if tick - self._compared_at >= _PERIOD:
                self._compare(tick, inputs)

    def _compare(self, now: float, inputs: Inputs) -> None:
        # No reading was taken after it arrived, which rules out the earliest delays.
        earliest = min(max(self._lead - _CLOCK_SLACK, -MAX_DELAY), 0.0)
        self._compared_at, end = now, now + earliest
        old = bisect_left(self._stamps, end - _WINDOW)
        del self._stamps[:old], self._readings[: 3 * old]
        rows = inputs.latest_rows(end - _WINDOW - MAX_DELAY, now)
        if len(rows) < _MIN_READINGS:
            return
        start = rows.item(0, TIME)
        first, last = bisect_left(self._stamps, start + MAX_DELAY), bisect_right(self._stamps, end)
        if last - first < _MIN_READINGS:
            return
        readings = np.frombuffer(self._readings[3 * first : 3 * last]).reshape(-1, 3)
        evidence, (up_x, up_y, _) = np.zeros(len(_DELAYS)), inputs.up(start)
        if _weigh(readings, rows, up_x, up_y, evidence):
            evidence[earliest > _DELAYS] = evidence.min()
            self._evidence = self._evidence * (1 - _PERIOD / _MEMORY) + evidence
            self._evidence = np.maximum(self._evidence - self._evidence.max(), -_MOST_EVIDENCE)
            self.delay, self.sigma = self._posterior()

    def _posterior(self) -> tuple[float, float]:
        """The median, which stays on the guess until that is refuted, and the spread about it."""
        apart, share = _DELAYS - self._guess, _OTHER_SHARES[self._age < _SOONEST]
        prior = share * np.exp(-0.5 * (apart / _OTHER_SIGMA) ** 2) / _OTHER_SIGMA
        if self._age < _SOONEST:
            prior *= np.exp(np.minimum(apart + max(self._age, 0.0), 0.0) / _IMU_LATENESS)
        prior += (1 - share) * np.exp(-0.5 * (apart / _GUESS_SIGMA) ** 2) / _GUESS_SIGMA
        weights = prior * np.exp(self._evidence)
        weights /= weights.sum()
        middle = float(np.interp(0.5, np.cumsum(weights) - weights / 2, _DELAYS))
        delay = self._guess if abs(middle - self._guess) < 2 * _GUESS_SIGMA else middle
        return delay, math.sqrt(weights @ (_DELAYS - delay) ** 2)


def warm_up() -> None:
    """Compile the kernels now, and not in flight."""
    readings, rows = np.zeros((_MIN_READINGS, 3)), np.zeros((2, WEIGHT + 1))
    _weigh(readings, rows, 0.0, 0.0, np.zeros(len(_DELAYS)))
