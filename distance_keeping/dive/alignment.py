"""The similarity that lays a track on a reference, by Gauss-Newton on Sim(2)."""

import math
from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.lie import sim2

_LEAST_POINTS = 5
_LEAST_SPREAD = 0.25
"""m RMS about the centre. A smaller track has no size or direction to compare."""
_LEAST_EXPLAINED = 0.5
"""Of the reference's variance. Below this the best scale says only that the shapes differ."""
_MOST_STEPS, _SETTLED = 50, 1e-10


class DegenerateError(ValueError):
    """The tracks do not determine a similarity. The message ends a sentence."""


class Alignment(NamedTuple):
    """reference = scale R(rotation) track + translation, up to `residual` (m RMS)."""

    scale: float
    rotation: float
    translation: tuple[float, float]
    residual: float

    @property
    def scale_error(self) -> float:
        """By what fraction the track is too large."""
        return 1 / self.scale - 1

    def to_track(self, points: Array) -> Array:
        """Points (N, 2) of the reference, in the track's frame and at its scale."""
        inverse = sim2.exp(np.array([0.0, 0.0, -self.rotation, -math.log(self.scale)]))
        return moved(inverse, points - self.translation)


def moved(similarity: Array, points: Array) -> Array:
    """Points (N, 2) under an element of Sim(2)."""
    result: Array = (points @ similarity[:2, :2].T + similarity[:2, 2]) / similarity[2, 2]
    return result


def point_jacobian(points: Array) -> Array:
    """The derivative (N, 2, 4) of `moved(exp(e), points)` by e, at 0."""
    jacobian = np.zeros((len(points), 2, 4))
    jacobian[:, :, :2] = np.eye(2)
    jacobian[:, :, 2], jacobian[:, :, 3] = points[:, ::-1] * (-1.0, 1.0), points
    return jacobian


def align(track: Array, reference: Array) -> Alignment:
    """Fit positions (N, 2) of the same instants, by least squares."""
    if len(track) < _LEAST_POINTS:
        raise DegenerateError(f"they have only {len(track)} instants in common")
    # Centred, since a reference may be in UTM coordinates.
    source, target = track - track.mean(axis=0), reference - reference.mean(axis=0)
    for name, points in (("reference", target), ("track", source)):
        if _rms(points) < _LEAST_SPREAD:
            raise DegenerateError(f"the {name} is stationary, within {_rms(points):.2f} m RMS")
    growth = math.log(_rms(target) / _rms(source))
    # Half a turn from the answer, the gradient in rotation vanishes.
    starts = sim2.exp(np.array([[0, 0, quarter * math.pi / 2, growth] for quarter in range(4)]))
    similarity = min(starts, key=lambda start: _rms(target - moved(start, source)))
    for _ in range(_MOST_STEPS):
        points = moved(similarity, source)
        jacobian = point_jacobian(points).reshape(-1, 4)
        step = np.linalg.lstsq(jacobian, (target - points).ravel(), rcond=None)[0]
        similarity = sim2.exp(step) @ similarity
        if abs(step).max() < _SETTLED:
            break
    residual = _rms(target - moved(similarity, source))
    if residual**2 > (1 - _LEAST_EXPLAINED) * _rms(target) ** 2:
        raise DegenerateError("their shapes have too little in common")
    _, _, rotation, growth = sim2.log(similarity).tolist()
    east, north = (reference - moved(similarity, track)).mean(axis=0).tolist()
    return Alignment(math.exp(growth), rotation, (east, north), residual)


def _rms(points: Array) -> float:
    return math.sqrt(np.square(points).sum(axis=1).mean())
