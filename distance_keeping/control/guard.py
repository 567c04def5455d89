"""The guard: bounds on the thrust from raw ranges, their age and the gyro, and nothing filtered.

It reckons how far our own commands have carried the vehicle since the last range, and allows only
such thrust as can still be stopped outside `min_distance`. It also keeps the bow toward the wall,
so that ranges keep coming and thrust astern leads away.
"""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from distance_keeping.control.balance import DRAG_DOUBT, Balance, damping
from distance_keeping.core.numerics import wrap
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import HeadingSample, RangeSample, Wrench

_STIFFNESS, _STOPPING_TIME = 9.0, 0.5
"""m/s2 of thrust allowed for each m of room, and the s of closing speed that are not room.
Nor is the distance that braking takes, at half of the thrust limit."""
_UNKNOWN_DELAY = 0.4
"""s more with no model, when it also brakes with no more than the autotune's force."""
_SPEED_MARGIN = 0.4
"""m/s beyond `control.max_speed` that are allowed however far the wall: ranges may be late."""
_QUICK = 0.2
"""s. Ranges that come less often allow less thrust, and less trust in a drift away."""
_SAME_MOMENT = 0.25
"""s within which the nearest of several sensors' ranges counts."""
_DRIFT_TIME, _MEAN_TIME, _FRESH = 0.35, 8.0, 1.2
"""s: the memories of the drift and of the moment, and the age from which no drift counts."""
_BLIND_SHARE = 0.65
"""Of `min_distance`. The worst case of a dropout may use this up, or no change of the tether's
pull could be met. It never uses more than half as much as there was room."""
_STEP, _FASTEST_DRIFT = 0.05, 1.0
"""m and m/s. A larger change of range than these allow is a step in the wall."""
_MAX_ANGLE, _TURNING_TIME, _TURN_BACK = 0.8, 0.5, 0.2
"""The angle (rad) that must not be passed, the s of turning that are looked ahead, and the share
of the moment limit that turns the vehicle back."""
_HISTORY = 1024


class Bounds(NamedTuple):
    """The most force toward the wall (N), and the least and most moment (N m)."""

    force: float = math.inf
    moment: tuple[float, float] = (-math.inf, math.inf)

    def apply(self, force: float, moment: float) -> tuple[float, float]:
        """The nearest force and moment that are allowed."""
        return min(force, self.force), min(max(moment, self.moment[0]), self.moment[1])


class Guard:
    """Give it every raw sample and every command. It sets no bound until it has had a range."""

    def __init__(self, params: ControlParams) -> None:
        self.params = params
        self._command = Wrench(math.nan, 0.0, 0.0)
        # Our thrust and the load would give this speed and travel toward the wall, at most.
        self._speed = self._travel = 0.0
        self._travels: deque[tuple[float, float]] = deque([(-math.inf, 0.0)], _HISTORY)
        # The wall's place is the range plus that travel. All else makes it drift.
        self._places: deque[tuple[float, float]] = deque(maxlen=32)
        self._place = self._followed = self._smoothed = self._drift = self._seen_distance = 0.0
        self._balance = Balance()
        self._heading: HeadingSample | None = None
        self._spin = self._interval = 0.0
        self.seen_at: float | None = None
        """The time (s) of the latest range."""
        self.misled = self.too_near = False
        """Whether the latest ranges have proved false; whether `min_distance` may be passed."""
        self.angle = self.yaw_rate = self.mean_moment = 0.0
        """The raw angle (rad), its rate, and the moment (N m) of the last seconds in sight."""

    @property
    def holding_force(self) -> float:
        """The force (N) that has lately kept the distance."""
        return self._balance.force

    @property
    def distance(self) -> float:
        """The latest range (m), square to the wall and carried on by our thrust."""
        return self._place - self._travel

    @property
    def closing(self) -> float:
        """The speed (m/s) toward the wall at the latest range, carried on likewise."""
        return self._speed - self._drift

    def add_range(self, sample: RangeSample) -> None:
        """Take the nearest range (m) of a reading. NaN withdraws the ranges before it."""
        self.misled = not sample.range > 0
        if self.misled:
            self._balance.distrust()
            return
        at = bisect_left(self._travels, (sample.t - self.params.vehicle.surge.delay,))
        travel = self._travels[min(at, len(self._travels) - 1)][1]
        before, self.too_near = self.seen_at, sample.range < self.params.min_distance
        self.seen_at = latest = sample.t if before is None else max(sample.t, before)
        self._places.append((latest, sample.range * math.cos(self.angle) + travel))
        self._place = min(place for t, place in self._places if latest - t <= _SAME_MOMENT)
        if latest != before:  # An older range, of a slower sensor, counts with the next.
            self._follow_drift(math.inf if before is None else latest - before)
            self._seen_distance = self._place - travel
            self._balance.add_distance(latest, self._seen_distance, self.angle, self.params)

    def add_angle(self, sample: HeadingSample) -> None:
        """Take the angle (rad) to the wall that the gyro has carried."""
        if self._heading and sample.t > self._heading.t:
            self.yaw_rate = wrap(sample.yaw - self._heading.yaw) / (sample.t - self._heading.t)
        self._heading, self.angle = sample, wrap(sample.yaw)

    def add_command(self, command: Wrench) -> None:
        """Take the thrust that was sent, once it is known how long the last one stood."""
        self._advance(command.t)
        self._command = command

    def bounds(self, t: float) -> Bounds:
        """What may be commanded at time `t`."""
        self._advance(t)
        return Bounds(self._most_force(t), self._moments())

    def _follow_drift(self, dt: float) -> None:
        change, self._followed = self._place - self._followed, self._place
        if abs(change - self._drift * dt) > _STEP + _FASTEST_DRIFT * max(dt, _QUICK):
            self._smoothed += change
            self._balance.forget_place()
        if dt > _FRESH:
            self._smoothed, self._drift = self._place, 0.0
            return
        self._interval += (dt - self._interval) / 4
        drift = (self._place - self._smoothed) / (_DRIFT_TIME + dt)
        fastest = _FASTEST_DRIFT + abs(self._speed)
        self._drift = min(max(drift, -fastest), fastest)
        self._smoothed = self._place - self._drift * _DRIFT_TIME

    def _advance(self, t: float) -> None:
        (then, force, moment), surge = self._command, self.params.vehicle.surge
        if not t > then:
            return
        dt, self._command = min(t - then, _FRESH), Wrench(t, force, moment)
        self._balance.add_force(force, dt)
        share = 1 / DRAG_DOUBT if self._speed > 0 else 1.0
        resisting = surge.inertia + dt * damping(self.params, self._speed, share)
        excess = force - self._balance.sure_force
        self._speed = (surge.inertia * self._speed + dt * excess) / resisting
        self._travel += self._speed * dt
        self._travels.append((t, self._travel))
        yaw = self.params.vehicle.yaw
        # The rate that moments already sent, beyond the usual one, have yet to give.
        pending = (moment - self.mean_moment) / yaw.inertia * yaw.delay
        self._spin += (pending - self._spin) * dt / (dt + yaw.delay)
        if self.seen_at is not None and t - self.seen_at < _FRESH and not self.misled:
            self.mean_moment += (moment - self.mean_moment) * dt / _MEAN_TIME

    def _most_force(self, t: float) -> float:
        if self.seen_at is None:
            return math.inf
        surge = self.params.vehicle.surge
        age = max(t - self.seen_at, 0.0) + surge.delay
        seldom = _QUICK / max(self._interval, _QUICK)
        drift = min(self._drift, self._drift * seldom)
        drifted, closing = drift * min(age, _FRESH), self._speed - drift * (age < _FRESH)
        room = self._place + drifted - self._travel - self.params.min_distance
        if age > _FRESH:  # A drift away may have been noise, and no range corrects it now.
            seen = self._seen_distance - self.params.min_distance
            room += min(_BLIND_SHARE * self.params.min_distance, seen / 2) - max(drifted, 0.0)
        closing = max(closing, 0.0)
        # Ranges that stop just as braking is due may have met the sensor's least range.
        self.too_near |= room < self._stopping(closing) * (age < _FRESH)
        room = min(room, self._stopping(self.params.control.max_speed + _SPEED_MARGIN))
        force = surge.inertia * _STIFFNESS * (room - self._stopping(closing))
        if force > 0:
            force = 0.0 if self.too_near else force * seldom
        # Blind, it cannot tell that braking has worked, so it brakes only our own speed.
        least = -surge.limit if age < _FRESH else -surge.inertia * max(self._speed, 0.0)
        return min(max(force, least, -surge.limit), 0.0 if self.misled else math.inf)

    def _stopping(self, speed: float) -> float:
        surge = self.params.vehicle.surge
        if self.params.tuned:
            return speed * (_STOPPING_TIME + speed * surge.inertia / surge.limit)
        braking = min(surge.limit, self.params.autotune.force)
        return speed * (_STOPPING_TIME + _UNKNOWN_DELAY + speed * surge.inertia / braking)

    def _moments(self) -> tuple[float, float]:
        if self._heading is None:
            return -math.inf, math.inf
        limit = self.params.vehicle.yaw.limit
        coming = (self.angle + _TURNING_TIME * (self.yaw_rate + self._spin)) / _MAX_ANGLE
        return -limit * max(1 + coming, -_TURN_BACK), limit * max(1 - coming, -_TURN_BACK)
