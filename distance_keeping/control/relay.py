"""The relay with hysteresis that drives a self-oscillation, sized as it runs.

Nothing is known of the vehicle, and a relay on position alone swings one with little drag ever
wider, into the wall. So this one's input is position plus a lead in speed, which bounds the swing,
and it sets its thrust in each direction to give a wanted period.
"""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

_HYSTERESIS = 1.3
"""It switches when position and speed, each over its wanted amplitude, add up to this."""
_POSITIONS, _WEIGHTS = (-5.5, -2.5, -0.2, 1.6, 2.5, 5.5), (-1.7, -0.2, -0.2, 1.6, 1.6, 3.1)
"""The position's part. A return from far out is slow, but outweighs an error of the speed."""
_FIRST_PUSH, _LEAST_PUSH = 0.25, 0.03
"""Parts of the thrust level."""
_GROWTH, _GENTLE_GROWTH = 1.0, 0.4
"""1/s: how fast a push grows while the vehicle is carried off against it, and while it is slow."""
_STOPPING = 0.5
"""Part of a half-period. A push that will stop the vehicle within this is strong enough."""
_REACTION = 0.6
"""s after a switch by which any vehicle has begun to answer."""
_SAME_DURATION = 0.35
"""Half-cycles of one direction that differ by less than this part are alike."""


class Swing(NamedTuple):
    """The wanted amplitude (m or rad), peak speed (per second), and half-period (s)."""

    amplitude: float
    speed: float
    duration: float


class Relay:
    """For an axis whose thrust raises its position. It never gives more than `level`.

    `durations` has the length of each finished half-cycle, and `elapsed` that of the present one.
    """

    def __init__(self, level: float, swing: Swing, direction: int) -> None:
        self._level, self._direction = level, direction
        self._push = dict.fromkeys((1, -1), _FIRST_PUSH * level)
        self._rate = 0.0
        self.resize(swing)

    def resize(self, swing: Swing) -> None:
        """Aim at another swing, and count half-cycles anew."""
        self._swing = swing
        self.durations: list[float] = []
        self.elapsed = 0.0

    @property
    def settled(self) -> int:
        """How many of the latest half-cycles were like the one a period before."""
        pairs = zip(reversed(self.durations), reversed(self.durations[:-2]), strict=False)
        alike = takewhile(lambda pair: abs(pair[0] / pair[1] - 1) < _SAME_DURATION, pairs)
        return len(list(alike))

    def step(self, error: float, rate: float, dt: float) -> float:
        """The thrust, given the position less the centre, and its rate."""
        direction, swing = self._direction, self._swing
        position, speed = direction * error / swing.amplitude, direction * rate / swing.speed
        gained = direction * (rate - self._rate) / swing.speed
        self._rate = rate
        self.elapsed += dt
        weight = float(np.interp(position, _POSITIONS, _WEIGHTS))
        if speed + weight > _HYSTERESIS:
            # Within a wide band nothing changes, so that the oscillation can settle. A push that
            # is bringing the vehicle back from far out is never weakened.
            ratio = self.elapsed / swing.duration
            if self.durations and position > -1.2 and not 0.7 < ratio < 1.3:
                self._scale_push(min(max(ratio, 0.7), 1.2))
            self.durations.append(self.elapsed)
            self._direction, self.elapsed = -direction, 0.0
        elif self.elapsed > _REACTION and speed < 0 and position + speed < -_HYSTERESIS:
            if speed * dt + gained * _STOPPING * swing.duration < 0:
                self._scale_push(1 + _GROWTH * dt)
        elif self.elapsed > 1.5 * swing.duration:
            self._scale_push(1 + _GENTLE_GROWTH * dt)
        return self._direction * self._push[self._direction]

    def _scale_push(self, factor: float) -> None:
        push = self._push[self._direction] * factor
        self._push[self._direction] = min(max(push, _LEAST_PUSH * self._level), self._level)
