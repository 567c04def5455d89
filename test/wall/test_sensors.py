"""Sonar, DVL, mounts and delays, on a motion that is known in closed form."""

import math

import numpy as np
import pytest
from support.dives import fly

from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    BeamsSample,
    DotsSample,
    ImuSample,
    RangeSample,
    WallEstimate,
    WallFix,
)
from distance_keeping.sim import score
from distance_keeping.wall import WallEstimator


def distance(t):
    return 1.2 + 0.2 * math.sin(1.5 * t)


def swing(read, seconds=25, late=0.0, **params):
    """Surge to and fro, square to the wall. `read(stamp, distance)` gives what is sensed."""
    estimator, estimates = WallEstimator(WallParams().updated(params)), []
    rng = np.random.default_rng(0)
    for step in range(50 * seconds):
        t = step / 50
        accel = (0.2 * 1.5**2 * math.sin(1.5 * t - 0.015), 0.0, 9.81)
        samples = [ImuSample(t, (0.0, 0.0, 0.0), accel, (1.0, 0.0, 0.0, 0.0))]
        if step % 5 == 0:
            taken = t - max(late, 0.0)
            samples.append(read(taken + late, distance(taken) + rng.normal(0, 0.003)))
        estimates += [r for s in samples for r in estimator.add(s) if isinstance(r, WallEstimate)]
    return estimator, estimates


def worst(estimates):
    return max(abs(each.distance - distance(each.t)) for each in estimates[-30:])


def dots(t, left, right=None):
    right = right or left
    return DotsSample(t, ((640 - 90 / left, 360 + 60 / left), (640 + 90 / right, 360 + 60 / right)))


@pytest.mark.parametrize(
    ("name", "read", "late"),
    [
        ("sonar", RangeSample, 0.8),
        ("dots", dots, 0.6),
        ("dots", dots, -0.6),
        ("measured", lambda t, d: WallFix(t, d, 0.0), 0.3),
    ],
)
def test_the_delay_of_each_sensor_is_found(name, read, late):
    estimator, estimates = swing(read, late=late)
    assert estimator.status().values[f"{name}_delay"] == pytest.approx(late, abs=0.03)
    assert worst(estimates) < 0.02


def test_a_delay_that_is_not_estimated_is_the_parameter():
    """0.3 s of a swing at 0.3 m/s is 9 cm."""
    assert worst(swing(RangeSample, 12, 0.3, **{"delay.estimate": False})[1]) > 0.05
    told = {"delay.estimate": False, "delay.sonar": 0.3}
    assert worst(swing(RangeSample, 12, 0.3, **told)[1]) < 0.02


def test_a_sonar_is_read_from_where_it_is_mounted():
    mounts = {"mount.sonar": [-0.1, 0.0, 0.0], "mount.camera": [0.2, 0.0, 0.0]}
    assert worst(swing(lambda t, d: RangeSample(t, d + 0.3), 10, **mounts)[1]) < 0.02


def test_the_beams_of_a_dvl_give_the_angle_and_one_may_be_lost():
    ways = np.array([(1, 0.3, 0.3), (1, -0.3, 0.3), (1, -0.3, -0.3), (1, 0.3, -0.3)])
    normal = np.array([math.cos(0.2), -math.sin(0.2), 0.0])

    def beams(t, d):
        points = [tuple((way * d / (way @ normal)).tolist()) for way in ways]
        return BeamsSample(t, (*points[:3], points[3] if t < 5 else (math.nan,) * 3))

    _, estimates = swing(beams, 10)
    assert estimates[-1].angle == pytest.approx(0.2, abs=0.01)
    assert worst(estimates) < 0.02


def test_one_dot_in_a_recess_is_no_turn_and_the_nearer_surface_counts():
    _, estimates = swing(lambda t, d: dots(t, d + 0.5 * (t > 10), d), 15)
    assert max(abs(each.angle) for each in estimates[50:]) < 0.02
    assert worst(estimates) < 0.02


@pytest.mark.parametrize("read", [RangeSample, lambda t, d: WallFix(t, d, 0.0)])
def test_a_source_that_repeats_one_reading_is_a_dropout(read):
    estimator, _ = swing(lambda t, d: read(t, d if t < 10 else 1.10), 14)
    assert estimator.status().mode == "dead reckoning"
    assert "repeats exactly" in " ".join(estimator.status().warnings)


def test_a_wall_behind_the_vehicle_is_named_as_a_sign():
    estimator, _ = swing(lambda t, d: WallFix(t, -d, 0.0), 1)
    assert "positive x" in estimator.status().warnings[0]


def test_particles_never_reach_the_guard_but_a_step_does():
    def read(t, d):
        return dots(t, 0.4 if round(10 * t) in (20, 21) else d - 0.5 * (t > 3), d)

    ranges = [each for each in swing(read, 4)[0].take_raw() if isinstance(each, RangeSample)]
    assert min(each.range for each in ranges if each.t < 3) > 0.95
    assert ranges[-1].range == pytest.approx(distance(ranges[-1].t) - 0.5, abs=0.02)


def test_a_noisy_gyro_is_measured_and_the_covariance_follows():
    record = fly({"imu.gyro_noise": 0.001, "duration": 40, "dropout.first": 30, "score_from": 20})
    blind = next(each for each in record.estimates if each.t > 33.9)
    assert math.sqrt(blind.distance_variance) > 9.81 * 0.001 * math.sqrt(4**5 / 20)
    assert score(record)["min_distance"] > 0.4


def test_a_sonar_alone_holds_the_distance_on_the_heading_that_it_was_given():
    blind = {"dropout.first": 0, "dropout.length": 39, "dropout.tether_step": 0, "duration": 39}
    blind |= {"water.tether_moment": -0.02}
    record = fly(blind | {"sonar.rate": 10, "start_angle": 0.15, "engage_time": 4})
    engaged_at = next(each for each in record.truth if each.t >= record.events[0][0])
    held = [each for each in record.truth if each.t > 20]
    assert record.events[-1][1] == "holding"
    assert max(abs(each.distance - 1) for each in held) < 0.05
    assert max(abs(each.angle - engaged_at.angle) for each in held) < 0.15
