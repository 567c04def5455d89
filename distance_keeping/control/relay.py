"""The relay with hysteresis that drives a self-oscillation, sized as it runs.

Nothing is known of the vehicle, so a fixed relay could swing it into the wall. This one starts
gently, then sets its thrust and its switching level, for each direction, to give a wanted swing.
"""

from collections import deque
from itertools import takewhile
from typing import NamedTuple

_FIRST_PUSH, _LEAST_PUSH = 0.15, 0.03
"""Parts of the thrust level."""
_REACTION = 0.9
"""s after a switch by which any vehicle has begun to answer."""
_LOOK_BACK = 0.5
"""s over which acceleration is judged."""
_GROWTH = 1.0
"""1/s: how fast a push that has too little effect grows."""
_LOOK_AHEAD = 0.6
"""s: a swing that would get too far out within this is cut short."""
_SAME_DURATION = 0.35
"""Half-cycles of one direction that differ by less than this part are alike."""


class Swing(NamedTuple):
    """The wanted amplitude (m or rad) and peak speed (per second)."""

    amplitude: float
    speed: float


class Relay:
    """For an axis whose thrust raises its position. It never gives more than `level`."""

    def __init__(self, level: float, swing: Swing, direction: int) -> None:
        self._level, self._direction = level, direction
        self._push = dict.fromkeys((1, -1), _FIRST_PUSH * level)
        self.resize(swing)

    def resize(self, swing: Swing) -> None:
        """Aim at another swing, and count half-cycles anew."""
        self._swing = swing
        self._switch_at = dict.fromkeys((1, -1), 0.3 * swing.amplitude)
        self.durations: list[float] = []
        """s, of each finished half-cycle."""
        self._begin_half()

    @property
    def settled(self) -> int:
        """How many of the latest half-cycles were like the one a period before."""
        pairs = zip(reversed(self.durations), reversed(self.durations[:-2]), strict=False)
        alike = takewhile(lambda pair: abs(pair[0] / pair[1] - 1) < _SAME_DURATION, pairs)
        return len(list(alike))

    def step(self, error: float, rate: float, dt: float) -> float:
        """The thrust, given the position less the centre, and its rate."""
        direction, swing = self._direction, self._swing
        position, speed = direction * error, direction * rate
        self.elapsed += dt
        self._overshoot = max(self._overshoot, -position)
        self._speeds.append((self.elapsed, speed))
        while self.elapsed - self._speeds[0][0] > _LOOK_BACK + 1e-6:
            self._speeds.popleft()

        far_out = position + speed * _LOOK_AHEAD > 1.4 * swing.amplitude
        if speed > 0 and (position > self._switch_at[direction] or far_out):
            self._adapt(speed)
            self.durations.append(self.elapsed)
            self._direction = -direction
            self._begin_half()
        elif self.elapsed > _REACTION and speed < 0.5 * swing.speed:
            acceleration = (speed - self._speeds[0][1]) / _LOOK_BACK
            if acceleration < 0.4 * swing.speed or -position > 1.4 * swing.amplitude:
                self._scale_push(1 + _GROWTH * dt)
        return self._direction * self._push[self._direction]

    def _begin_half(self) -> None:
        self.elapsed = 0.0
        """s since the last switch."""
        self._overshoot = 0.0
        self._speeds: deque[tuple[float, float]] = deque()

    def _scale_push(self, factor: float) -> None:
        push = self._push[self._direction] * factor
        self._push[self._direction] = min(max(push, _LEAST_PUSH * self._level), self._level)

    def _adapt(self, speed: float) -> None:
        """Within wide bands nothing changes, so that the oscillation can settle."""
        if not self.durations:  # The first half-cycle began at rest, anywhere.
            return
        wanted = self._swing
        if not 0.75 < speed / wanted.speed < 1.4:
            self._scale_push(min(max(wanted.speed / speed, 0.6), 1.3))
        if not 0.6 < self._overshoot / wanted.amplitude < 1.1:
            side, reach = -self._direction, 0.6 * wanted.amplitude
            moved = self._switch_at[side] + 0.5 * (0.85 * wanted.amplitude - self._overshoot)
            self._switch_at[side] = min(max(moved, -0.5 * reach), reach)
