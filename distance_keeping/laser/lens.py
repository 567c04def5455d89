"""A real camera's lens, as `camera_info` describes it."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.rig import CameraParams

_FISHEYE = ("equidistant", "fisheye")
_MODELS = ("", "plumb_bob", "rational_polynomial", *_FISHEYE)
_MOST_COEFFICIENTS = 14
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-6)
"""OpenCV's default of five iterations leaves pixels of error in a wide lens's corners."""


@dataclass(frozen=True, eq=False)
class Lens:
    """The image size, 3x3 camera matrix (or its nine numbers) and distortion of a calibration.

    Raises InputError for one that cannot be used, such as the zeros of an uncalibrated camera.
    """

    width: int
    height: int
    k: ArrayLike
    distortion: ArrayLike = ()
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        k, distortion = np.ravel(self.k), np.ravel(self.distortion)
        if k.size != 9 or not np.isfinite(k).all() or min(k[0], k[4], self.width, self.height) <= 0:
            raise InputError("the camera is not calibrated: it has no size or no focal length")
        if self.model not in _MODELS and distortion.any():
            raise InputError(f"the distortion model '{self.model}' is not supported")
        most = 4 if self.model in _FISHEYE else _MOST_COEFFICIENTS
        if not np.isfinite(distortion).all() or distortion[most:].any():
            raise InputError(f"the distortion must be at most {most} finite numbers")

    def rays(self, pixels: Array) -> Array:
        """(x / z, y / z) in the optical frame for each (u, v) row, which there must be."""
        k = np.asarray(self.k, float).reshape(3, 3)
        distortion = np.append(self.distortion, np.zeros(_MOST_COEFFICIENTS))[:_MOST_COEFFICIENTS]
        points = np.asarray(pixels, float).reshape(-1, 1, 2)
        if self.model in _FISHEYE:
            rays = cv2.fisheye.undistortPoints(points, k, distortion[:4])
        elif hasattr(cv2, "undistortPointsIter"):
            rays = cv2.undistortPointsIter(points, k, distortion, np.eye(3), np.eye(3), _CONVERGED)
        else:  # OpenCV 5 folded that function into this one.
            rays = cv2.undistortPoints(points, k, distortion, criteria=_CONVERGED)
        return np.asarray(rays, float).reshape(-1, 2)


def to_pinhole(
    pixels: Array, size: tuple[int, int], lens: Lens | None, camera: CameraParams
) -> Array:
    """Pixels of an image of `size` (width, height), as the pinhole `camera` would have them."""
    calibrated = lens or camera
    # Scaling keeps the image's edge in place, which is half a pixel outside the first centre.
    scaled: Array = (pixels + 0.5) * np.divide((calibrated.width, calibrated.height), size) - 0.5
    if lens is None or not len(pixels):
        return scaled
    placed: Array = lens.rays(scaled) * (camera.fx, camera.fy) + (camera.cx, camera.cy)
    return placed
