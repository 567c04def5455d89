"""The true wall, and the laser dots on it.

Coordinates are the scene's: origin on the wall, x into it, y along it, z up.
"""

import math
from collections.abc import Sequence

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.sim.scenario import WallShape

_REFINEMENTS = 6
_TILE, _CELL, _LUMP = 384, 0.005, 0.03
"""Cells along a side of the growth's tile, their size (m), and the radius of a lump (m)."""
_OPTICAL_TO_BODY = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])


class Wall:
    """A plane or a cylinder, x = curvature (x^2 + y^2) / 2, set back by its slope and step.

    `roughness` (m RMS) is growth, drawn from `rng`. Beams strike it, and distances leave it out.
    """

    def __init__(
        self,
        curvature: float = 0.0,
        shape: WallShape | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self._curvature, self._shape = curvature, shape or WallShape()
        self._lean = math.tan(self._shape.slope)
        self._growth = _growth(self._shape.roughness, rng) if rng and self._shape.roughness else []

    def nearest(self, x: float, y: float, z: float = 0.0) -> tuple[float, float]:
        """Level distance to the wall (m, negative inside it), and the yaw that faces it (rad)."""
        k = self._curvature
        inward_x, inward_y = 1 - k * x, -k * y
        distance = (k * (x * x + y * y) - 2 * x) / (1 + math.hypot(inward_x, inward_y))
        return distance + self._setback(self._along(x, y), z), math.atan2(inward_y, inward_x)

    def hit(self, origin: Array, direction: Array) -> float:
        """The multiple of `direction` at which a ray meets the wall; NaN if it does not."""
        (x, y, z), (dx, dy, dz) = origin.tolist(), direction.tolist()
        setback, reach = self._setback(self._along(x, y), z), math.nan
        for _ in range(_REFINEMENTS):  # The surface depends on where it is struck.
            reach = self._hit_smooth(x, y, dx, dy, setback)
            if math.isnan(reach):
                break
            along, up = self._along(x + reach * dx, y + reach * dy), z + reach * dz
            before, setback = setback, self._setback(along, up) - self._growth_at(along, up)
            if abs(setback - before) < 1e-4:
                break
        return reach

    def _hit_smooth(self, x: float, y: float, dx: float, dy: float, setback: float) -> float:
        k = self._curvature
        closing = dx - k * (x * dx + y * dy)
        gap = k * (x * x + y * y) - 2 * x + setback * (2 - k * setback)
        discriminant = closing**2 - k * (dx * dx + dy * dy) * gap
        if gap <= 0 or discriminant < 0 or closing + math.sqrt(discriminant) <= 0:
            return math.nan
        return gap / (closing + math.sqrt(discriminant))

    def _along(self, x: float, y: float) -> float:
        k = self._curvature
        return math.atan2(k * y, 1 - k * x) / k if k else y

    def _setback(self, along: float, up: float) -> float:
        return self._lean * up + self._shape.step * (along >= self._shape.step_at)

    def _growth_at(self, along: float, up: float) -> float:
        if not self._growth:
            return 0.0
        return self._growth[round(along / _CELL) % _TILE][round(up / _CELL) % _TILE]


def _growth(roughness: float, rng: np.random.Generator) -> list[list[float]]:
    """A repeating tile of heights (m): white noise, blurred into lumps."""
    frequency = np.fft.fftfreq(_TILE, _CELL)
    blur = np.exp(-2 * (math.pi * _LUMP) ** 2 * np.add.outer(frequency**2, frequency**2))
    heights = np.fft.ifft2(blur * np.fft.fft2(rng.standard_normal((_TILE, _TILE)))).real
    tile: list[list[float]] = (roughness / heights.std() * heights).tolist()
    return tile


class LaserModel:
    """Where a camera sees each beam strike the wall."""

    def __init__(self, camera: CameraParams, laser: LaserParams, wall: Wall) -> None:
        self._camera, self._laser, self._wall = camera, laser, wall
        self._origins = np.reshape(laser.origins, (-1, 3))
        self._directions = np.reshape(laser.directions, (-1, 3))
        self.beams = len(self._origins)

    def true_pixels(
        self, position: Array, body_to_scene: Array, reached: Sequence[float] = ()
    ) -> Array:
        """(u, v) for each laser, with no noise; NaN where a dot is out of range or of view.

        `reached` is the share of its way to the wall after which each beam is stopped.
        """
        camera, laser = self._camera, self._laser
        optical_to_scene = body_to_scene @ _OPTICAL_TO_BODY
        pixels = np.full((len(self._origins), 2), np.nan)
        for i, (origin, direction) in enumerate(zip(self._origins, self._directions, strict=True)):
            reach = self._wall.hit(
                position + optical_to_scene @ origin, optical_to_scene @ direction
            )
            x, y, z = origin + reach * (reached[i] if reached else 1.0) * direction
            if laser.min_range <= z <= laser.max_range:
                u, v = camera.cx + camera.fx * x / z, camera.cy + camera.fy * y / z
                if 0 <= u < camera.width and 0 <= v < camera.height:
                    pixels[i] = u, v
        return pixels

    def pixels(
        self,
        position: Array,
        body_to_scene: Array,
        rng: np.random.Generator,
        reached: Sequence[float] = (),
    ) -> tuple[tuple[float, float], ...]:
        """The dots as a tracker reports them: noisy, and empty when none is seen."""
        exact = self.true_pixels(position, body_to_scene, reached)
        noisy = exact + self._laser.noise * rng.standard_normal(exact.shape)
        if np.isnan(exact).all():
            return ()
        # Single precision, as in the message, so that a run without ROS sees the same numbers.
        return tuple((u, v) for u, v in noisy.astype(np.float32).tolist())
