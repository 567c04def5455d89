"""Laser dots for a vehicle whose true pose comes from another simulator."""

import math
from collections import deque

import numpy as np
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from distance_keeping.params.gazebo import GazeboParams
from distance_keeping.samples import DotsSample, Quaternion, Truth, Vector
from distance_keeping.sim.wall import LaserModel, Wall

_SLACK = 1e-6
"""s of rounding in a stamp."""


class PosedLasers:
    """An endless flat wall at `gazebo.wall`, and the camera that looks at it."""

    def __init__(self, params: GazeboParams) -> None:
        self._setup = params.gazebo
        x, y, yaw = params.gazebo.wall
        self._origin = np.array([x, y, 0.0])
        self._world_to_scene = euler2mat(0.0, 0.0, -yaw)
        self._model = LaserModel(params.camera, params.laser, Wall())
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
        distance = -float(self._world_to_scene[0] @ (position - self._origin))
        nose = self._world_to_scene @ quat2mat(orientation)[:, 0]
        angle = math.atan2(nose[1], nose[0])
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

    def _look(self, truth: Truth) -> DotsSample:
        since = truth.t + _SLACK - self._setup.dropout_first
        if since >= 0 and since % self._setup.dropout_period < self._setup.dropout_length:
            return DotsSample(truth.t, ())
        position = self._world_to_scene @ (truth.position - self._origin)
        body_to_scene = self._world_to_scene @ quat2mat(truth.orientation)
        return DotsSample(truth.t, self._model.pixels(position, body_to_scene, self._rng))
