"""Geometry of the camera and its laser beams."""

import math

from distance_keeping.laser.plane import Hit, Plane, fit_plane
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
        self._nearest = laser.min_range / _RANGE_MARGIN
        self._farthest = laser.max_range * _RANGE_MARGIN
        self.tells_pitch = len(laser.origins) > 2 * 3 and laser.model == "beams"
        # Each beam as (x0, y0, x slope, y slope): at depth z it passes x0 + z * x slope.
        self._beams = []
        for i in range(0, len(laser.origins), 3):
            x, y, z = laser.origins[i : i + 3]
            dx, dy, dz = laser.directions[i : i + 3]
            self._beams.append((x - z * dx / dz, y - z * dy / dz, dx / dz, dy / dz))

    def _on_line(self, beam: int, u: float, v: float) -> tuple[float, float, float]:
        """A dot's place (px) along and across its beam's line, and the first of these at 1 m.

        The dot moves along a straight image line, linearly in inverse depth.
        """
        x0, y0, x_slope, y_slope = self._beams[beam]
        camera = self.camera
        along_u, along_v = camera.fx * x0, camera.fy * y0
        du, dv = u - camera.cx - camera.fx * x_slope, v - camera.cy - camera.fy * y_slope
        length = math.hypot(along_u, along_v)
        along, across = du * along_u + dv * along_v, du * along_v - dv * along_u
        return along / length, across / length, length

    def misses(self, dots: DotsSample) -> tuple[float, ...]:
        """How far (px) each dot is beside its beam's line; empty if the rig cannot tell."""
        if len(dots.pixels) != len(self._beams) or self.laser.model == "curve":
            return ()
        return tuple(self._on_line(beam, u, v)[1] for beam, (u, v) in enumerate(dots.pixels))

    def _depth(self, beam: int, u: float, v: float) -> tuple[float, float] | None:
        """Depth of a dot and its variance, or None if that beam cannot have made the dot."""
        along, across, length = self._on_line(beam, u, v)
        if not (along > 0 and abs(across) <= _MAX_OFF_BEAM * self.laser.noise):
            return None
        depth = length / along
        if not self._nearest <= depth <= self._farthest:
            return None
        return depth, (self.laser.noise * depth**2 / length) ** 2

    def measure(
        self, dots: DotsSample, up: Vector = (0.0, 0.0, 1.0), angle: float | None = None
    ) -> WallFix | None:
        """Distance and angle to the wall, or None unless two dots fit their beams.

        The distance is horizontal, at the camera's height. The wall is taken as vertical unless
        the dots tell its pitch. Under `laser.model: curve` the angle is NaN.

        `up` is the unit vertical in the body frame. `angle` is the expected wall angle, if known.
        The dots give the range rho far better than the angle, and d = rho cos(angle) would be
        biased by a noisy angle; so the product is linearised about the expected one.
        """
        if self.laser.model == "curve":
            return self._from_curve(dots, angle or 0.0)
        return fix_from_hits(dots.t, self.hits(dots), up, angle)

    def pitch(self, dots: DotsSample, up: Vector = (0.0, 0.0, 1.0)) -> float:
        """The wall's lean from the vertical (rad), positive if its top is farther, as on a dam.

        NaN unless three dots that are not in one line fit their beams.
        """
        plane = _plane(self.hits(dots), up, None) if self.tells_pitch else None
        return math.atan(plane.rise / math.hypot(1, plane.slope)) if plane else math.nan

    def hits(self, dots: DotsSample) -> dict[int, Hit]:
        """By beam, where each dot that fits it lies (m from the camera, in body axes)."""
        hits: dict[int, Hit] = {}
        for beam, (u, v) in enumerate(dots.pixels if len(dots.pixels) == len(self._beams) else ()):
            if found := self._depth(beam, u, v):
                depth, variance = found
                x0, y0, x_slope, y_slope = self._beams[beam]
                point = (depth, -x0 - depth * x_slope, -y0 - depth * y_slope)
                hits[beam] = (point, (1.0, -x_slope, -y_slope), variance)
        return hits

    def _from_curve(self, dots: DotsSample, angle: float) -> WallFix | None:
        """The range d = f(dot separation), turned square to the wall by the expected angle."""
        if len(dots.pixels) != len(self._beams):
            return None
        separation = dots.pixels[-1][0] - dots.pixels[0][0]
        constant, linear, square = self.laser.curve
        inverse = constant + (linear + square * separation) * separation
        gradient = linear + 2 * square * separation
        if not (gradient > 0 and 1 / self._farthest <= inverse <= 1 / self._nearest):
            return None
        distance = math.cos(angle) / inverse
        variance = 2 * (self.laser.noise * gradient * distance / inverse) ** 2
        return WallFix(dots.t, distance, math.nan, variance)


def fix_from_hits(
    t: float, hits: dict[int, Hit], up: Vector, angle: float | None
) -> WallFix | None:
    """`Rig.measure` under `laser.model: beams`, for one who has `Rig.hits` already."""
    plane = _plane(hits, up, angle)
    if plane is None:
        return None
    rho, slope, _, rho_variance, slope_variance, covariance = plane
    measured = math.atan(slope)
    about = measured if angle is None else angle
    cos, sin = math.cos(about), math.sin(about)
    angle_by_slope = cos * cos
    distance_by_slope = -rho * sin * angle_by_slope
    distance_with_slope = cos * covariance + distance_by_slope * slope_variance
    distance_with_rho = cos * rho_variance + distance_by_slope * covariance
    return WallFix(
        t,
        rho * (cos - sin * (measured - about)),
        measured,
        cos * distance_with_rho + distance_by_slope * distance_with_slope,
        angle_by_slope**2 * slope_variance,
        angle_by_slope * distance_with_slope,
    )


def _plane(hits: dict[int, Hit], up: Vector, angle: float | None) -> Plane | None:
    level = [
        (_levelled(point, up), _levelled(beam, up), variance)
        for point, beam, variance in hits.values()
    ]
    return fit_plane(level, None if angle is None else math.tan(angle))


def _levelled(point: Vector, up: Vector) -> Vector:
    """A body-frame vector in level axes: ahead of the vehicle, to its left, and up."""
    x, y, z = point
    up_x, up_y, up_z = up
    cos_pitch = math.hypot(up_y, up_z, 1e-9)
    ahead = x * cos_pitch - up_x * (y * up_y + z * up_z) / cos_pitch
    return ahead, (y * up_z - z * up_y) / cos_pitch, x * up_x + y * up_y + z * up_z
