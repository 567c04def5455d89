import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.attitude import (
    FIELD,
    UP,
    feed,
    level_turn,
    rotation,
    run,
    tilt,
    warnings_with,
    yaw_error,
)

from distance_keeping.attitude import AttitudeEstimator, estimate_arrays
from distance_keeping.samples import ImuSample


def moving(rates, read=lambda t, rate: rate, seed=0):
    """Noisy 100 Hz samples of a body turning at `rates(t)`, and its true orientations."""
    rng, pose, samples, poses = np.random.default_rng(seed), Rotation.identity(), [], []
    for t in np.arange(1200) / 100:
        rate = np.array(rates(t), float)
        pose = pose * Rotation.from_rotvec(rate / 100)
        gyro = read(t, rate + rng.normal(0, 0.002, 3))
        accel = pose.inv().apply(UP) + rng.normal(0, 0.05, 3)
        samples.append(ImuSample(t, tuple(gyro), tuple(accel)))
        poses.append(pose)
    return samples, poses


def tilt_error(estimate, pose):
    return np.linalg.norm(rotation(estimate).inv().apply(UP) - pose.inv().apply(UP)) / 9.81


def sway(t):
    return 0.2 * math.sin(2 * t), 0.15 * math.cos(3 * t), 0.1 * math.sin(t)


def test_the_bias_is_measured_at_rest_on_every_axis():
    estimator, estimates = run(level_turn(0, 6, bias=(0.01, -0.02, 0.015), field=None))
    assert estimator.conditions() == {"rest"}
    assert estimates[-1].gyro_bias == pytest.approx((0.01, -0.02, 0.015), abs=1e-4)
    assert yaw_error(estimates[-1]) < 0.003


def test_a_slow_turn_after_rest_is_not_taken_for_bias():
    turn = level_turn(10, 40, 0.02, yaw=-0.2, field=None)
    estimator, estimates = run(level_turn(0, 10, field=None) + turn)
    assert not estimator.conditions()
    assert yaw_error(estimates[-1], 0.6) < 0.05


def test_a_magnetometer_shows_up_a_slow_turn_from_the_very_start():
    estimator, estimates = run(level_turn(0, 40, 0.015))
    assert not estimator.conditions()
    assert max(yaw_error(each, 0.015 * each.t) for each in estimates) < 0.05
    assert abs(estimates[-1].gyro_bias[2]) < 1e-3


def test_a_disturbed_field_is_a_condition():
    estimator, _ = run(level_turn(0, 5) + level_turn(5, 7, field=tuple(np.multiply(FIELD, 1.3))))
    assert "field_disturbed" in estimator.conditions()
    assert estimator.status().values["field_disturbed"] == 1


@pytest.mark.parametrize("false_rate", [(0.15, 0.1, 0.2), (-1.0, 0.5, 0.0)])
def test_a_gyro_frozen_at_a_false_rate_is_ignored(false_rate):
    samples, poses = moving(
        lambda t: np.multiply(sway(t), 0.3), lambda t, rate: false_rate if 6 <= t < 8 else rate
    )
    estimator, estimates = run(samples[:790])
    assert "gyro_frozen" in estimator.conditions()
    assert tilt_error(estimates[-1], poses[789]) < 0.04
    last = feed(estimator, samples[790:])[-1]
    assert "gyro_frozen" not in estimator.conditions()
    assert warnings_with(estimator, "froze")
    assert (rotation(last) * poses[-1].inv()).magnitude() < 0.06


def test_a_gyro_stuck_at_zero_while_the_body_tilts_is_frozen():
    samples, poses = moving(
        lambda t: (0.4, 0, 0) if 6 < t < 8 else sway(t) if t < 6 else (0, 0, 0),
        lambda t, rate: rate * (t < 6),
    )
    estimator, estimates = run(samples)
    assert "gyro_frozen" in estimator.conditions()
    assert tilt_error(estimates[-1], poses[-1]) < 0.03


@pytest.mark.parametrize("rate", [(0, 0, 0), (0, 0, 0.3), (0.3, 0, 0), (0.2, 0.2, 0.2), (0, 0, 3)])
@pytest.mark.parametrize("quantum", [1e-9, 0.02])
def test_a_quiet_or_coarse_gyro_at_rest_or_in_a_steady_turn_is_sound(rate, quantum):
    samples, _ = moving(
        lambda t: sway(t) if t < 3 else rate, lambda _, true: quantum * np.round(true / quantum)
    )
    counts = run(samples)[0].status().counts
    assert (counts["gyro_frozen"], counts["gyro_clipped"]) == (0, 0)


def test_a_banked_turn_is_not_a_frozen_gyro():
    banked = [ImuSample(5 + k / 100, (0.0, 0.05, 0.5), (0.0, 0.98, 9.81)) for k in range(3000)]
    assert run(level_turn(0, 5, field=None) + banked)[0].status().counts["gyro_frozen"] == 0


def test_a_clipped_gyro_is_named_and_the_tilt_soon_mended():
    samples, poses = moving(
        lambda t: (7 * math.sin(math.pi * (t - 5) / 0.6) ** 2 if 5 < t < 5.6 else 0, 0, 0),
        lambda _, rate: np.clip(rate, -4.4, 4.4),
    )
    estimator, estimates = run(samples)
    assert estimator.status().counts["gyro_clipped"] > 10
    assert warnings_with(estimator, "clipped")
    assert tilt_error(estimates[800], poses[800]) < 0.04


def test_a_passing_acceleration_is_hardly_read_as_tilt():
    samples = [
        imu._replace(accel=(math.sin(2 * imu.t) * (imu.t > 5 * math.pi), 0.0, 9.81))
        for imu in level_turn(0, 30, field=None)
    ]
    estimates = feed(AttitudeEstimator(), samples)
    assert max(map(tilt, estimates)) < 0.25 * math.atan(1 / 9.81)


def hovering(amplitude, noise, seconds=40):
    """A level vehicle whose yaw rate swings by `amplitude` (rad/s); and that rate."""
    rng, t = np.random.default_rng(0), np.arange(100 * seconds) / 100
    rate = amplitude * np.sin(1.2 * t)
    gyro = np.outer(rate, (0, 0, 1)) + rng.normal(0, 10 * noise, (len(t), 3))
    return t, gyro, UP + rng.normal(0, 0.02, (len(t), 3)), rate


@pytest.mark.parametrize("noise", [1e-4, 1e-3])
def test_a_hover_is_not_rest_but_stillness_is_however_noisy_the_gyro(noise):
    t, gyro, accel, rate = hovering(50 * noise, noise)
    yaw = np.cumsum(rate) / 100
    track = estimate_arrays(t, gyro, accel, compass=yaw)
    assert track.rest.mean() < 0.05
    assert np.abs(track.gyro_bias[2000:, 2]).max() < 5 * noise
    assert estimate_arrays(*hovering(0.0, noise)[:3]).rest.mean() > 0.9


@pytest.mark.parametrize("noise", [1e-4, 1e-3, 5e-3])
def test_the_gyros_noise_is_measured_in_motion_and_used(noise):
    t, gyro, accel, _ = hovering(0.1, noise, seconds=10)
    estimator, estimates = run(map(ImuSample, t.tolist(), gyro.tolist(), accel.tolist()))
    assert estimator.status().values["gyro_noise"] == pytest.approx(noise, rel=0.15)
    sigma = math.sqrt(estimates[-1].rate_variance[0])
    assert sigma == pytest.approx(10 * max(noise, 2e-4), rel=0.2)


@pytest.mark.parametrize("angle", [0.5, 2.0, math.pi])
def test_a_turn_that_the_gyro_missed_is_mended_even_upside_down(angle):
    t = np.arange(2000) / 100
    up = Rotation.from_rotvec(np.outer(angle * (t > 8), (1, 0, 0))).inv().apply(UP)
    shaking = np.outer(np.sin(9 * t), (4, 0, 0))
    w, x, y, z = estimate_arrays(t, np.zeros((len(t), 3)), up + shaking).orientation[-1]
    assert Rotation.from_quat((x, y, z, w)).apply(up[-1]) == pytest.approx(UP, abs=0.35)


def test_a_field_that_wanders_is_used_and_does_not_pass_for_gyro_bias():
    t, gyro, accel, rate = hovering(0.1, 2e-4, seconds=120)
    amplitude, frequency = math.radians(8), 0.4
    azimuth = amplitude * np.sin(frequency * t) - np.cumsum(rate) / 100
    field = Rotation.from_rotvec(np.outer(azimuth, (0, 0, 1))).apply(FIELD)
    track = estimate_arrays(t, gyro, accel, field)
    # Taken at its word, the field would give a bias of up to amplitude times frequency.
    assert np.abs(track.gyro_bias[4000:, 2]).max() < 0.05 * amplitude * frequency
    assert not track.field_disturbed.any()
