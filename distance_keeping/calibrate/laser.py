"""Calibration of the laser rig from dots seen at known distances and angles."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from distance_keeping.calibrate.laser_beam import (
    MIN_NOISE,
    Mask,
    Sightings,
    beam_line,
    distance_groups,
    fit_beam,
    project,
)
from distance_keeping.calibrate.laser_errors import ExpectedError, expected_error
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.rig import CameraParams, LaserParams

_MIN_DISTANCES, _MIN_SPAN = 3, 1.5
"""Two distances fix a beam and a third checks it; the farthest over the nearest."""
_DISTANCES_FOR_BEND = 5
_DOTS_FOR_NOISE = 20
_MAX_MISS = 0.01
"""Of the image's width: dots that miss their beam by more, RMS, were not made by one."""
_MANY_OUTLIERS = 0.1
_MAX_ANGLE = 1.4
"""rad"""


@dataclass(frozen=True)
class LaserCalibration:
    """The rig that was found, and how sure it is.

    `covariance` has four rows a beam: its shifts (m) along x and y, and its turns (rad) about
    them. `residuals` (N, lasers, 2; px) and `used` (N, lasers) have a row for each sighting.
    `curve_rms` is the relative error of range that `laser.curve` leaves.
    """

    camera: CameraParams
    laser: LaserParams
    poses: Array
    covariance: Array
    residuals: Array
    used: Mask
    curve_rms: float
    warnings: tuple[str, ...]

    @property
    def sigmas(self) -> Array:
        """(lasers, 4): the deviations of x and y (m), and of the leans right and down (rad)."""
        return np.sqrt(np.diag(self.covariance)).reshape(-1, 4)[:, [0, 1, 3, 2]]

    def error_at(self, distance: float) -> ExpectedError | None:
        """The errors of one fix, square to a wall; None if the camera would not see two dots."""
        return expected_error(self.camera, self.laser, self.poses, self.covariance, distance)


def calibrate_laser(
    sightings: Sightings, camera: CameraParams, laser: LaserParams, rng: np.random.Generator
) -> LaserCalibration:
    """Fit every beam, the noise and the curve. The beams of `laser` play no part."""
    with np.errstate(all="ignore"):
        walls = sightings.walls()
        known = np.isfinite(walls).all(axis=1) & (sightings.distance > 0.01)
        known &= (np.abs(sightings.angle) < _MAX_ANGLE) & (sightings.distance < 1000)
    seen = known[:, None] & (np.abs(sightings.pixels) < 1e6).all(axis=2)
    used, poses = seen.copy(), np.zeros((seen.shape[1], 4, 4))
    residuals = np.full(sightings.pixels.shape, np.nan)
    jacobians = np.zeros((*residuals.shape, 4 * len(poses)))
    for beam, rows in enumerate(seen.T):
        pixels = sightings.pixels[rows, beam]
        _check_distances(sightings.distance[rows], f"dot {beam} is seen")
        poses[beam], used[rows, beam] = fit_beam(camera, pixels, walls[rows], laser.noise, rng)
        _check_distances(sightings.distance[used[:, beam]], f"dot {beam} fits one beam")
        predicted, jacobian = project(camera, poses[beam], walls[rows])
        residuals[rows, beam] = pixels - predicted
        jacobians[rows, beam, :, 4 * beam : 4 * beam + 4] = jacobian
    if (miss := math.sqrt(np.mean(residuals[used] ** 2))) > _MAX_MISS * camera.width:
        raise InputError(
            f"the dots miss the best beams by {miss:.0f} px RMS: check the distances and angles, "
            "and that each dot keeps its column"
        )

    noise = _noise(camera, poses, residuals, used, laser.noise)
    group = distance_groups(np.broadcast_to(sightings.distance[:, None], used.shape)[used])
    covariance, is_consistent = _covariance(jacobians[used], residuals[used], group, noise)
    curve, curve_rms = _curve(sightings, walls, used[:, 0] & used[:, -1])
    try:
        origins, directions = poses[:, :3, 3].ravel(), poses[:, :3, 2].ravel()
        found = replace(
            laser, origins=tuple(origins), directions=tuple(directions), noise=noise, curve=curve
        )
    except InputError as error:
        raise InputError(
            f"the fit is no usable rig ({error}): are the distances in metres, and is the left "
            "dot first?"
        ) from error

    warnings = []
    if not known.all():
        warnings.append(
            f"{np.sum(~known)} views lack a usable distance or angle, and are left out."
        )
    if (outliers := 1 - used.sum() / seen.sum()) > _MANY_OUTLIERS:
        warnings.append(f"{outliers:.0%} of the dots fit no beam, and are left out.")
    if not is_consistent:
        warnings.append(
            "The distances disagree with one another by more than the dots' noise, which widens "
            "the uncertainties: check the known distances, the angles' sign, and camera.*."
        )
    return LaserCalibration(
        camera, found, poses, covariance, residuals, used, curve_rms, tuple(warnings)
    )


def _check_distances(distances: Array, subject: str) -> None:
    count = len(set(distance_groups(distances).tolist()))
    if count < _MIN_DISTANCES or distances.max() < _MIN_SPAN * distances.min():
        span = f", from {distances.min():.3g} to {distances.max():.3g} m" if count else ""
        raise InputError(
            f"too few distances: {subject} at {count}{span}. It takes {_MIN_DISTANCES} or more, "
            f"each with its angle, the farthest at least {_MIN_SPAN} times the nearest"
        )


def _noise(camera: CameraParams, poses: Array, residuals: Array, used: Mask, prior: float) -> float:
    """The scatter across each beam's line in the image, which no error of distance can cause."""
    along = np.array([beam_line(pose)[0] for pose in poses]) * [camera.fx, camera.fy]
    heading = np.arctan2(along[:, 1], along[:, 0])
    across = (residuals[..., 1] * np.cos(heading) - residuals[..., 0] * np.sin(heading))[used]
    noise = math.sqrt(np.sum(across**2) / (len(across) - 2 * len(poses)))
    return max(noise, MIN_NOISE if len(across) >= _DOTS_FOR_NOISE else prior)


def _covariance(
    jacobians: Array, residuals: Array, group: NDArray[np.intp], noise: float
) -> tuple[Array, bool]:
    """The covariance of all beams, and whether the dots' noise explains the residuals.

    A misread tape shifts every dot of one distance alike, which no number of frames averages
    out. Where that shows, the spread of the fits that each leave one distance out is added.
    """
    parts = [
        (
            jacobians[group == each].reshape(-1, jacobians.shape[-1]),
            residuals[group == each].ravel(),
        )
        for each in np.unique(group)
    ]
    information = sum(jacobian.T @ jacobian for jacobian, _ in parts)
    covariance = noise**2 * np.linalg.pinv(information, hermitian=True)
    steps, misfit, freedom = [], 0.0, -len(covariance)
    for jacobian, residual in parts:
        own, pull = jacobian.T @ jacobian, jacobian.T @ residual
        steps.append(np.linalg.lstsq(information - own, pull, rcond=None)[0])
        step, _, rank, _ = np.linalg.lstsq(own, pull, rcond=None)
        misfit, freedom = misfit + float(pull @ step) / noise**2, freedom + int(rank)
    if misfit <= chdtri(max(freedom, 1), 1e-3):
        return covariance, True
    return covariance + (len(steps) - 1) * np.cov(np.transpose(steps), bias=True), False


def _curve(sightings: Sightings, walls: Array, rows: Mask) -> tuple[tuple[float, ...], float]:
    """Inverse range against separation: straight for a pinhole, and bent by a real lens."""
    _check_distances(sightings.distance[rows], "the first and last dots are seen together")
    separation = sightings.pixels[rows, -1, 0] - sightings.pixels[rows, 0, 0]
    inverse = walls[rows, 2]
    degree = 2 if distance_groups(sightings.distance[rows]).max() + 1 >= _DISTANCES_FOR_BEND else 1
    powers = np.vander(separation, degree + 1, increasing=True)
    curve = np.linalg.lstsq(powers, inverse, rcond=None)[0]
    rms = math.sqrt(np.mean((powers @ curve / inverse - 1) ** 2))
    return (*curve.tolist(), 0.0)[:3], rms
