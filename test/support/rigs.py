"""Laser rigs, and their dots on a plane, worked out apart from the code under test."""

import numpy as np
from transforms3d.euler import euler2mat

from distance_keeping.calibrate import Sightings
from distance_keeping.laser import Rig
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import DotsSample

DEGREE = np.tan(np.radians(1))
ASKEW = LaserParams(directions=(DEGREE, 0, 1, 0, -DEGREE, 1))
NARROW = LaserParams(origins=(-0.05, -0.08, 0.03, 0.05, -0.08, 0.03), directions=ASKEW.directions)
FANNED = LaserParams(directions=(-0.3, 0.05, 1, 0.2, -0.05, 1))
TRIANGLE = LaserParams(
    origins=(-0.15, 0.1, 0, 0.05, -0.12, 0, 0.15, 0.15, 0),
    directions=(-0.1, 0, 1, 0, -0.1, 1, 0.1, 0.05, 1),
)
_LEVEL = np.eye(3)


def true_dots(laser, distance, angle, pitch=0.0, tilt=_LEVEL):
    """The default camera's pixels, for a wall through (distance, 0, 0) whose top leans away."""
    to_world = euler2mat(0, 0, angle) @ tilt @ np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    normal = np.array([1, 0, -np.tan(pitch)]) @ to_world
    origins, directions = np.reshape(laser.origins, (-1, 3)), np.reshape(laser.directions, (-1, 3))
    points = origins + ((distance - origins @ normal) / (directions @ normal))[:, None] * directions
    return 600 * points[:, :2] / points[:, 2:] + [640, 360]


def sightings(laser, rng, distances=(0.5, 0.75, 1.0, 1.5, 2.0), frames=10, tape=0.0):
    """Views at three angles for each distance, which is known to within `tape` (m)."""
    views = [(d, d + tape * rng.normal()) for d in distances]
    rows = [(d, known, a) for d, known in views for a in (-0.3, 0.0, 0.3) for _ in range(frames)]
    pixels = np.array([true_dots(laser, d, a) for d, _, a in rows])
    _, known, angle = np.transpose(rows)
    return Sightings(pixels + laser.noise * rng.normal(size=pixels.shape), known, angle)


def bias(believed, true, distance=1.0):
    """The errors of distance and angle, square to the wall and free of noise."""
    rig = Rig(CameraParams(), believed)
    fix = rig.measure(DotsSample(0.0, true_dots(true, distance, 0.0).tolist()))
    return np.array([fix.distance - distance, fix.angle])
