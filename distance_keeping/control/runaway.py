"""Noticing that a loop makes its error worse."""

import math
from collections import deque

_WINDOW = 0.8
"""s beyond the thruster delay in which a sound loop always starts to slow a departure."""
_NEW, _PATIENCE = 10.0, 2.0
"""s for which a loop is new; and for which one that has passed its trial may be knocked away."""


class RunawayMonitor:
    """Watches one axis whose thrust should raise its position.

    An error that grows by `margin` from its lowest value is a runaway. So is, much sooner, one
    that grows ever faster while the thrust against it rises: the mark of reversed thrusters.
    That second sign counts for the first `trial` seconds. Against more thrust than `strong`, it
    counts on the way to the target too, while the loop is new.
    """

    def __init__(
        self, margin: float, delay: float, trial: float = math.inf, strong: float = math.inf
    ) -> None:
        self._margin, self._trial, self._strong = margin, trial, strong
        self._started: float | None = None
        self._window = _WINDOW + delay
        self._target = self._position = self._way = math.nan
        self._lowest, self._within_t = math.inf, -math.inf
        self._departure: deque[tuple[float, float, float]] = deque()

    def trust(self) -> None:
        """End the trial."""
        self._started = -math.inf

    def forget(self) -> None:
        """The error has jumped for a reason that is not the thrust."""
        self._lowest = math.inf

    def tripped(self, t: float, target: float, position: float, rate: float, thrust: float) -> bool:
        """Take one tick; True if the loop has run away."""
        self._started = t if self._started is None else self._started
        error = abs(position - target)
        self._lowest = min(self._lowest, error) if target == self._target else error
        self._target = target
        growth = error - self._lowest

        way = math.copysign(1.0, rate)
        speed, push_back, turned, self._way = way * rate, -way * thrust, way != self._way, way
        departing = growth > 0.2 * self._margin and way * (position - target) > 0
        forced = push_back > self._strong and speed > 0.4 * self._margin / self._window
        # A jump in the estimate, as after a dropout, is no sign of what the thrust has done.
        jumped, self._position = abs(position - self._position) > 0.15 * self._margin, position
        if turned or jumped:
            self._departure.clear()
        self._departure.append((t, speed, push_back))
        earlier = None
        while t - self._departure[0][0] >= self._window:
            earlier = self._departure.popleft()
        defied = (
            earlier is not None
            and t - self._started < self._trial
            and (departing or (forced and t - self._started < _NEW))
            and speed > 0.2 * self._margin / self._window
            and push_back > earlier[2] >= 0
            and speed >= max(past for _, past, _ in self._departure) > 2 * earlier[1] > 0
        )
        if growth <= self._margin:
            self._within_t = t
        patience = _PATIENCE if t - self._started >= self._trial else 0.0
        return defied or t - self._within_t > patience
