"""Noticing that a loop oscillates by itself, as with more delay or less inertia than modelled."""

import math

_HALF_CYCLES = 4
_SHORTEST, _LONGEST = 0.15, 4.0
"""s, of a half-cycle. A shorter one is vibration."""
_SUSTAINED = 0.8
"""A swing that is at least this share of the last one is not dying out."""
_SELF_MADE = 0.6, 5.0
"""Against waves, the thrust is far more than the swing's acceleration needs. In an oscillation of
the loop, the swing needs the first share of it; beyond the second, it is not the thrust's doing."""
_CUT, _SLOWING, _SLOWEST = 0.4, 0.7, 0.3
"""Factors on the observer's gain and on the loop's speed at each oscillation; the least speed."""
_FULL_SPEED_GAIN = 0.2
"""The loop itself is slowed only once the observer's gain is below this."""
_RECOVERY = 10.0
"""s of calm after which one cut is taken back. Each cut doubles it."""


class OscillationMonitor:
    """Gives factors, from 0 to 1, on the observer's `gain` and on the I-PD's `speed`.

    Swings of less than `smallest` (m or rad), from peak to peak, are noise.
    """

    def __init__(self, smallest: float) -> None:
        self._smallest = smallest
        self._direction, self._extreme, self._turned_at = 1.0, math.nan, math.nan
        self._thrusts = math.inf, -math.inf
        self._t = self._extreme_t = self._turned_t = self._changed_t = self._swing = 0.0
        self._position = self._duration = 0.0
        self.period = 0.0
        """s, of the last whole cycle."""
        self._count = self._cuts = 0
        self._recovery = _RECOVERY / 2

    @property
    def gain(self) -> float:
        """The factor on the observer and the wave band."""
        return _CUT**self._cuts

    @property
    def speed(self) -> float:
        """The factor on the I-PD's bandwidth."""
        return max(_SLOWING ** max(self._cuts - 1, 0), _SLOWEST)

    def step(self, rate: float, thrust: float, dt: float) -> bool:
        """Take one tick, with the thrust over the inertia. True if the factors have changed.

        The swings are those of the rate's integral, which has none of the estimate's jumps.
        """
        self._t += dt
        position = self._position = self._position + rate * dt
        self._thrusts = min(self._thrusts[0], thrust), max(self._thrusts[1], thrust)
        back = self._direction * (self._extreme - position)
        if not back > 0:
            self._extreme, self._extreme_t = position, self._t
        elif back > self._smallest:
            self._turn(position, thrust)
        cuts = self._cuts
        if self._count >= _HALF_CYCLES and self.speed > _SLOWEST:
            self._cuts, self._count, self._changed_t = cuts + 1, 0, self._t
            self._recovery = min(2 * self._recovery, 30 * _RECOVERY)
        elif cuts and self._t - self._changed_t > self._recovery:
            self._cuts, self._changed_t = cuts - 1, self._t
        return self._cuts != cuts

    def _turn(self, position: float, thrust: float) -> None:
        """Judge the half-cycle that ended at the last extreme."""
        swing, duration = abs(self._extreme - self._turned_at), self._extreme_t - self._turned_t
        needed = swing * (math.pi / max(duration, 1e-3)) ** 2
        thrust_swing = self._thrusts[1] - self._thrusts[0]
        self_made = _SELF_MADE[0] * thrust_swing < needed < _SELF_MADE[1] * thrust_swing
        sustained = swing > _SUSTAINED * self._swing and _SHORTEST < duration < _LONGEST
        self._count = self._count + 1 if self_made and sustained else max(self._count - 1, 0)
        self.period, self._duration = self._duration + duration, duration
        self._swing, self._turned_at, self._turned_t = swing, self._extreme, self._extreme_t
        self._direction, self._extreme, self._extreme_t = -self._direction, position, self._t
        self._thrusts = thrust, thrust
