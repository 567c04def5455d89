"""Geometry of the camera and its laser beams."""

import math

from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import DotsSample, Vector, WallFix

_MAX_OFF_BEAM = 8.0
"""A dot this many standard deviations off its beam's line in the image is some other light."""

_RANGE_MARGIN = 1.5
"""Noise may carry a true dot past the rig's range limits, but not by this factor."""


class Rig:
    """Turns dots into a wall fix. Distance is measured from the camera's centre."""

    def __init__(self, camera: CameraParams, laser: LaserParams) -> None:
        self.camera = camera
        self.laser = laser
        # Each beam as (x0, y0, x slope, y slope): at depth z it passes x0 + z * x slope.
        self._beams = []
        for i in range(0, len(laser.origins), 3):
            x, y, z = laser.origins[i : i + 3]
            dx, dy, dz = laser.directions[i : i + 3]
            self._beams.append((x - z * dx / dz, y - z * dy / dz, dx / dz, dy / dz))

    def _depth(self, beam: int, u: float, v: float) -> tuple[float, float] | None:
        """Depth of a dot and its variance, or None if that beam cannot have made the dot.

        The dot moves along a straight image line, linearly in inverse depth.
        """
        x0, y0, x_slope, y_slope = self._beams[beam]
        camera, laser = self.camera, self.laser
        along_u, along_v = camera.fx * x0, camera.fy * y0
        du, dv = u - camera.cx - camera.fx * x_slope, v - camera.cy - camera.fy * y_slope
        length = math.hypot(along_u, along_v)
        along, across = du * along_u + dv * along_v, du * along_v - dv * along_u
        if not (along > 0 and abs(across) <= _MAX_OFF_BEAM * laser.noise * length):
            return None
        depth = length**2 / along
        if not laser.min_range / _RANGE_MARGIN <= depth <= laser.max_range * _RANGE_MARGIN:
            return None
        return depth, (laser.noise * depth**2 / length) ** 2

    def measure(
        self, dots: DotsSample, up: Vector = (0.0, 0.0, 1.0), angle: float | None = None
    ) -> WallFix | None:
        """Distance and angle to a vertical wall, or None unless two dots fit their beams.

        `up` is the unit vertical in the body frame. `angle` is the expected wall angle, if known.
        The dots give the range rho far better than the angle, and d = rho cos(angle) would be
        biased by a noisy angle; so the product is linearised about the expected one.
        """
        if len(dots.pixels) != len(self._beams):
            return None
        points = []
        for beam, (u, v) in enumerate(dots.pixels):
            if found := self._depth(beam, u, v):
                depth, variance = found
                x0, y0, x_slope, y_slope = self._beams[beam]
                ahead, left = _levelled((depth, -x0 - depth * x_slope, -y0 - depth * y_slope), up)
                points.append((ahead, left, 1 / variance))
        if len(points) < 2:
            return None

        # Weighted fit of the line: ahead = rho + left * tan(angle).
        weight = sum(w for _, _, w in points)
        mean_ahead = sum(w * ahead for ahead, _, w in points) / weight
        mean_left = sum(w * left for _, left, w in points) / weight
        spread = sum(w * (left - mean_left) ** 2 for _, left, w in points)
        if spread < 1.0:  # The dots are above one another, which says nothing of the angle.
            return None
        slope = sum(w * (left - mean_left) * ahead for ahead, left, w in points) / spread
        rho = mean_ahead - slope * mean_left

        measured = math.atan(slope)
        about = measured if angle is None else angle
        cos, sin = math.cos(about), math.sin(about)
        distance = rho * (cos - sin * (measured - about))
        # A beam that leans sideways slides its dot along an oblique wall, which this leaves out.
        angle_by_slope = cos * cos
        distance_by_slope = -mean_left * cos - rho * sin * angle_by_slope
        return WallFix(
            dots.t,
            distance,
            measured,
            cos * cos / weight + distance_by_slope**2 / spread,
            angle_by_slope**2 / spread,
            distance_by_slope * angle_by_slope / spread,
        )


def _levelled(point: Vector, up: Vector) -> tuple[float, float]:
    """A body-frame point's horizontal coordinates: ahead of the vehicle, and to its left."""
    x, y, z = point
    up_x, up_y, up_z = up
    cos_pitch = max(math.hypot(up_y, up_z), 1e-6)
    ahead = x * cos_pitch - up_x * (y * up_y + z * up_z) / cos_pitch
    return ahead, (y * up_z - z * up_y) / cos_pitch
