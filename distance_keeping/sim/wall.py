"""The true wall, and the laser dots on it.

Coordinates are the scene's: origin on the wall, x into it, y along it, z up.
"""

import math

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.params.rig import CameraParams, LaserParams

_OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class Wall:
    """The vertical surface x = curvature (x^2 + y^2) / 2: a plane, or a cylinder."""

    def __init__(self, curvature: float = 0.0) -> None:
        self._curvature = curvature

    def nearest(self, x: float, y: float) -> tuple[float, float]:
        """Distance to the wall (m, negative inside it), and the direction that faces it (rad)."""
        k = self._curvature
        inward_x, inward_y = 1 - k * x, -k * y
        distance = (k * (x * x + y * y) - 2 * x) / (1 + math.hypot(inward_x, inward_y))
        return distance, math.atan2(inward_y, inward_x)

    def hit(self, origin: Array, direction: Array) -> float:
        """The multiple of `direction` at which a ray meets the wall; NaN if it does not."""
        k = self._curvature
        (x, y, _), (dx, dy, _) = origin.tolist(), direction.tolist()
        closing = dx - k * (x * dx + y * dy)
        gap = k * (x * x + y * y) - 2 * x
        discriminant = closing**2 - k * (dx * dx + dy * dy) * gap
        if gap <= 0 or discriminant < 0 or closing + math.sqrt(discriminant) <= 0:
            return math.nan
        return float(gap / (closing + math.sqrt(discriminant)))


class LaserModel:
    """Where a camera at the body's origin sees each beam strike the wall."""

    def __init__(self, camera: CameraParams, laser: LaserParams, wall: Wall) -> None:
        self._camera, self._laser, self._wall = camera, laser, wall
        self._origins = np.reshape(laser.origins, (-1, 3))
        self._directions = np.reshape(laser.directions, (-1, 3))

    def true_pixels(self, position: Array, body_to_scene: Array) -> Array:
        """(u, v) for each laser, with no noise; NaN where a dot is out of range or of view."""
        camera, laser = self._camera, self._laser
        optical_to_scene = body_to_scene @ _OPTICAL_TO_BODY
        pixels = np.full((len(self._origins), 2), np.nan)
        for i, (origin, direction) in enumerate(zip(self._origins, self._directions, strict=True)):
            reach = self._wall.hit(
                position + optical_to_scene @ origin, optical_to_scene @ direction
            )
            x, y, z = origin + reach * direction
            if laser.min_range <= z <= laser.max_range:
                u, v = camera.cx + camera.fx * x / z, camera.cy + camera.fy * y / z
                if 0 <= u < camera.width and 0 <= v < camera.height:
                    pixels[i] = u, v
        return pixels

    def pixels(
        self, position: Array, body_to_scene: Array, rng: np.random.Generator
    ) -> tuple[tuple[float, float], ...]:
        """The dots as a tracker reports them: noisy, and empty when none is seen."""
        exact = self.true_pixels(position, body_to_scene)
        noisy = exact + self._laser.noise * rng.standard_normal(exact.shape)
        if np.isnan(exact).all():
            return ()
        # Single precision, as in the message, so that a run without ROS sees the same numbers.
        return tuple((u, v) for u, v in noisy.astype(np.float32).tolist())
