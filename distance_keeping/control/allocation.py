"""From force and moment to ArduSub's channels, through its mixer and each thruster's dead zone.

On both BlueROV2 frames the mixer is linear. One diagonal pair of thrusters gets forward + yaw and
the other forward - yaw; within a pair, one thruster gets + sway and the other - sway. The sum of
the two pairs' thrusts is the force, and their difference is the moment.

Channels and pulses are in microseconds from neutral, positive ahead and to the left.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from distance_keeping.params.ardusub import BridgeParams, ThrustCurve

TRAVEL = 400.0
"""us from neutral to full stick, and to full thrust."""

_BISECTIONS = 16
_NEGLIGIBLE = 5e-5
"""Share of full thrust, about half a microsecond past the dead zone, that counts as none."""


def thrust_share(pulse: float, curve: ThrustCurve) -> float:
    """One thruster's share of its full thrust, from -1 to 1, at `pulse` (us)."""
    beyond = max(min(abs(pulse), TRAVEL) - curve.dead_zone, 0.0) / (TRAVEL - curve.dead_zone)
    return math.copysign(beyond**curve.exponent, pulse)


class Allocator:
    """Inverts the mixer and the thrust curve. `heavy` is the frame with eight thrusters."""

    def __init__(self, params: BridgeParams | None = None, heavy: bool = False) -> None:
        self._params = params or BridgeParams()
        self._heavy = heavy

    def sticks(self, force: float, moment: float, sway: float = 0.0) -> tuple[float, float]:
        """The forward and yaw channels (us) that give `force` (N) and `moment` (N m).

        `sway` is the pilot's lateral channel (us). At saturation the force gives way first.
        """
        push = _clipped(force / self._params.surge.full, 1.0)
        turn = _clipped(moment / self._params.yaw.full, 1.0)
        curve, sway = self._curve(push, turn), min(abs(sway), TRAVEL)
        scale = self._heavy_scale(abs(push) + abs(turn), sway, curve) if self._heavy else 1.0
        sway /= scale
        most = _pair_share(TRAVEL / scale, sway, curve)
        turn = _clipped(turn, most)
        push = _clipped(push, most - abs(turn))
        first, second = (_pair_pulse(share, sway, curve) for share in (push + turn, push - turn))
        return scale * (first + second) / 2, scale * (first - second) / 2

    def forward(self, force: float, yaw: float, sway: float = 0.0) -> float:
        """The forward channel (us) that gives `force` (N) beside an autopilot's own `yaw` (us)."""
        curve = self._params.surge

        def push(pulse: float) -> float:
            return sum(_pair_share(pulse + way * yaw, sway, curve) for way in (1, -1)) / 2

        return _inverse(push, force / curve.full)

    def _curve(self, push: float, turn: float) -> ThrustCurve:
        """Each axis has a curve of its own, and a thruster serves both: weigh them by demand."""
        surge, yaw = self._params.surge, self._params.yaw
        if (surge.dead_zone, surge.exponent) == (yaw.dead_zone, yaw.exponent) or not turn:
            return surge
        weight = abs(turn) / (abs(push) + abs(turn))
        return replace(
            surge,
            dead_zone=surge.dead_zone + weight * (yaw.dead_zone - surge.dead_zone),
            exponent=surge.exponent + weight * (yaw.exponent - surge.exponent),
        )

    @staticmethod
    def _heavy_scale(share: float, sway: float, curve: ThrustCurve) -> float:
        """The Heavy divides all channels by this, where the Standard clips each thruster."""
        scale = 1.0
        for _ in range(8):
            pulse = min(scale * _pair_pulse(share, sway / scale, curve), TRAVEL)
            before, scale = scale, max((pulse + sway) / TRAVEL, 1.0)
            if scale == before:
                break
        return scale


def _pair_share(pulse: float, sway: float, curve: ThrustCurve) -> float:
    return (thrust_share(pulse + sway, curve) + thrust_share(pulse - sway, curve)) / 2


def _pair_pulse(share: float, sway: float, curve: ThrustCurve) -> float:
    return _inverse(lambda pulse: _pair_share(pulse, sway, curve), share)


def _inverse(share_at: Callable[[float], float], share: float) -> float:
    """The pulse for `share`. `share_at` is odd, and never falls as the pulse grows."""
    if abs(share) < _NEGLIGIBLE:
        return 0.0
    low, high = 0.0, TRAVEL
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if share_at(middle) < abs(share):
            low = middle
        else:
            high = middle
    return math.copysign(high, share)


def _clipped(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
