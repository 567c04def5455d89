"""Field and compass readings that wait for the IMU to pass their stamps."""

from bisect import insort

import numpy as np

from distance_keeping.core.numerics import Array

MAX_AGE = 0.5
"""s before the step. An older reading cannot be carried forward by the present rate."""
_CAPACITY = 10_000


class PendingAids:
    """Releases readings in stamp order, so that the order of arrival does not matter.

    `late` counts readings that were too old, and `early` those for which there was no room.
    """

    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, float, float, float]] = []
        self._rows = np.empty((_CAPACITY, 5))
        self._none = self._rows[:0]
        self.late = 0
        self.early = 0

    def add(self, t: float, source: int, x: float, y: float, z: float) -> None:
        """Hold one reading. When full, give up the one that is furthest in the future."""
        insort(self._waiting, (t, source, x, y, z))
        if len(self._waiting) > _CAPACITY:
            self._waiting.pop()
            self.early += 1

    def due(self, now: float, step: float) -> Array:
        """Rows (source, age, x, y, z) of the readings stamped before `now`, until the next call."""
        waiting = self._waiting
        if not waiting or waiting[0][0] >= now:
            return self._none
        taken = kept = 0
        for t, source, x, y, z in waiting:
            if t >= now:
                break
            taken += 1
            if now - t <= step + MAX_AGE:
                self._rows[kept] = source, now - t, x, y, z
                kept += 1
        del waiting[:taken]
        self.late += taken - kept
        return self._rows[:kept]

    def all(self) -> Array:
        """Every reading as if it were fresh, for when stamps mean nothing."""
        count = len(self._waiting)
        for row, (_, source, x, y, z) in enumerate(self._waiting):
            self._rows[row] = source, 0.0, x, y, z
        self._waiting.clear()
        return self._rows[:count]

    def drop_from(self, t: float) -> None:
        """Forget the readings stamped `t` or later."""
        self._waiting = [reading for reading in self._waiting if reading[0] < t]
