"""One laser beam's pose on SE(3), from its dots on walls whose place is known.

The beam is the z axis of its pose, in the camera's optical frame. Sliding along the beam and
spinning about it change nothing, so four of the six tangent directions are fitted.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from distance_keeping.core.numerics import Array
from distance_keeping.lie import se3
from distance_keeping.params.rig import CameraParams

_FREE = [0, 1, 3, 4]
"""Of a twist in the beam's frame: shifts along x and y, then turns about them."""

MIN_NOISE = 0.1
"""px: no tracker is trusted beyond this."""
_TRIALS, _REFITS = 200, 3
_GATE, _REFERENCE_ERROR = 4.5, 0.02
"""An outlier misses by this many deviations, plus what this relative error of distance explains."""
_MEDIAN_MISS = 1.177
"""The median length of a two-dimensional standard normal error."""

Mask = NDArray[np.bool_]


class Sightings(NamedTuple):
    """N views of a flat wall. `pixels` is (N, lasers, 2), with NaN for an unseen dot.

    `distance` (m), `angle` and `pitch` (rad) mean what `Rig` gives. `up` (N, 3) is the vertical
    in the body frame; None for a level camera.
    """

    pixels: Array
    distance: Array
    angle: Array
    pitch: Array | float = 0.0
    up: Array | None = None

    def walls(self) -> Array:
        """Each wall as the vector w, (N, 3), such that w . p = 1 for its optical points p."""
        up = np.array([[0.0, 0.0, 1.0]]) if self.up is None else self.up
        left = np.cross(up, [1.0, 0.0, 0.0])
        left /= np.linalg.norm(left, axis=1, keepdims=True)
        angle, pitch = self.angle[:, None], np.reshape(self.pitch, (-1, 1))
        normal = np.cos(angle) * np.cross(left, up) - np.sin(angle) * left - np.tan(pitch) * up
        return np.asarray(normal[:, [1, 2, 0]] * [-1, -1, 1] / self.distance[:, None])


def project(camera: CameraParams, pose: Array, walls: Array) -> tuple[Array, Array]:
    """The dots (N, 2), and their Jacobian (N, 2, 4) for a small twist in the beam's own frame."""
    x_axis, y_axis, direction, origin = pose[:3].T
    closing = walls @ direction
    reach = (1 - walls @ origin) / closing
    points = origin + reach[:, None] * direction
    sideways = np.tile(np.column_stack([x_axis, y_axis, -y_axis, x_axis]), (len(walls), 1, 1))
    sideways[:, :, 2:] *= reach[:, None, None]
    # A point moved off the wall slides along the beam until it is back on it.
    off_wall = np.einsum("ni,nij->nj", walls, sideways) / closing[:, None]
    motion = sideways - direction[:, None] * off_wall[:, None]
    focal, rays = np.array([camera.fx, camera.fy]), points[:, :2] / points[:, 2:]
    jacobian = (motion[:, :2] - rays[:, :, None] * motion[:, 2:]) / points[:, 2:, None]
    return focal * rays + [camera.cx, camera.cy], focal[:, None] * jacobian


def moved(pose: Array, step: Array) -> tuple[Array, Array]:
    """The pose after a step of the four free directions, and the (4, 4) twist per change of it."""
    twist = np.zeros(6)
    twist[_FREE] = step
    return pose @ se3.exp(twist), se3.dexp(-twist)[np.ix_(_FREE, _FREE)]


def beam_pose(crossing: Array, slope: Array) -> Array:
    """The pose of the beam that passes x, y = crossing + z * slope."""
    direction = np.append(slope, 1.0) / np.hypot(1.0, np.hypot(*slope))
    x_axis = np.array([1.0, 0.0, -slope[0]]) / np.hypot(1.0, slope[0])
    pose = np.eye(4)
    pose[:3] = np.column_stack([x_axis, np.cross(direction, x_axis), direction, [*crossing, 0.0]])
    return pose


def beam_line(pose: Array) -> tuple[Array, Array]:
    """The crossing and the slope of `beam_pose`."""
    slope = pose[:2, 2] / pose[2, 2]
    return pose[:2, 3] - pose[2, 3] * slope, slope


def fit_beam(
    camera: CameraParams, pixels: Array, walls: Array, noise: float, rng: np.random.Generator
) -> tuple[Array, Mask]:
    """The pose, with its origin at z = 0, and which dots agree with it. Needs no first guess.

    `noise` (px) is a floor for the outlier gate, which a few dots could not set by themselves.
    """
    pose = _consensus(camera, pixels, walls, rng)
    for _ in range(_REFITS):
        misses = np.linalg.norm(project(camera, pose, walls)[0] - pixels, axis=1)
        parallax = camera.fx * np.hypot(*pose[:2, 3]) * np.abs(walls[:, 2])
        scatter = max(float(np.median(misses)) / _MEDIAN_MISS, noise)
        agrees = misses <= _GATE * scatter + _REFERENCE_ERROR * parallax
        pose = _refined(camera, pose, pixels[agrees], walls[agrees])
    return pose, agrees


def _consensus(
    camera: CameraParams, pixels: Array, walls: Array, rng: np.random.Generator
) -> Array:
    """The best of the beams through two dots: a dot's ray is slope + crossing / depth."""
    rays = (pixels - [camera.cx, camera.cy]) / [camera.fx, camera.fy]
    nearness = (walls[:, :2] * rays).sum(axis=1) + walls[:, 2]
    # Every distance has an equal say, so that a long stay at one cannot outvote the others.
    group = distance_groups(1 / np.linalg.norm(walls, axis=1))
    share = 1 / np.bincount(group)[group]
    share /= share.sum()
    voters = rng.choice(len(rays), 500, p=share)
    best, line = np.inf, (np.zeros(2), np.zeros(2))
    for i, j in rng.choice(len(rays), (_TRIALS, 2), p=share):
        if group[i] != group[j] and nearness[i] != nearness[j]:
            crossing = (rays[i] - rays[j]) / (nearness[i] - nearness[j])
            slope = rays[i] - nearness[i] * crossing
            misses = np.hypot(*(slope + nearness[voters, None] * crossing - rays[voters]).T)
            if (score := float(np.quantile(misses, 0.6))) < best:
                best, line = score, (crossing, slope)
    return beam_pose(*line)


def _refined(camera: CameraParams, start: Array, pixels: Array, walls: Array) -> Array:
    def residuals(step: Array) -> Array:
        return (project(camera, moved(start, step)[0], walls)[0] - pixels).ravel()

    def jacobian(step: Array) -> Array:
        pose, twist_by_step = moved(start, step)
        return project(camera, pose, walls)[1].reshape(-1, 4) @ twist_by_step

    step = least_squares(residuals, np.zeros(4), jacobian).x
    return beam_pose(*beam_line(moved(start, step)[0]))


def distance_groups(distances: Array) -> NDArray[np.intp]:
    """Numbers the distances from 0, nearest first; those within a tenth share a number."""
    starts: list[float] = []
    for distance in np.unique(distances).tolist():
        if not starts or distance > 1.1 * starts[-1]:
            starts.append(distance)
    return np.searchsorted(starts, distances, side="right") - 1
