"""What a calibrated rig will get wrong, by range."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distance_keeping.calibrate.laser_beam import project
from distance_keeping.core.numerics import Array
from distance_keeping.laser.rig import Rig
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import DotsSample

_STEP = 1e-3
"""px, for the derivatives of a fix."""
_MAX_ANGLE_NOISE, _MAX_ANGLE_PER_PIXEL = math.radians(5), math.radians(15)
_MAX_ANGLE_BIAS, _MAX_RELATIVE_BIAS = math.radians(2), 0.02


class ExpectedError(NamedTuple):
    """Standard deviations (m, rad) of one fix: `noise` averages out and `bias` does not.

    `angle_per_pixel` is the error once all dots have drifted sideways by one pixel.
    """

    distance: float
    distance_noise: float
    distance_bias: float
    angle_noise: float
    angle_bias: float
    angle_per_pixel: float


def expected_error(
    camera: CameraParams, laser: LaserParams, poses: Array, covariance: Array, distance: float
) -> ExpectedError | None:
    """Carry the dots' noise and the beams' covariance through `Rig.measure`."""
    wall = np.array([[0.0, 0.0, 1 / distance]])
    dots, jacobians = zip(*(project(camera, pose, wall) for pose in poses), strict=True)
    pixels = np.concatenate(dots)
    pixels[((pixels < 0) | (pixels >= [camera.width, camera.height])).any(axis=1)] = np.nan
    # A tiny noise scales all weights alike, and gets an answer however poor the rig is.
    rig = Rig(camera, replace(laser, model="beams", noise=_STEP))

    def fix(shift: Array) -> Array:
        shifted = (pixels + shift.reshape(-1, 2)).tolist()
        found = rig.measure(DotsSample(0.0, tuple(map(tuple, shifted))))
        return np.array((found.distance, found.angle) if found else (np.nan, np.nan))

    by_pixel = np.transpose([fix(s) - fix(-s) for s in _STEP * np.eye(pixels.size)]) / (2 * _STEP)
    if not (laser.min_range <= distance <= laser.max_range and np.isfinite(by_pixel).all()):
        return None
    by_pose = np.hstack([by_pixel[:, 2 * i : 2 * i + 2] @ j[0] for i, j in enumerate(jacobians)])
    noise = (laser.noise * np.linalg.norm(by_pixel, axis=1)).tolist()
    bias = np.sqrt(np.diag(by_pose @ covariance @ by_pose.T)).tolist()
    per_pixel = math.atan(abs(by_pixel[1, ::2].sum()))
    return ExpectedError(distance, noise[0], bias[0], noise[1], bias[1], per_pixel)


def holding_warnings(error: ExpectedError | None, distance: float) -> list[str]:
    """Why a rig with this error at `distance` (m) is unfit to hold it."""
    if error is None:
        return [f"At {distance:g} m, the distance to hold, the dots are out of view or of range."]
    warnings = []
    if error.angle_noise > _MAX_ANGLE_NOISE or error.angle_per_pixel > _MAX_ANGLE_PER_PIXEL:
        warnings.append(
            f"The rig is too narrow to hold {distance:g} m: the angle scatters by "
            f"{math.degrees(error.angle_noise):.1f}° a fix, and one pixel of drift turns it by "
            f"{math.degrees(error.angle_per_pixel):.0f}°. Mount the lasers farther apart, hold a "
            "shorter distance, or set laser.model to curve."
        )
    if error.angle_bias > _MAX_ANGLE_BIAS or error.distance_bias > _MAX_RELATIVE_BIAS * distance:
        warnings.append(
            f"The calibration is weak at {distance:g} m: record more views, at distances on both "
            "sides of it."
        )
    return warnings
