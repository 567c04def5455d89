"""Sensor streams with a known orientation, made with scipy alone, for the attitude tests."""

import numpy as np
from scipy.spatial.transform import Rotation

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, ImuSample

UP = (0.0, 0.0, 9.81)
FIELD = (0.0, 2e-5, -4e-5)


def level_turn(start, stop, rate=0.0, yaw=0.0, *, bias=(0.0, 0.0, 0.0), field=FIELD, hz=100):
    """A level vehicle whose yaw is `yaw + rate * t`; by default still and facing east."""
    times = np.arange(round(start * hz), round(stop * hz)) / hz
    gyro = (bias[0], bias[1], bias[2] + rate)
    to_body = Rotation.from_rotvec(np.outer(-(yaw + rate * times), (0, 0, 1)))
    samples = []
    for t, reading in zip(times.tolist(), to_body.apply(field or FIELD).tolist(), strict=True):
        samples.append(ImuSample(t, gyro, UP))
        if field:
            samples.append(FieldSample(t, tuple(reading)))
    return samples


def shifted(samples, seconds):
    return [sample._replace(t=sample.t + seconds) for sample in samples]


def feed(estimator, samples):
    return [estimate for sample in samples if (estimate := estimator.add(sample))]


def run(samples, **params):
    estimator = AttitudeEstimator(AttitudeParams(**params))
    return estimator, feed(estimator, samples)


def rotation(estimate):
    w, x, y, z = estimate.orientation
    return Rotation.from_quat((x, y, z, w))


def yaw_error(estimate, yaw=0.0):
    forward = rotation(estimate).apply((1, 0, 0))
    return abs(np.angle(complex(*forward[:2]) * np.exp(-1j * yaw)))


def tilt(estimate):
    return np.arccos(min(rotation(estimate).as_matrix()[2, 2], 1.0))


def warnings_with(estimator, words):
    return [warning for warning in estimator.status().warnings if words in warning]
