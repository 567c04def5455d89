import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from support.attitude import FIELD, UP, rotation, run

from distance_keeping.attitude.chart import difference, retract
from distance_keeping.lie.quaternion import exp
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample

DT = 0.02
NOISE = {
    "attitude_model": "kraft",
    "field_bias_sigma": 0.0,
    "field_lag_sigma": 0.0,
    "gyro_noise": 3e-4,
    "gyro_bias_walk": 3e-5,
    "accel_noise": 0.01,
    "accel_bias_sigma": 0.0,
    "gyro_scale_noise": 1e-12,
    "field_correlation": 0.0,
}
PARAMS = AttitudeParams(**NOISE)


def rocking(rng, aid, count=1000):
    """Samples with just the noise of PARAMS, and the last true orientation, rate and bias."""
    t = DT * np.arange(count)
    angles = np.c_[rng.uniform(-3, 3) + 0.2 * t, 0.2 * np.sin(0.5 * t), 0.3 * np.sin(0.4 * t)]
    truth = Rotation.from_euler("ZYX", angles)
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec() / DT
    rate = np.r_[rate[:1], rate]
    gyro_noise, walk, accel_noise, field_noise = rng.normal(size=(4, count, 3))
    bias = rng.normal(0, PARAMS.gyro_bias_sigma, 3)
    bias = bias + PARAMS.gyro_bias_walk * DT**0.5 * walk.cumsum(axis=0)
    gyro = rate + bias + PARAMS.gyro_noise / DT**0.5 * gyro_noise
    accel = truth.inv().apply(UP) + PARAMS.accel_noise / DT**0.5 * accel_noise
    field = truth.inv().apply(FIELD) + PARAMS.field_noise * np.linalg.norm(FIELD) * field_noise
    samples = []
    for k in range(count):
        samples.append(ImuSample(t[k], tuple(gyro[k]), tuple(accel[k])))
        if k % 5 == 0 and aid == "field":
            samples.append(FieldSample(t[k], tuple(field[k])))
        elif k % 5 == 0:
            samples.append(HeadingSample(t[k], rng.normal(angles[k, 0], PARAMS.compass_noise)))
    return samples, truth[-1], rate[-1]


@pytest.mark.parametrize("aid", ["field", "compass"])
def test_published_covariances_match_the_errors(aid):
    rng = np.random.default_rng(1)
    orientation_nees, rate_nees = [], []
    for _ in range(50):
        samples, truth, rate = rocking(rng, aid)
        last = run(samples, **NOISE)[1][-1]
        error = (truth * rotation(last).inv()).as_rotvec()
        covariance = np.reshape(last.orientation_covariance, (3, 3))
        orientation_nees.append(error @ np.linalg.solve(covariance, error))
        rate_nees.append(np.sum((rate - last.rate) ** 2 / last.rate_variance))
    print(f"NEES with {aid}: {np.mean(orientation_nees):.2f}, rate {np.mean(rate_nees):.2f}")
    # The 99 % interval of a chi-square with 150 degrees of freedom, over 50.
    assert 2.18 < np.mean(orientation_nees) < 3.97
    assert 2.18 < np.mean(rate_nees) < 3.97


def test_small_motions_follow_the_exact_kalman_filter():
    rng = np.random.default_rng(2)
    gyros, accels = rng.normal(0, 1e-5, (300, 3)), UP + rng.normal(0, 1e-4, (300, 3))
    samples = [ImuSample(0.0, (0.0, 0.0, 0.0), UP)]
    samples += [ImuSample(DT * (k + 1), tuple(gyros[k]), tuple(accels[k])) for k in range(300)]
    estimator, _ = run(samples[:1], **NOISE)
    eye, zero = np.eye(3), np.zeros((3, 3))
    # Both start from one covariance, narrow enough for the problem to be linear.
    x, p = np.zeros(9), block_diag(1e-6 * eye, 1e-2 * eye, 1e-6 * eye)
    order = np.r_[0:3, 6:9, 3:6]  # The filter keeps the bias before the rate.
    estimator._state["covariance"][0, :9, :9] = p[np.ix_(order, order)]
    walk = block_diag(zero, PARAMS.rate_walk**2 * eye, PARAMS.gyro_bias_walk**2 * eye) * DT
    motion = np.block([[eye, DT * eye, zero], [zero, eye, zero], [zero, zero, eye]])
    h = np.block([[zero, eye, eye], [np.cross(eye, UP), zero, zero]])
    noise = block_diag(PARAMS.gyro_noise**2 * eye, PARAMS.accel_noise**2 * eye) / DT
    for sample in samples[1:]:
        x, p = motion @ x, motion @ (p + walk) @ motion.T
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + noise)
        x = x + gain @ (np.r_[sample.gyro, np.subtract(sample.accel, UP)] - h @ x)
        rest = np.eye(9) - gain @ h
        p = rest @ p @ rest.T + gain @ noise @ gain.T
        estimate = estimator.add(sample)
        mean = np.r_[rotation(estimate).as_rotvec(), estimate.rate, estimate.gyro_bias]
        assert_allclose(mean, x, atol=1e-9)
        variances = estimate.orientation_covariance[::4] + estimate.rate_variance
        assert_allclose(variances, np.diag(p)[:6], rtol=1e-4)


@pytest.mark.parametrize("error", [(0.0, 0.0, 0.0), (1e-9, 0.0, 3.1), (2.0, -2.0, -1.0)])
def test_error_angles_invert_the_retraction_for_q_and_minus_q(error):
    mean = exp((0.3, -2.0, 1.0))
    q = retract(mean, error)
    assert_allclose(difference(q, mean), error, atol=1e-13)
    assert_allclose(difference(tuple(-part for part in q), mean), error, atol=1e-13)
