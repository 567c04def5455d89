"""Field and compass readings that wait for the IMU to pass their stamps."""

import math
from bisect import bisect_left, bisect_right, insort

import numpy as np

from distance_keeping.core.numerics import Array

MAX_AGE = 0.5
"""s before the step. An older reading cannot be carried forward by the present rate."""
_CAPACITY = 10_000

Due = tuple[float, ...]


class PendingAids:
    """Releases readings in stamp order, so that the order of arrival does not matter.

    `late` counts readings that were too old, and `early` those for which there was no room.
    """

    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, float, float, float]] = []
        self._none = np.empty((0, 5))
        self.late = 0
        self.early = 0

    def add(self, t: float, source: int, x: float, y: float, z: float) -> None:
        """Hold one reading. When full, give up the one that is furthest in the future."""
        insort(self._waiting, (t, source, x, y, z))
        if len(self._waiting) > _CAPACITY:
            self._waiting.pop()
            self.early += 1

    def due(self, now: float, step: float) -> Array:
        """Rows (source, age, x, y, z) of the readings stamped before `now`."""
        if self.earliest >= now:
            return self._none
        return np.array(self._take(now, step), float).reshape(-1, 5)

    def due_over(self, stamps: list[float], steps: list[float], first: int, end: int) -> list[Due]:
        """As `due` for each IMU sample from index `first` to `end`: its index and each row."""
        found = []
        while (first := bisect_right(stamps, self.earliest, first, end)) < end:
            found += [(first, *row) for row in self._take(stamps[first], steps[first])]
        return found

    @property
    def earliest(self) -> float:
        """The stamp of the reading that is next."""
        return self._waiting[0][0] if self._waiting else math.inf

    def _take(self, now: float, step: float) -> list[Due]:
        count = bisect_left(self._waiting, (now,))
        rows: list[Due] = [
            (source, now - t, x, y, z)
            for t, source, x, y, z in self._waiting[:count]
            if now - t <= step + MAX_AGE
        ]
        del self._waiting[:count]
        self.late += count - len(rows)
        return rows

    def all(self) -> Array:
        """Every reading as if it were fresh, for when stamps mean nothing."""
        rows = [(source, 0.0, x, y, z) for _, source, x, y, z in self._waiting]
        self._waiting.clear()
        return np.array(rows, float).reshape(-1, 5) if rows else self._none

    def drop_from(self, t: float) -> None:
        """Forget the readings stamped `t` or later."""
        self._waiting = [reading for reading in self._waiting if reading[0] < t]
