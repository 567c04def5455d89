"""IMU calibration without a reference: in every still pose the accelerometer must read 1 g."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import least_squares

from distance_keeping.calibrate.imu import Comparison, ImuCalibration, ImuRecording
from distance_keeping.calibrate.signals import usable
from distance_keeping.calibrate.triad import Triad
from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.errors import InputError

_WIDTH = 0.5
"""s; a pose is at least two such windows."""
_QUIET = 3.0
"""A still window varies by at most this many times what the quietest ones do."""
_DISTINCT = 0.15
"""Distance between two poses, as a share of the largest range of a channel (about 2 g)."""
_UNKNOWNS = 6
_LEAST_LEVERAGE = 0.15
"""Smallest singular value of the fit's Jacobian; the six faces of a box give 1.4."""
_POSE_ERROR, _WORST_ERROR = 0.001, 0.03
"""g; the least error assumed of a pose, and the most that is believed."""
_ADVICE = "rest the IMU for 3 s on each of its six sides, or give a truth"


def calibrate_imu_from_poses(recordings: Sequence[ImuRecording]) -> ImuCalibration:
    """Accelerometer offsets and sensitivities and gyro offsets, with the axes as they are read."""
    try:
        still = np.array([pose for each in recordings for pose in _still_poses(each)])
        poses = _distinct(still.reshape(-1, 6))
        accel = _fit_sphere(poses[:, 3:])
    except InputError as error:
        raise InputError(f"{', '.join(each.name for each in recordings)}: {error}") from error
    count = len(poses)
    offset = np.median(poses[:, :3], axis=0)
    sigma = 1.25 * poses[:, :3].std(axis=0, ddof=1) / np.sqrt(count)  # Of a median.
    gyro = Triad(np.eye(3), offset, (0, 1, 2), np.ones(3), np.full(3, np.nan), sigma)
    force = (poses[:, 3:] - accel.offset) @ accel.matrix.T
    gravity = GRAVITY * force / np.linalg.norm(force, axis=1, keepdims=True)
    index, used = np.arange(1.0, count + 1), np.ones(count)
    warnings = []
    if np.abs(accel.sensitivity - 1).max() > 0.2:
        warnings.append(
            "The readings are not in SI units. Still poses tell neither the gyro's sensitivity "
            "nor the order and signs of the axes: give a truth to find them."
        )
    gyro_fit = Comparison(index, poses[:, :3] - offset, np.zeros((count, 3)), used)
    return ImuCalibration(
        gyro, accel, gyro_fit, Comparison(index, force, gravity, used), [], warnings
    )


def _still_poses(recording: ImuRecording) -> Iterator[Array]:
    """The mean of gyro and accelerometer over each still stretch."""
    t, readings = usable(recording.t, np.hstack([recording.gyro, recording.accel]), "IMU")
    width = max(_WIDTH, 5 * float(np.median(np.diff(t))))
    windows = np.split(readings, np.flatnonzero(np.diff((t - t[0]) // width)) + 1)
    spread = np.array([each.std(axis=0) for each in windows])
    # The second term lets pass the flicker of a sensor that is quantised coarser than its noise.
    limit = _QUIET * np.quantile(spread, 0.1, axis=0) + 0.003 * np.ptp(readings, axis=0)
    still = (spread <= limit).all(axis=1) & [len(each) > 2 for each in windows]
    for start, end in np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2):
        means = np.array([each.mean(axis=0) for each in windows[start:end]])
        # A log may be paused between poses, so that no motion parts them.
        moved = np.flatnonzero((np.abs(np.diff(means, axis=0)) > limit).any(axis=1)) + 1
        yield from (np.median(pose, axis=0) for pose in np.split(means, moved) if len(pose) > 1)


def _distinct(poses: Array) -> Array:
    """One for each direction of gravity: the first, as a mean of several would be short of 1 g."""
    kept: list[Array] = []
    for pose in poses:
        near = _DISTINCT * np.ptp(poses[:, 3:], axis=0).max()
        if all(np.linalg.norm(pose[3:] - other[3:]) > near for other in kept):
            kept.append(pose)
    if len(kept) < _UNKNOWNS:
        raise InputError(f"too few distinct still poses ({len(kept)} of {_UNKNOWNS}): {_ADVICE}")
    return np.array(kept)


def _fit_sphere(poses: Array) -> Triad:
    middle, radius = (poses.max(axis=0) + poses.min(axis=0)) / 2, np.ptp(poses, axis=0).max() / 2
    points = (poses - middle) / radius
    fit = least_squares(
        lambda x: np.linalg.norm((points - x[:3]) / x[3:], axis=1) - 1,
        np.repeat([0.0, 1.0], 3),
        bounds=(np.repeat([-2.0, 0.5], 3), 3.0),
    )
    if fit.active_mask.any() or np.linalg.svd(fit.jac)[1].min() < _LEAST_LEVERAGE:
        raise InputError(f"the still poses cover too few directions: {_ADVICE}")
    error = max(np.sqrt(2 * fit.cost / max(len(poses) - _UNKNOWNS, 1)), _POSE_ERROR)
    if error > _WORST_ERROR:
        raise InputError(f"the still poses miss 1 g by {error:.0%} at best: {_ADVICE}")
    sigma = radius * error * np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    scale, offset = radius * fit.x[3:] / GRAVITY, middle + radius * fit.x[:3]
    return Triad(np.diag(1 / scale), offset, (0, 1, 2), scale, sigma[3:] / GRAVITY, sigma[:3])
