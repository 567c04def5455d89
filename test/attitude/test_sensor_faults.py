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

from distance_keeping.attitude import estimate_arrays
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample


def test_without_a_magnetometer_yaw_is_relative_and_the_topic_is_named():
    estimator, estimates = run(level_turn(0, 5, 0.2, field=None), initial_yaw=1.0)
    assert yaw_error(estimates[0], 1.0) < 1e-9
    assert yaw_error(estimates[-1], 1.0 + 0.2 * 4.99) < 1e-3
    assert estimator.status().mode == "relative_yaw"
    assert warnings_with(estimator, "imu/mag")


def test_use_mag_false_ignores_the_field_in_silence():
    estimator, estimates = run(level_turn(0, 3, yaw=1.0), use_mag=False)
    assert yaw_error(estimates[-1]) < 1e-9
    assert not estimator.status().warnings


def test_a_magnetometer_that_stops_in_a_turn_leaves_tilt_and_grows_yaw_variance():
    estimator, _ = run(level_turn(0, 10, 0.3))
    blind = feed(estimator, level_turn(10, 15, 0.3, field=None))
    assert max(map(tilt, blind)) < 1e-4
    assert blind[-1].orientation_covariance[8] > 2 * blind[0].orientation_covariance[8]
    assert estimator.status().mode == "coasting"
    assert warnings_with(estimator, "magnetometer has stopped")
    feed(estimator, level_turn(15, 16, 0.3))
    assert estimator.status().mode == "absolute_yaw"


def test_heading_stays_bounded_without_a_compass_and_returns_with_it():
    bias = (0.002, 0.002, 0.01)
    estimator, blind = run(level_turn(0, 3600, bias=bias, field=None, hz=10))
    assert blind[-1].orientation_covariance[8] < 1.0
    assert tilt(blind[-1]) < 1e-4
    last = feed(estimator, level_turn(3600, 3660, bias=bias, hz=10))[-1]
    assert yaw_error(last) < 0.01
    assert last.gyro_bias == pytest.approx(bias, abs=5e-4)


@pytest.mark.parametrize("direction", [FIELD, np.negative(FIELD), (1, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_a_field_30_percent_off_for_10_s_is_flagged_and_ignored(direction):
    error = 0.3 * np.linalg.norm(FIELD) * np.divide(direction, np.linalg.norm(direction))
    estimator, _ = run(level_turn(0, 10))
    during = feed(estimator, level_turn(10, 20, field=tuple(FIELD + error)))
    assert max(map(yaw_error, during)) < 1e-3
    assert max(map(tilt, during)) < 1e-5
    assert estimator.status().counts["rejected"] >= 1000 - 8  # The last window is not judged yet.
    assert warnings_with(estimator, "disturbed")
    feed(estimator, level_turn(20, 21))
    assert not estimator.status().warnings


def test_a_lasting_new_field_is_believed():
    estimator, estimates = run(level_turn(0, 10) + level_turn(10, 35, field=(3e-5, 0.0, -6e-5)))
    assert yaw_error(estimates[-1], math.pi / 2) < 0.01
    assert estimator.status().mode == "absolute_yaw"


@pytest.mark.parametrize("scale", [1e4, 1e6, 1e10])
def test_the_unit_of_the_field_does_not_matter(scale):
    _, estimates = run(level_turn(0, 1, yaw=2.0, field=tuple(scale * part for part in FIELD)))
    assert yaw_error(estimates[-1], 2.0) < 1e-6


def with_compass(samples, yaw):
    return [both for imu in samples for both in (imu, HeadingSample(imu.t, yaw(imu.t)))]


@pytest.mark.parametrize("when", [0.0, 2.0])
def test_one_false_compass_reading_does_not_last_even_if_it_is_the_first(when):
    samples = with_compass(level_turn(0, 3, field=None), lambda t: 2.0 if t == when else 0.5)
    assert max(yaw_error(estimate, 0.5) for estimate in run(samples)[1][150:]) < 1e-3


@pytest.mark.parametrize("start", [math.radians(179), math.pi, -math.pi])
def test_yaw_takes_the_short_way_through_pi(start):
    samples = level_turn(0, 2, 0.05, field=None)
    estimator, estimates = run(
        with_compass(samples, lambda t: math.remainder(start + 0.05 * t, math.tau))
    )
    assert max(yaw_error(each, start + 0.05 * each.t) for each in estimates[1:]) < 1e-4
    assert estimator.status().counts["rejected"] == 0


@pytest.mark.parametrize("mount", [(math.pi, 0, 0), (0, 0, math.pi / 2), (0.3, -1.0, 2.0)])
def test_the_mount_turns_gyro_accelerometer_and_field_alike(mount):
    to_imu = Rotation.from_euler("xyz", mount).inv()
    samples = [
        type(sample)(sample.t, *(tuple(to_imu.apply(vector)) for vector in sample[1:3]))
        for sample in level_turn(0, 1, 0.3, 1.0)
    ]
    last = run(samples, imu_mount=mount)[1][-1]
    assert yaw_error(last, 1.0 + 0.3 * 0.99) < 1e-4
    assert last.rate + last.accel == pytest.approx((0.0, 0.0, 0.3, *UP), abs=1e-4)


@pytest.mark.parametrize("accel", [(0.0, 0.0, -9.81), (9.81, 0.0, 0.0), (-3.0, 9.0, 2.5)])
def test_any_starting_tilt_is_right_at_once(accel):
    for estimate in run([ImuSample(k / 100, (0.0, 0.0, 0.0), accel) for k in range(50)])[1]:
        assert rotation(estimate).apply(accel)[:2] == pytest.approx((0, 0), abs=1e-3)


def test_tilt_and_heading_recover_from_a_gyro_spike():
    spike = ImuSample(4.995, (150.0, 0.0, 100.0), UP)
    last = run([*level_turn(0, 5), spike, *level_turn(5, 15)])[1][-1]
    assert tilt(last) < 0.01
    assert yaw_error(last) < 0.03


def test_the_rate_does_not_lag_the_gyro():
    _, estimates = run(level_turn(0, 1, field=None) + level_turn(1, 1.01, 0.5, field=None))
    assert estimates[-1].rate[2] == pytest.approx(0.5, abs=1e-4)


def test_covariance_stays_positive_definite_with_tiny_noise_and_a_wide_start():
    tiny = dict.fromkeys(("gyro_noise", "accel_noise", "field_noise"), 1e-9)
    estimator, estimates = run(
        level_turn(0, 300, 0.3), gyro_bias_sigma=1.0, accel_bias_sigma=0.0, **tiny
    )
    covariances = np.reshape([each.orientation_covariance for each in estimates], (-1, 3, 3))
    assert np.linalg.eigvalsh(covariances).min() > 0.0
    assert min(min(each.rate_variance) for each in estimates) > 0.0
    assert yaw_error(estimates[-1], 0.3 * 299.99) < 1e-3
    assert estimator.status().counts["restarts"] == 0


@pytest.mark.parametrize(
    "name", [name for name in AttitudeParams.declarations() if name.endswith(("noise", "walk"))]
)
def test_a_noise_of_zero_is_refused_by_name(name):
    with pytest.raises(InputError, match=name):
        AttitudeParams().updated({name: 0})


def test_no_number_raises_or_leaves_a_lasting_mark():
    rng = np.random.default_rng(0)
    odd = [math.nan, math.inf, -math.inf, 1e300, 1e-300, 0.0, 0.0, 0.0, 1.0, -9.81, 100.0, 1e9]
    samples = []
    for k in range(5000):
        stamp, *v = rng.choice(odd, 7).tolist()
        t = stamp if rng.random() < 0.1 else k / 100
        gyro, accel = tuple(v[:3]), tuple(v[3:])
        samples += [ImuSample(t, gyro, accel), FieldSample(t, accel), HeadingSample(t, v[0])]
    estimator, estimates = run(samples)
    assert estimates
    assert all(np.isfinite(np.hstack(estimate)).all() for estimate in estimates)
    assert estimator.status().counts["invalid"] > 5000
    last = feed(estimator, level_turn(50, 150))[-1]
    assert max(tilt(last), yaw_error(last)) < 0.02


def test_hard_shaking_averages_out_of_the_tilt():
    def shaken(t):
        return 15.0 * math.cos(6.0 * t), 0.0, 9.81 + 8.0 * math.cos(6.0 * t)

    samples = [imu._replace(accel=shaken(imu.t)) for imu in level_turn(5, 35, field=None)]
    _, estimates = run(level_turn(0, 5, field=None) + samples)
    assert max(map(tilt, estimates)) < math.radians(3)


@pytest.mark.parametrize("motion", [0.0, 0.3, 0.6])
def test_an_accelerometer_without_gravity_gives_no_estimate_and_the_cause(motion):
    rng = np.random.default_rng(0)
    samples = [
        imu._replace(accel=tuple(rng.normal((motion * math.cos(2 * imu.t), 0, 0), 0.05)))
        for imu in level_turn(0, 10, field=None)
    ]
    estimator, estimates = run(samples)
    assert not estimates
    assert estimator.status().mode == "waiting"
    assert "must include gravity" in estimator.status().warnings[0]
    with pytest.raises(InputError, match="must include gravity"):
        estimate_arrays(*list(zip(*samples, strict=True))[:3])
    assert tilt(feed(estimator, level_turn(10, 12))[-1]) < 1e-3
    assert not warnings_with(estimator, "gravity")


def test_a_real_walk_with_gravity_removed_gives_next_to_no_estimates(data):
    walk = np.load(data / "phones/NoDist_Texting.npz")
    track = estimate_arrays(0.01, walk["gyro"], walk["accel"])
    gravity = Rotation.from_quat(track.orientation[:, [1, 2, 3, 0]]).inv().apply(UP)
    samples = map(ImuSample, walk["t"], walk["gyro"].tolist(), (walk["accel"] - gravity).tolist())
    assert len(run(samples)[1]) < 0.01 * len(gravity)


def test_an_accelerometer_that_dies_ends_the_estimates_but_a_fall_does_not():
    dead = [imu._replace(accel=(0.0, 0.0, 0.0)) for imu in level_turn(5, 15, field=None)]
    estimator, estimates = run(level_turn(0, 5, field=None) + dead)
    assert 6 < estimates[-1].t < 9
    assert warnings_with(estimator, "must include gravity")
