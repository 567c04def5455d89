"""Thrust as RC overrides, for a vehicle with no relay: streaming, and handing the channels back."""

import math
from collections.abc import Callable
from functools import partial

from distance_keeping.mavlink.channels import NEUTRAL, RELEASE, Pulses, pulses
from distance_keeping.mavlink.engagement import Engagement
from distance_keeping.mavlink.pilot import PUSHED
from distance_keeping.params.ardusub import ArduSubParams

__all__ = ["NEUTRAL", "RELEASE", "SETTLE", "Overrides", "Pulses", "pulses"]

SETTLE = 0.3
"""s of neutral that precede any release, and of repeats of the release itself.

With no RC receiver, ArduPilot's `RC_Channel::update` keeps a released channel at its last value.
"""
_SETTLE_FOR_PILOT = 0.06
"""s, the same after a push. Each override, a release too, may erase one of the stick messages."""


class Overrides:
    """What belongs on the two channels at each moment. Times are steady.

    `convert` turns a force (N) and a moment (N m) into pulses; by default as for MANUAL, no sway.
    """

    def __init__(
        self, params: ArduSubParams, convert: Callable[[float, float], Pulses] | None = None
    ) -> None:
        self.engagement = Engagement(params.ardusub)
        self._convert = convert or partial(pulses, params=params)
        self._release_after = params.ardusub.release_after
        self._neutral_for = 0.0
        self._release_at = -math.inf

    @property
    def invalid(self) -> int:
        """How many commands were not finite."""
        return self.engagement.invalid

    @property
    def warning(self) -> str:
        """What is wrong with the commands."""
        return self.engagement.warning

    def command(self, force: float, moment: float, now: float) -> None:
        """As `Engagement.command`."""
        self.engagement.command(force, moment, now)

    def set_engaged(self, engaged: bool, now: float) -> None:
        """As `Engagement.set_engaged`."""
        self.engagement.set_engaged(engaged, now)

    def wanted(self, now: float) -> bool:
        """Whether a fresh command asks for the channels."""
        return self.engagement.asked(now) and now <= self.engagement.expires

    def hand_back(self) -> None:
        """Go through neutral and release once more."""
        self._neutral_for = max(self._neutral_for, SETTLE)

    def output(self, now: float, allowed: bool) -> Pulses | None:
        """The command, then neutral, then the release, then None."""
        self.engagement.update(now, allowed)
        if allowed and (wrench := self.engagement.wrench(now)):
            self._neutral_for = self._release_after
            return self._convert(*wrench)
        if self._neutral_for:  # Counted from the first neutral, which a stall then cannot skip.
            self._release_at, self._neutral_for = now + self._neutral_for, 0.0
        pushed = self.engagement.reason == PUSHED
        settle = _SETTLE_FOR_PILOT if pushed else SETTLE
        if self.engagement.ended:  # Neutral overrides would fight the pilot, and delay failsafes.
            self._release_at = min(self._release_at, now + settle)
        if now < self._release_at:
            return NEUTRAL
        return RELEASE if now < self._release_at + settle else None
