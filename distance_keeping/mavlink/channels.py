"""From force and moment to ArduSub's forward and yaw channels, in each mode that we fly."""

import math
from typing import NamedTuple

from distance_keeping.control.allocation import TRAVEL, Allocator, thrust_share
from distance_keeping.mavlink.autopilot import Autopilot
from distance_keeping.mavlink.settings import Settings
from distance_keeping.params.ardusub import ArduSubParams

CENTRE = 1500  # us
_LEAVE_ALONE = 65_535
_CHANNELS = 18

_STOCK_YAW_P = 3.375
"""ACRO_YAW_P. Full stick asks for 45 degrees a second times this; MANUAL scales yaw by it too."""
_MAX_YAW_RATE = 1.0  # rad/s
_MAX_STEP = 0.2  # s
_RATE_MEMORY = 2.0
"""s after a commanded rate in which the moment is no command: it repeats the applied one."""
_YAW_FACTORS = (-1, 1, 1, -1)
"""Anticlockwise moment of motors 1 to 4, on both frames."""


class Pulses(NamedTuple):
    """Channels 4 and 5, in microseconds. Above 1500 is clockwise and forward."""

    yaw: int
    forward: int

    def channels(self) -> list[int]:
        """All of RC_CHANNELS_OVERRIDE. 65535 leaves a channel alone, above channel 8 as below."""
        channels = [_LEAVE_ALONE] * _CHANNELS
        channels[3:5] = self
        return channels

    def sticks(self, gain: float) -> tuple[int, int]:
        """MANUAL_CONTROL's x and r for these pulses, at the pilot's `gain` (0.1 to 1).

        They may pass 1000. ArduSub truncates the pulse, so they aim at the middle of its step.
        """
        r, x = (round((pulse - CENTRE + 0.5) / (0.4 * gain)) * (pulse != CENTRE) for pulse in self)
        return x, r


NEUTRAL = Pulses(CENTRE, CENTRE)
RELEASE = Pulses(0, 0)


def pulses(force: float, moment: float, params: ArduSubParams) -> Pulses:
    """A finite force (N) and anticlockwise moment (N m), in MANUAL with no sway."""
    return _rounded(*Allocator(params.ardusub).sticks(*_limited(force, moment, params)))


class Channels:
    """In MANUAL the yaw channel is a moment. In the stabilised modes it is a rate.

    That rate is the controller's. For a publisher that gives none, it is the rate that the moment
    would give the vehicle of `vehicle.yaw`. Times are steady.
    """

    def __init__(self, params: ArduSubParams, autopilot: Autopilot, settings: Settings) -> None:
        self._params, self._autopilot, self._settings = params, autopilot, settings
        self._rate, self._stepped_at = 0.0, math.inf
        self._commanded_rate, self._commanded_at = 0.0, -math.inf
        self._mixed_yaw = 0.0

    def command_rate(self, rate: float, now: float) -> None:
        """Take the controller's yaw rate (rad/s, anticlockwise). NaN counts as none."""
        self._commanded_rate = 0.0 if math.isnan(rate) else _clipped(rate, _MAX_YAW_RATE)
        self._commanded_at = now

    def advance(self, moment: float | None, now: float) -> None:
        """Bring the yaw rate up to `now`. A `moment` of None resets it."""
        dt, self._stepped_at = min(max(now - self._stepped_at, 0.0), _MAX_STEP), now
        age = now - self._commanded_at
        if moment is None or not self._autopilot.yaw_is_rate:
            self._rate = self._mixed_yaw = 0.0
        elif age < _RATE_MEMORY:
            self._rate = self._commanded_rate * (age < self._params.ardusub.command_timeout)
        else:
            model = self._params.vehicle.yaw
            resistance = model.linear_drag + model.drag * abs(self._rate)  # Implicit, so stable.
            momentum = model.inertia * self._rate + _clipped(moment, model.limit) * dt
            self._rate = _clipped(momentum / (model.inertia + resistance * dt), _MAX_YAW_RATE)

    def pulses(self, force: float, moment: float, sway: float) -> Pulses:
        """For a force (N) and moment (N m), beside the pilot's `sway` (us from neutral)."""
        allocator = Allocator(self._params.ardusub, self._settings.heavy)
        force, moment = _limited(force, moment, self._params)
        yaw_p = max(self._settings.get("ACRO_YAW_P", _STOCK_YAW_P), 0.1)
        if not self._autopilot.yaw_is_rate:
            forward, yaw = allocator.sticks(force, moment, sway)
            return _rounded(forward, yaw * _STOCK_YAW_P / yaw_p)
        forward = allocator.forward(force, self._mixed_yaw, sway)
        dead_zone = int(self._settings.get("RC4_DZ", 40) * (self._autopilot.gain or 0.5))
        beyond = abs(self._rate) / math.radians(45 * yaw_p) * (TRAVEL - dead_zone)
        # Never rounded to nothing: ArduSub would reset its target heading, and lose the standing
        # error that keeps the thrusters out of their dead zone.
        yaw = math.copysign(dead_zone + max(round(beyond), 1), self._rate)
        return _rounded(forward, yaw if self._rate else 0.0)

    def take_outputs(self, outputs: tuple[int, ...]) -> float:
        """Note the pulses (us) of motors 1 to 4. Returns their anticlockwise moment (N m)."""
        curve, directions = self._params.ardusub.yaw, self._settings.motor_directions
        terms = zip(_YAW_FACTORS, directions, outputs, strict=True)
        turning = [factor * direction * (pulse - CENTRE) for factor, direction, pulse in terms]
        self._mixed_yaw = sum(turning) / len(turning)
        return curve.full * sum(thrust_share(pulse, curve) for pulse in turning) / len(turning)


def _limited(force: float, moment: float, params: ArduSubParams) -> tuple[float, float]:
    vehicle = params.vehicle
    return _clipped(force, vehicle.surge.limit), _clipped(moment, vehicle.yaw.limit)


def _rounded(forward: float, left: float) -> Pulses:
    return Pulses(CENTRE - round(_clipped(left, TRAVEL)), CENTRE + round(_clipped(forward, TRAVEL)))


def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
