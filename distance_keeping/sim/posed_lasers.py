"""Laser dots for a vehicle whose true pose comes from another simulator."""

import math
from collections import deque

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from distance_keeping.core.numerics import Array, wrap
from distance_keeping.params.gazebo import GazeboParams, GazeboSetup
from distance_keeping.samples import DotsSample, Quaternion, Truth, Vector
from distance_keeping.sim.outline import Outline
from distance_keeping.sim.wall import LaserModel, Wall

_SLACK = 1e-6
"""s of rounding in a stamp."""

_FIRST_TWIST = 0.15
"""s. Until then Gazebo's odometry takes the jump from the origin to the start for a motion."""


class Scene:
    """The wall of a Gazebo world, and the frame that has its origin on it and x into it."""

    def __init__(self, setup: GazeboSetup) -> None:
        x, y, yaw = setup.wall
        self._origin = np.array([x, y, 0.0])
        self.world_to_scene = euler2mat(0.0, 0.0, -yaw)
        piles = [
            (*self.place((x, y, 0.0))[:2], radius)
            for x, y, radius in np.reshape(setup.piles, (-1, 3))
        ]
        self.wall = Outline(setup.outline, piles) if setup.outline else Wall()

    def place(self, position: Vector) -> Array:
        """A position in the world (m), in the scene's frame."""
        return np.asarray(self.world_to_scene @ (position - self._origin))

    def along(self, position: Vector) -> float:
        """How far (m) along the wall, to the left, a position in the world is."""
        x, y, _ = self.place(position).tolist()
        return self.wall.along(x, y) if isinstance(self.wall, Outline) else float(y)


class PosedLasers:
    """The wall of `gazebo.wall` and `gazebo.outline`, and the camera that looks at it."""

    def __init__(self, params: GazeboParams) -> None:
        self._setup = params.gazebo
        self._scene = Scene(params.gazebo)
        self._model = LaserModel(params.camera, params.laser, self._scene.wall)
        self._rng = np.random.default_rng(params.gazebo.seed)
        self._waiting: deque[DotsSample] = deque()
        self._t = -math.inf
        self._frame: int | None = None

    def locate(
        self, t: float, position: Vector, orientation: Quaternion, velocity: Vector, yaw_rate: float
    ) -> Truth | None:
        """A pose in the world and a velocity in the body, seen from the wall; None if invalid."""
        numbers = (*position, *velocity, yaw_rate)
        if not (all(map(math.isfinite, numbers)) and 0.5 < math.hypot(*orientation) < 2):
            return None
        if t < _FIRST_TWIST:
            velocity, yaw_rate = (0.0, 0.0, 0.0), 0.0
        distance, normal = self._scene.wall.nearest(*self._scene.place(position)[:2].tolist())
        nose = self._scene.world_to_scene @ quat2mat(orientation)[:, 0]
        angle = wrap(math.atan2(nose[1], nose[0]) - normal)
        return Truth(t, distance, angle, position, orientation, *velocity[:2], yaw_rate)

    def step(self, truth: Truth) -> list[DotsSample]:
        """Take a frame if one is due, and return those whose latency has passed."""
        if truth.t < self._t:  # The world was reset.
            self._waiting.clear()
        self._t = truth.t
        frame = math.floor((truth.t + _SLACK) * self._setup.dots_rate)
        if frame != self._frame:
            self._frame = frame
            self._waiting.append(self._look(truth))
        due = []
        while self._waiting and self._waiting[0].t + self._setup.dots_latency <= truth.t + _SLACK:
            due.append(self._waiting.popleft())
        return due

    def is_dropout(self, t: float) -> bool:
        """Whether the dots are to be missing at time `t`."""
        since = t + _SLACK - self._setup.dropout_first
        return since >= 0 and since % self._setup.dropout_period < self._setup.dropout_length

    def _look(self, truth: Truth) -> DotsSample:
        if self.is_dropout(truth.t):
            return DotsSample(truth.t, ())
        position = self._scene.place(truth.position)
        body_to_scene = self._scene.world_to_scene @ quat2mat(truth.orientation)
        return DotsSample(truth.t, self._model.pixels(position, body_to_scene, self._rng))
