import numpy as np
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.attitude import UP, rotation, run

from distance_keeping.core.numerics import GRAVITY
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, ImuSample

DT = 0.01
PARAMS = AttitudeParams()


def sigma_points(mean, rate, covariance):
    columns = np.sqrt(6) * np.linalg.cholesky(covariance).T
    deviations = np.r_[columns, -columns]
    return Rotation.from_rotvec(deviations[:, :3]) * mean, rate + deviations[:, 3:], deviations


def handout_step(mean, rate, covariance, gyro, accel):
    """The handout's equations in its own order, with scipy's rotations."""
    process = np.diag(np.repeat([PARAMS.angle_walk, PARAMS.rate_walk], 3) ** 2) * DT
    points, rates, _ = sigma_points(mean, rate, covariance + process)
    points = points * Rotation.from_rotvec(rates * DT)
    for _ in range(6):
        mean = Rotation.from_rotvec((points * mean.inv()).as_rotvec().mean(axis=0)) * mean
    deviations = np.c_[(points * mean.inv()).as_rotvec(), rates - rate]
    covariance = deviations.T @ deviations / 12

    points, rates, deviations = sigma_points(mean, rate, covariance)
    predicted = np.c_[points.inv().apply((0, 0, GRAVITY)), rates]
    spread = predicted - predicted.mean(axis=0)
    noise = np.diag(np.repeat([PARAMS.accel_noise, PARAMS.gyro_noise], 3) ** 2) / DT
    innovation_covariance = spread.T @ spread / 12 + noise
    gain = deviations.T @ spread / 12 @ np.linalg.inv(innovation_covariance)
    correction = gain @ (np.r_[accel, gyro] - predicted.mean(axis=0))
    covariance = covariance - gain @ innovation_covariance @ gain.T
    return Rotation.from_rotvec(correction[:3]) * mean, rate + correction[3:], covariance


def test_the_paper_model_is_the_handouts_filter_and_uses_no_field():
    rng, pose, samples = np.random.default_rng(0), Rotation.from_rotvec((0.4, -0.7, 0.0)), []
    for t in DT * np.arange(150):
        gyro = np.array([np.sin(3 * t), 2 * np.cos(2 * t), 1.0])
        pose = pose * Rotation.from_rotvec(gyro * DT)
        samples.append(ImuSample(t, tuple(gyro), tuple(rng.normal(pose.inv().apply(UP), 0.1))))
    estimator, (first,) = run(samples[:1], attitude_model="paper", accel_bias_sigma=0.0)
    state = rotation(first), np.array(first.rate), estimator._state["covariance"][0, :6, :6].copy()
    for sample in samples[1:]:
        state = handout_step(*state, sample.gyro, sample.accel)
        estimator.add(FieldSample(sample.t - DT / 2, (1.0, 0.0, 0.0)))
        estimate = estimator.add(sample)
        assert (rotation(estimate) * state[0].inv()).magnitude() < 1e-8
        assert_allclose(estimate.rate, state[1], atol=1e-8)
        assert_allclose(estimate.orientation_covariance, state[2][:3, :3].ravel(), atol=1e-9)
    assert np.linalg.norm(rotation(estimate).inv().apply(UP) - pose.inv().apply(UP)) < 0.1
    assert estimate.gyro_bias == (0, 0, 0)
