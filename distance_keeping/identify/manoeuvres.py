"""The parts of a record in which the vehicle moved enough to show its dynamics."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from distance_keeping.core.numerics import Array
from distance_keeping.identify.predictor import LONGEST_GAP
from distance_keeping.identify.records import Experiment
from distance_keeping.identify.screening import held, ordered

LEAST_SPEED_CHANGE = {"surge": 0.15, "yaw": 0.25}
"""m/s or rad/s. In a steadier hold the thrust only mirrors the disturbances."""
_SPACING = 0.29
"""s between the measurements that are kept. Over less, jitter of the stamps outweighs thrust."""
_RATE_TIME, _WINDOW = 0.5, 12.0
"""s: over which a rate is taken, and within which it must change."""
_SETTLING = 3
"""Measurements that a filter needs after a gap."""


class Manoeuvres(NamedTuple):
    """The thinned `record`, and (N,) the `rate` at each measurement and whether it is `scored`."""

    axis: str
    record: Experiment
    rate: Array
    scored: NDArray[np.bool_]

    @property
    def duration(self) -> float:
        """s that are scored."""
        return float(np.diff(self.record.t)[self.scored[1:]].sum())

    def blocks(self, count: int) -> NDArray[np.intp]:
        """(N,) which of `count` stretches, with equally many scored, each measurement is in."""
        before: NDArray[np.intp] = np.cumsum(self.scored) - self.scored
        blocks: NDArray[np.intp] = np.minimum(before * count // self.scored.sum(), count - 1)
        return blocks

    def between(self, start: float, end: float) -> "Manoeuvres":
        """The same, scored only from `start` to `end` (s)."""
        return self._replace(scored=self.scored & (self.record.t >= start) & (self.record.t < end))


def find_manoeuvres(record: Experiment, axis: str) -> Manoeuvres:
    """The stretches of "surge" or "yaw" in which both rate and thrust change."""
    t, position = ordered(record.t, record.position)
    commands = ordered(record.command_t, record.command)
    covered = (t >= commands[0][0]) & (t <= commands[0][-1] + 1) if len(commands[0]) else t < t
    t, position = t[covered], position[covered]
    kept = _spaced(t)
    record = Experiment(t[kept], position[kept], *commands)
    if len(kept) <= 2 * _SETTLING:
        return Manoeuvres(axis, record, np.zeros(len(kept)), np.zeros(len(kept), bool))

    t, position = record[:2]
    spacing = float(np.median(np.diff(t)))
    before, after = (np.interp(t + side * _RATE_TIME / 2, t, position) for side in (-1, 1))
    rate = median_filter((after - before) / _RATE_TIME, 3, mode="mirror")
    size = max(round(_WINDOW / spacing), 3)
    moving = _range(rate, size) > LEAST_SPEED_CHANGE[axis]
    moving &= _range(held(*commands, t), size) > 0

    t = t[moving]
    index = np.arange(len(t))
    restart = np.maximum.accumulate(index * (np.diff(t, prepend=-np.inf) > LONGEST_GAP))
    record = record._replace(t=t, position=position[moving])
    return Manoeuvres(axis, record, rate[moving], index - restart >= _SETTLING)


def _spaced(t: Array) -> list[int]:
    """Indices of stamps that are at least _SPACING apart."""
    following, kept, index = np.searchsorted(t, t + _SPACING).tolist(), [], 0
    while index < len(t):
        kept.append(index)
        index = max(following[index], index + 1)
    return kept


def _range(values: Array, size: int) -> Array:
    spread: Array = maximum_filter1d(values, size) - minimum_filter1d(values, size)
    return spread
