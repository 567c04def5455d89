"""Noticing a wall sensor that repeats one reading under new stamps."""

import math

import numpy as np

from distance_keeping.core.numerics import GRAVITY
from distance_keeping.samples import BeamsSample, DotsSample, RangeSample
from distance_keeping.wall.inputs import ACCEL, ACCEL_NOISE, ORIENTATION, TIME, Inputs
from distance_keeping.wall.readings import WallSample

_LIVELY_AFTER = 5
"""Readings that differ from the one before."""
_PIXEL_STEP, _RANGE_STEP = 0.5, 0.001
"""px and m. A sensor that rounds to these may well repeat itself."""
_SPAN, _PART = 3.0, 0.3
"""s: the most of a repetition that the IMU is asked about, and the parts that are compared."""
_ACCELERATION = 0.08
"""m/s2. A change of this much, felt or commanded, moves the vehicle by centimetres."""


class StuckMonitor:
    """One sensor. A repeat is false if the sensor has noise, or the vehicle must have moved."""

    def __init__(self, inertia: float) -> None:
        self._force_step = 1.5 * _ACCELERATION * inertia
        self._values: list[float] = []
        self._since, self._force, self._changes = math.nan, 0.0, 0
        self.stuck = False
        self.misled = False
        """Whether the present reading was let through for a while before it proved stuck."""

    def repeats(self, sample: WallSample, now: float, inputs: Inputs) -> bool:
        """Take the sensor's next sample at the IMU's time `now`; True if it is to be ignored."""
        values, step = _values(sample)
        force = inputs.mean_command(now - 2 * _PART, now - _PART)[0]
        if values != self._values:
            self._values, self._since, self._force = values, now, force
            self._changes += 1
            self.stuck = self.misled = False
        elif now > self._since and not self.stuck:
            exact = any(abs(math.remainder(value, step)) > 2e-3 * step for value in values)
            if exact and self._changes > _LIVELY_AFTER:
                self.stuck = True
            elif abs(force - self._force) > self._force_step or _moved(self._since, now, inputs):
                self.stuck = self.misled = True
        return self.stuck


def _values(sample: WallSample) -> tuple[list[float], float]:
    """The numbers that a sample measures, and the step to which a sensor may round them."""
    if isinstance(sample, DotsSample):
        return [x for pixel in sample.pixels for x in pixel if math.isfinite(x)], _PIXEL_STEP
    if isinstance(sample, BeamsSample):
        reaches = (math.hypot(*point) for point in sample.points)
        return [reach for reach in reaches if math.isfinite(reach)], _RANGE_STEP
    return [sample.range if isinstance(sample, RangeSample) else sample.distance], _RANGE_STEP


def _moved(since: float, now: float, inputs: Inputs) -> bool:
    """Whether the forward acceleration has changed, by the medians of short parts of the time."""
    if now - since < 2 * _PART:
        return False
    rows = inputs.latest_rows(max(since, now - _SPAN), now)
    parts = int((rows[-1, TIME] - rows[0, TIME]) / _PART) if len(rows) else 0
    if parts < 2 or len(rows) < parts:
        return False
    w, x, y, z = rows[:, ORIENTATION : ORIENTATION + 4].T
    ahead = rows[:, ACCEL] - 2 * GRAVITY * (x * z - w * y) / (w * w + x * x + y * y + z * z)
    medians = np.median(ahead[len(rows) % parts :].reshape(parts, -1), axis=1)
    return bool(np.ptp(medians) > _ACCELERATION + 4 * math.sqrt(rows[-1, ACCEL_NOISE] / _PART))
