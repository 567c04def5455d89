"""Field and compass readings that wait for the IMU to pass their stamps."""

import math
from bisect import bisect_left, bisect_right, insort
from itertools import chain
from operator import itemgetter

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
        self._waiting: list[tuple[float, int, float, float, float, int]] = []
        self._none = np.empty((0, 5))
        self.late = 0
        self.early = 0

    def add(self, t: float, source: int, x: float, y: float, z: float, after: int = 0) -> None:
        """Hold one reading. When full, give up the one that is furthest in the future.

        `after` counts the IMU samples that came before it, for `due_over`.
        """
        insort(self._waiting, (t, source, x, y, z, after))
        if len(self._waiting) > _CAPACITY:
            self._waiting.pop()
            self.early += 1

    def due(self, now: float, step: float) -> Array:
        """Rows (source, age, x, y, z) of the readings stamped before `now`."""
        if self.earliest >= now:
            return self._none
        return np.array(self._take(now, step), float).reshape(-1, 5)

    def due_over(self, stamps: list[float], steps: Array, before: int) -> Array:
        """As `due` for the IMU samples that follow `before` others, with the index in front."""
        count, found = bisect_left(self._waiting, (stamps[-1],)), []
        for t, source, x, y, z, after in self._waiting[:count]:
            at = bisect_right(stamps, t, after - before if after > before else 0)
            if (age := stamps[at] - t) <= steps.item(at) + MAX_AGE:
                found.append((at, source, age, x, y, z))
        del self._waiting[:count]
        self.late += count - len(found)
        found.sort(key=itemgetter(0))
        return np.fromiter(chain.from_iterable(found), float).reshape(-1, 6)

    @property
    def earliest(self) -> float:
        """The stamp of the reading that is next."""
        return self._waiting[0][0] if self._waiting else math.inf

    def _take(self, now: float, step: float) -> list[Due]:
        count = bisect_left(self._waiting, (now,))
        rows: list[Due] = [
            (source, now - t, x, y, z)
            for t, source, x, y, z, _ in self._waiting[:count]
            if now - t <= step + MAX_AGE
        ]
        del self._waiting[:count]
        self.late += count - len(rows)
        return rows

    def all(self) -> Array:
        """Every reading as if it were fresh, for when stamps mean nothing."""
        rows = [(source, 0.0, x, y, z) for _, source, x, y, z, _ in self._waiting]
        self._waiting.clear()
        return np.array(rows, float).reshape(-1, 5) if rows else self._none

    def drop_from(self, t: float) -> None:
        """Forget the readings stamped `t` or later."""
        self._waiting = [reading for reading in self._waiting if reading[0] < t]
