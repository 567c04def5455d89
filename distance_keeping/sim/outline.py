"""An upright wall of any plan, with piles: the true geometry of a Gazebo world.

Coordinates are the scene's: origin on the wall, x into it, y along it to the left, z up.
"""

import math
from collections.abc import Sequence

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.sim.wall import Wall

_FACET = math.radians(0.5)
"""The most that an arc of the wall turns from one straight segment to the next."""

_PILE_FACETS = 32


class Outline(Wall):
    """Straight segments, each with the water on its left.

    `pieces` holds corner (rad), length (m) and bend (rad) of each piece, as `gazebo.outline`
    does. `piles` holds (x, y, radius) in m.
    """

    def __init__(self, pieces: Sequence[float], piles: Sequence[Sequence[float]] = ()) -> None:
        self.chains = [_wall_points(pieces), *(_pile_points(*pile) for pile in piles)]
        """The (n, 2) corners of the wall, and then those of each pile."""
        self._starts = np.vstack([points[:-1] for points in self.chains])
        self._spans = np.vstack([np.diff(points, axis=0) for points in self.chains])

    def nearest(self, x: float, y: float, z: float = 0.0) -> tuple[float, float]:
        offsets, _ = _offsets(self._starts, self._spans, x, y)
        index = np.argmin(np.hypot(*offsets.T))
        offset = offsets[index]
        side = math.copysign(1.0, _cross(offset, self._spans[index]))
        return side * math.hypot(*offset), math.atan2(side * offset[1], side * offset[0])

    def along(self, x: float, y: float) -> float:
        """The length (m) of wall from its start to its point nearest (x, y). Piles do not count."""
        spans = np.diff(self.chains[0], axis=0)
        offsets, shares = _offsets(self.chains[0][:-1], spans, x, y)
        index, lengths = np.argmin(np.hypot(*offsets.T)), np.hypot(*spans.T)
        return float(lengths[:index].sum() + shares[index] * lengths[index])

    def hit(self, origin: Array, direction: Array) -> float:
        closing = _cross(direction[:2], self._spans)
        facing = closing > 0
        offsets = self._starts[facing] - origin[:2]
        reaches = _cross(offsets, self._spans[facing]) / closing[facing]
        shares = _cross(offsets, direction[:2]) / closing[facing]
        reaches = reaches[(reaches > 0) & (np.abs(shares - 0.5) <= 0.5 + 1e-9)]
        return float(reaches.min()) if len(reaches) else math.nan


def _wall_points(pieces: Sequence[float]) -> Array:
    points, heading = [np.zeros(2)], 0.0
    for corner, length, bend in np.reshape(pieces, (-1, 3)):
        count = max(math.ceil(abs(bend) / _FACET), 1)
        for facet in range(count):
            middle = heading + corner + bend * (facet + 0.5) / count
            points.append(points[-1] + length / count * np.array([np.sin(middle), np.cos(middle)]))
        heading += corner + bend
    return np.array(points)


def _pile_points(x: float, y: float, radius: float) -> Array:
    turn = np.linspace(0.0, -math.tau, _PILE_FACETS + 1)
    return np.column_stack([x + radius * np.cos(turn), y + radius * np.sin(turn)])


def _offsets(starts: Array, spans: Array, x: float, y: float) -> tuple[Array, Array]:
    """From (x, y) to the nearest point of each segment, and how far along it that is, 0 to 1."""
    to_start = starts - (x, y)
    shares = np.clip(-(to_start * spans).sum(axis=1) / (spans**2).sum(axis=1), 0.0, 1.0)
    return to_start + shares[:, None] * spans, shares


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
