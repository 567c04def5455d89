"""A camera that tilts on a servo, while the lasers stay fixed to the vehicle."""

import math
from collections.abc import Sequence

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.laser.rig import Rig
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import DotsSample

_LEVEL = 0.003
"""rad within which a camera that has never tilted is where it was calibrated."""
_MAX_SERVO_ERROR = 0.07
"""rad by which the camera may differ from its command."""
_GAIN = 0.1
"""The share of a frame's estimate of the servo's error that is adopted, if it may be noise."""
_STEP = 1e-4
"""rad, for a numerical derivative."""


class Tilt:
    """The camera's angle (rad, up positive): as commanded, plus the servo's error.

    One degree of error moves the dots by ten pixels or more, and a servo is no better than that.
    But it moves them off their beams' lines, which a change of range does not, so they measure it.
    """

    def __init__(self, camera: CameraParams, laser: LaserParams) -> None:
        self._rig = Rig(camera, laser)
        self.commanded = self.error = 0.0
        self.has_moved = False

    def command(self, angle: float) -> bool:
        """Take the angle that the autopilot reports. Returns whether the camera is moving."""
        moving, self.commanded = abs(angle - self.commanded) > _LEVEL, angle
        self.has_moved |= abs(angle) > _LEVEL
        return moving

    def levelled(self, pixels: Array) -> Array:
        """Pinhole pixels (n, 2) as the camera would see them at no tilt; NaN if it could not."""
        if not self.has_moved:
            return pixels
        return _turned(pixels, self.commanded + self.error, self._rig.camera)

    def refined(self, pixels: Sequence[tuple[float, float]]) -> Array:
        """Update the servo's error from a full set of `levelled` dots, and level them anew.

        Dots that no plausible error puts on their lines change nothing.
        """
        camera, noise, before = self._rig.camera, self._rig.laser.noise, np.array(pixels)

        def misses(angle: float) -> Array:
            return np.array(
                self._rig.misses(DotsSample(0.0, _turned(before, angle, camera).tolist()))
            )

        slope = (misses(_STEP) - misses(0.0)) / _STEP
        if not (weight := float(slope @ slope)) > 0:
            return before
        change = 0.0
        for _ in range(3):
            change -= float(slope @ misses(change)) / weight
        fits = np.abs(misses(change)).max() < 4 * noise
        if not (fits and abs(self.error + change) <= _MAX_SERVO_ERROR):
            return before
        if abs(change) * math.sqrt(weight) < 3 * noise:
            change *= _GAIN
        self.error += change
        return _turned(before, change, camera)


def _turned(pixels: Array, angle: float, camera: CameraParams) -> Array:
    """The pixels of a camera that looks up by `angle`, in one at its place that does not."""
    focal, centre = (camera.fx, camera.fy), (camera.cx, camera.cy)
    x, y = ((pixels - centre) / focal).T
    cos, sin = math.cos(angle), math.sin(angle)
    depth = cos + sin * y
    rays = np.column_stack((x, cos * y - sin)) / np.where(depth > 0, depth, np.nan)[:, None]
    turned: Array = rays * focal + centre
    return turned
