"""What a doubt about a wall sensor's delay does to the wall filter.

The search of `delay.py` finds any delay, but needs seconds of unbroken readings. In silt that can
take a minute, and meanwhile a wrong delay passes for tilt, which spoils dead reckoning. So where
stamps probably hide a delay, it is also a state of the filter, within what the search leaves open.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distance_keeping.wall.belief import Belief
from distance_keeping.wall.readings import Reading, Sensor

DelayStates = Mapping[Sensor, int]

_WALK, _JITTER = 0.0015, 0.02
"""s for each reading: by which the delay may change, and by which one reading's may differ."""
_SIGMAS = 3.0
"""Of the search's. Further from its result, the state gives way."""
_UNMODELLED = 2.0
"""Of the state's variance, taken as noise as well: acceleration and pitching are left out."""
_LEAST_RATE, _MOST_RATE_SIGMA = 0.03, 0.3
"""m/s. A slower beam says nothing of the delay: in a hover, noise would build one up."""


def followed_delay(belief: Belief, states: DelayStates, sensor: Sensor) -> float | None:
    """The filter's own estimate of a sensor's delay (s), if it has one."""
    if (index := states.get(sensor)) is None or not belief.covariance.item(index, index):
        return None
    return belief.state.item(index)


def follow_search(belief: Belief, states: DelayStates, reading: Reading) -> float:
    """Keep the state within what the search allows. Returns the best known delay (s)."""
    timing, index = reading.timing, states.get(reading.sensor)
    if index is None:
        return timing.delay
    most = timing.sigma**2 * timing.is_hidden
    if not most:
        if belief.covariance.item(index, index):
            belief.reset(index, 0.0)
        return timing.delay
    if not belief.covariance.item(index, index):  # A new track goes on from the last one's delay.
        belief.state[index], belief.covariance[index, index] = reading.delay, most
    apart, variance = timing.delay - belief.state.item(index), belief.covariance.item(index, index)
    if abs(apart) > _SIGMAS * timing.sigma:
        belief.reset(index, most)
        belief.state[index] = timing.delay
    elif variance > 1.1 * most:
        belief.update(np.eye(len(belief.state))[index], apart, most)
    elif variance < most / 2:
        belief.widen(index, _WALK**2)
    if (short := timing.least - belief.state.item(index)) > 0:
        belief.state += short * belief.covariance[index] / belief.covariance[index, index]
    return belief.state.item(index)


class Lateness(NamedTuple):
    """A reading was taken `early` (s) before its time, with this `variance` (s2).

    `state` is the index of its delay, or None. `speed_variance` is that of the closing speed.
    """

    state: int | None
    early: float
    variance: float
    speed_variance: float = 0.0

    @classmethod
    def of(
        cls, belief: Belief, states: DelayStates, reading: Reading, speed_variance: float
    ) -> "Lateness":
        """By the filter's state, or else by the search."""
        if (delay := followed_delay(belief, states, reading.sensor)) is None:
            return cls(None, 0.0, reading.timing.sigma**2)
        index, early = states[reading.sensor], delay - reading.delay
        variance = _UNMODELLED * (belief.covariance.item(index, index) + early * early) + _JITTER**2
        return cls(index, early, variance, speed_variance)

    def noise(self, speed: float, sweep: float) -> float:
        """The variance (m2) of a beam that closes at `speed` and turns out at `sweep` (m/s)."""
        unknown = min(self.speed_variance, _MOST_RATE_SIGMA**2) / _UNMODELLED
        return self.variance * (speed * speed + sweep * sweep + unknown)

    def by_delay(self, rate: float) -> float:
        """The entry of H for a beam that shortens at `rate` (m/s): as much of it as is sure."""
        unsure = _LEAST_RATE**2 + 4 * self.speed_variance
        return rate - unsure / rate if rate * rate > unsure else 0.0
