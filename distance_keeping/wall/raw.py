"""Range and angle to the wall with no Kalman filter in them, for the controller's guard."""

import math
from collections import defaultdict

from distance_keeping.core.numerics import quaternion_to_yaw, wrap
from distance_keeping.samples import HeadingSample, ImuSample, RangeSample
from distance_keeping.wall.readings import Reading, Sensor

RawSample = RangeSample | HeadingSample

_SAME_SURFACE, _FASTEST = 0.06, 0.8
"""m and m/s. A range that is further than these allow from its beam's last may be a particle."""
_RUN, _RUN_TIME = 3, 0.3
"""It counts once so many in a row, or two of a sensor that is slower than this (s), are alike."""
_SAME_PLACE = 0.25
"""m. After a gap, beams that agree count at once if they find the wall so near to where it was."""
_LONGEST_WAIT = 1.2
"""s after which a beam's last range confirms nothing."""
_ANGLE_TIME, _FASTEST_PULL, _EDGE = 1.5, 0.3, 0.6
"""s in which the angle follows the measured ones, and the most rad/s. Under thrust, one that is
further off than the last (rad) is taken for an edge between the beams."""
_ANGLE_AGE = 10.0
"""s with no measured angle, after which an idle vehicle is taken to face the wall."""
_HEADING_JUMP = 0.3
"""rad in one tick that the gyro does not explain: the heading has a new reference."""
_STEEP = 0.85
"""The sine of a pitch beyond which such a jump is true: the bow is passing the vertical."""
_MAX_KEPT = 256


class _Beam:
    """Tells the ranges of a surface from those of particles."""

    def __init__(self) -> None:
        self._confirmed = self._last = RangeSample(-math.inf, math.nan)
        self._run, self._period = 0, math.inf

    def confirms(self, sample: RangeSample, paired: bool) -> bool:
        """`paired` says that the reading's other beams found the same surface."""
        last, self._last = self._last, sample
        self._period = min(abs(sample.t - last.t), 1.05 * self._period + 0.001)
        follows = sample.t - last.t <= max(_RUN_TIME, 2.5 * self._period)
        self._run = self._run + 1 if follows and _alike(last, sample) else 1
        if paired and abs(sample.range - self._confirmed.range) < _SAME_PLACE:
            self._run = _RUN
        lasted = self._run >= (2 if self._period > _RUN_TIME else _RUN)
        if lasted or (
            sample.t - self._confirmed.t <= _RUN_TIME and _alike(self._confirmed, sample)
        ):
            self._confirmed = sample
        return self._confirmed is sample


def _alike(first: RangeSample, second: RangeSample) -> bool:
    wait, change = abs(second.t - first.t), abs(second.range - first.range)
    return wait <= _LONGEST_WAIT and change <= _SAME_SURFACE + _FASTEST * wait


class RawWall:
    """The nearest range of each reading, rejected or not, and an angle that the gyro carries."""

    def __init__(self) -> None:
        self._beams: defaultdict[tuple[Sensor, int], _Beam] = defaultdict(_Beam)
        self._heard: dict[Sensor, float] = {}
        self._samples: list[RawSample] = []
        self._t, self._yaw = math.nan, math.nan
        self._angle, self._pull, self._angle_t, self._idle = 0.0, 0.0, -math.inf, True
        self._guessed_t, self._last_pull = -math.inf, 0.0

    def take(self) -> list[RawSample]:
        """What is new since the last call."""
        samples, self._samples = self._samples, []
        return samples

    def add(self, reading: Reading) -> None:
        """Take a reading of any wall sensor. Its `t` may rest on the filter, and is not used."""
        t, ranges = reading.sample.t - reading.timing.delay, reading.ranges
        self._heard[reading.sensor] = t
        paired = len(ranges) > 1 and max(ranges.values()) - min(ranges.values()) < _SAME_SURFACE
        confirmed = [
            reach
            for beam, reach in ranges.items()
            if self._beams[reading.sensor, beam].confirms(RangeSample(t, reach), paired)
        ]
        if confirmed:
            self._keep(RangeSample(t, min(confirmed)))
        pull = wrap(reading.fix.angle - self._angle)
        if self._angle_t == -math.inf and abs(pull) < _EDGE:  # Better than no angle at all.
            self._angle, self._guessed_t = reading.fix.angle, t
        if len(confirmed) < len(ranges) or math.isnan(pull):
            return
        if self._angle_t == -math.inf or (self._idle and t - self._angle_t > _ANGLE_AGE):
            self._angle, self._angle_t = reading.fix.angle, t
        elif self._idle or abs(pull) < _EDGE:
            # Only as much as two readings agree on: one with a particle in it must not pull.
            last, self._last_pull = self._last_pull, pull
            self._pull, self._angle_t = sorted((0.0, last, pull))[1], t

    def withdraw(self, sensor: Sensor, t: float) -> None:
        """Say that a sensor's last ranges were false, unless another sensor has true ones."""
        self._heard.pop(sensor, None)
        if all(t - then > _LONGEST_WAIT for then in self._heard.values()):
            self._keep(RangeSample(t, math.nan))

    def turn(self, tick: float, sample: ImuSample | HeadingSample, idle: bool) -> None:
        """Carry the angle on to a tick. `idle` says that no thrust is being commanded."""
        dt = tick - self._t if tick > self._t else 0.0
        turned, yaw, steep, self._idle = 0.0, math.nan, False, idle
        if isinstance(sample, HeadingSample):
            yaw = sample.yaw
        else:
            turned = sample.gyro[2] * dt
            if sample.orientation:
                w, x, y, z = sample.orientation
                yaw = quaternion_to_yaw(sample.orientation)
                steep = 2 * abs(x * z - w * y) > _STEEP * (w * w + x * x + y * y + z * z)
        # The heading is the gyro's too, but has had its bias taken out.
        if abs(wrap(yaw - self._yaw) - turned) < (math.inf if steep else _HEADING_JUMP):
            turned = wrap(yaw - self._yaw)
        if tick - self._angle_t < _LONGEST_WAIT:
            turned += dt * min(max(self._pull / _ANGLE_TIME, -_FASTEST_PULL), _FASTEST_PULL)
        self._t, self._yaw, self._angle = tick, yaw, wrap(self._angle + turned)
        if idle and tick - max(self._angle_t, self._guessed_t) > _ANGLE_AGE:
            self._angle = 0.0
        self._keep(HeadingSample(tick, self._angle))

    def _keep(self, sample: RawSample) -> None:
        self._samples.append(sample)
        del self._samples[:-_MAX_KEPT]
