"""Thrust as RC overrides: the curve, the watchdog, and handing the channels back."""

import math
from typing import NamedTuple

from distance_keeping.params.ardusub import ArduSubParams, ThrustCurve

_CENTRE, _TRAVEL = 1500, 400  # us
_LEAVE_ALONE = 65_535
_CHANNELS = 18

SETTLE = 0.3
"""s of neutral that precede any release, and of repeats of the release itself.

With no RC receiver, ArduPilot's `RC_Channel::update` keeps a released channel at its last value.
"""


class Pulses(NamedTuple):
    """Channels 4 and 5, in microseconds. Above 1500 is clockwise and forward."""

    yaw: int
    forward: int

    def channels(self) -> list[int]:
        """All of RC_CHANNELS_OVERRIDE. 65535 leaves a channel alone, above channel 8 as below."""
        channels = [_LEAVE_ALONE] * _CHANNELS
        channels[3:5] = self
        return channels


NEUTRAL = Pulses(_CENTRE, _CENTRE)
RELEASE = Pulses(0, 0)


def pulses(force: float, moment: float, params: ArduSubParams) -> Pulses:
    """A finite force (N) and anticlockwise moment (N m), cut to the vehicle's limits."""
    return Pulses(
        yaw=_pulse(-moment, params.vehicle.yaw.limit, params.ardusub.yaw),
        forward=_pulse(force, params.vehicle.surge.limit, params.ardusub.surge),
    )


def _pulse(thrust: float, limit: float, curve: ThrustCurve) -> int:
    share = min(abs(thrust), limit, curve.full) / curve.full
    beyond = share ** (1 / curve.exponent) * (_TRAVEL - curve.dead_zone)
    if beyond < 0.5:
        return _CENTRE
    return _CENTRE + round(math.copysign(curve.dead_zone + beyond, thrust))


class Overrides:
    """What belongs on the two channels at each moment. Times are steady.

    Thrust takes the channels. Zero thrust keeps them only for a controller that says it is
    engaged, since one that is not sends zeros too.
    """

    def __init__(self, params: ArduSubParams) -> None:
        self._params = params
        self._command, self._commanded_at = NEUTRAL, -math.inf
        self._engaged = False
        self._neutral_for = 0.0
        self._release_at = -math.inf
        self.invalid = 0
        self.warning = ""

    def command(self, force: float, moment: float, now: float) -> None:
        """Take a command. One that is not finite counts as neutral."""
        self.warning = ""
        if not (math.isfinite(force) and math.isfinite(moment)):
            self.invalid += 1
            self.warning = "cmd_wrench is not a finite number, and counts as neutral."
            force = moment = 0.0
        self._command, self._commanded_at = pulses(force, moment, self._params), now

    def set_engaged(self, engaged: bool, now: float) -> None:
        """Take the controller's word. Disengaging hands the channels back without the wait."""
        if self._engaged and not engaged:
            self._command = NEUTRAL
            self._neutral_for = min(self._neutral_for, SETTLE)
            self._release_at = min(self._release_at, now + SETTLE)
        self._engaged = engaged

    def wanted(self, now: float) -> bool:
        """Whether a fresh command asks for the channels."""
        fresh = now - self._commanded_at <= self._params.ardusub.command_timeout
        return fresh and (self._engaged or self._command != NEUTRAL)

    def hand_back(self) -> None:
        """Go through neutral and release once more."""
        self._neutral_for = max(self._neutral_for, SETTLE)

    def output(self, now: float, allowed: bool) -> Pulses | None:
        """The command, then neutral, then the release, then None."""
        if allowed and self.wanted(now):
            self._neutral_for = self._params.ardusub.release_after
            return self._command
        if not self.wanted(now) and self._command != NEUTRAL:
            self._command = NEUTRAL
            self.warning = "cmd_wrench stopped while it asked for thrust, so thrust was cut."
        if self._neutral_for:  # Counted from the first neutral, which a stall then cannot skip.
            self._release_at, self._neutral_for = now + self._neutral_for, 0.0
        if now < self._release_at:
            return NEUTRAL
        return RELEASE if now < self._release_at + SETTLE else None
