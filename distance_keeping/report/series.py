"""Long series, thinned for plotting in bounded memory without losing a spike."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array

_BUCKETS = 1500
"""About one for each pixel across a plot."""
_BATCH = 4096


def thinned(t: ArrayLike, values: ArrayLike) -> tuple[Array, Array]:
    """At most a few thousand points of a curve, with the extremes and gaps of every stretch."""
    times, curve = np.asarray(t, dtype=float), np.asarray(values, dtype=float)
    if len(curve) <= 2 * _BUCKETS:
        return times, curve
    keep = _extremes(curve, np.arange(len(curve)) * _BUCKETS // len(curve))
    return times[keep], curve[keep]


def _extremes(curve: Array, bucket: ArrayLike) -> list[int]:
    """The indices of both ends, and of each bucket's lowest value, highest value and first NaN."""
    starts = np.flatnonzero(np.diff(bucket, prepend=-1))
    sizes = np.diff(starts, append=len(curve))
    keep = {0, len(curve) - 1}
    for wanted in (
        curve == np.repeat(np.fmin.reduceat(curve, starts), sizes),
        curve == np.repeat(np.fmax.reduceat(curve, starts), sizes),
        np.isnan(curve),
    ):
        hits = np.flatnonzero(wanted)
        keep.update(hits[np.diff(np.asarray(bucket)[hits], prepend=-1) > 0].tolist())
    return sorted(keep)


class Series:
    """Collects rows of `t` and some channels from a stream of any length.

    Curves count their time from `origin`.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        self.origin = 0.0
        self._pending: list[Sequence[float]] = []
        self._count = 0
        self._kept: dict[str, Array] = {name: np.empty((0, 3)) for name in channels}  # row, t, y

    def add(self, row: Sequence[float]) -> None:
        """Add `t`, followed by a value for each channel."""
        self._pending.append(row)
        if len(self._pending) >= _BATCH:
            self._absorb()

    def add_block(self, rows: Array) -> None:
        """Add many rows."""
        self._absorb()
        self._thin(rows)

    def __len__(self) -> int:
        return self._count + len(self._pending)

    def curve(self, channel: str) -> tuple[Array, Array]:
        """The thinned times and values of one channel."""
        self._absorb()
        return self._kept[channel][:, 1] - self.origin, self._kept[channel][:, 2]

    def _absorb(self) -> None:
        if self._pending:
            self._thin(np.array(self._pending, dtype=float))
            self._pending = []

    def _thin(self, rows: Array) -> None:
        numbers = self._count + np.arange(len(rows))
        self._count += len(rows)
        # Buckets only ever double, so that each new one is made of whole old ones.
        size = 1 << (self._count // (2 * _BUCKETS)).bit_length()
        for column, (name, kept) in enumerate(self._kept.items(), start=1):
            points = np.vstack([kept, np.column_stack([numbers, rows[:, 0], rows[:, column]])])
            self._kept[name] = points[_extremes(points[:, 2], points[:, 0] // size)]
