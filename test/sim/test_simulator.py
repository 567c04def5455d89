import math

import numpy as np
import pytest
from support.dives import fly, normalised_errors
from transforms3d.euler import quat2euler
from transforms3d.quaternions import quat2mat

from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, Truth, Wrench
from distance_keeping.sim import Record, Scenario, Simulator, score
from distance_keeping.sim.scenario import Schedule
from distance_keeping.sim.wall import Wall

CALM = {f"water.{name}": 0 for name in ("tether_force", "tether_moment", "gust", "current")}


def drive(changes, seconds, force=0.0, moment=0.0):
    simulator, samples, truths = Simulator(Scenario().updated(changes), 1), [], []
    for _ in range(100 * seconds):
        simulator.command(Wrench(0.0, force, moment))
        samples += simulator.step()
        truths.append(simulator.truth())
    return samples, truths


def test_terminal_speeds_match_the_closed_form():
    speed = (-4 + math.sqrt(16 + 4 * 70 * 60)) / 140
    assert drive(CALM, 10, force=-100.0)[1][-1].surge == pytest.approx(-speed, rel=1e-6)
    rate = (-0.1 + math.sqrt(0.01 + 4 * 1.5)) / 3
    assert drive(CALM, 10, moment=1.0)[1][-1].yaw_rate == pytest.approx(rate, rel=1e-6)


def test_thrust_waits_for_the_dead_time():
    truths = drive(CALM, 1, force=10.0)[1]
    assert truths[9].surge == 0 < truths[10].surge


def test_sensors_have_their_rates_noise_latency_and_dropouts():
    samples, truths = drive(CALM | {"start_angle": 0, "dropout.tether_step": 0}, 100)
    compass = [s.yaw for s in samples if isinstance(s, HeadingSample)]
    assert len(compass) == 1000
    assert np.degrees(np.std(compass)) == pytest.approx(0.5, rel=0.1)
    unseen = [s.t for s in samples if isinstance(s, DotsSample) and not s.pixels]
    assert unseen == np.arange(80, 85, 0.5).tolist()
    first = next(i for i, s in enumerate(samples) if isinstance(s, DotsSample))
    assert samples[first - 1].t - samples[first].t == pytest.approx(0.15)
    tilt = np.array([quat2euler(truth.orientation)[:2] for truth in truths])
    assert np.degrees(tilt.std()) == pytest.approx(2.0, rel=0.2)


def test_a_perfect_accelerometer_integrates_to_the_true_velocity():
    samples, truths = drive({"imu.accel_noise": 0, "imu.accel_bias": 0}, 5, force=20.0, moment=0.5)
    imu = [s for s in samples if isinstance(s, ImuSample)]
    world = [quat2mat(truth.orientation) @ s.accel for s, truth in zip(imu, truths, strict=True)]
    velocity = (np.sum(world, axis=0) - [0, 0, 9.81 * 500]) / 100
    moved = np.subtract(truths[-1].position, truths[-2].position) * 100
    assert velocity == pytest.approx(moved, abs=2e-3)


def test_a_hull_is_a_cylinder():
    distance, facing = Wall(0.1).nearest(-1.0, 4.0)
    assert (distance, facing) == pytest.approx((math.hypot(11, 4) - 10, math.atan2(-4, 11)))
    ray = np.array([math.cos(facing), math.sin(facing), 0.0])
    assert Wall(0.1).hit(np.array([-1.0, 4.0, 0.0]), ray) == pytest.approx(distance)


def test_a_schedule_ramps_and_steps():
    schedule = Schedule((10, 20, 30, 30), (1, 2, 2, 5))
    assert [schedule.at(t) for t in (0, 15, 29.9, 30, 99)] == [1, 1.5, 2, 5, 5]


def test_scores_use_their_stated_windows():
    def error(t):
        return 0.5 if t < 60 else 0.001 * (t - t % 40) if t >= 80 and t % 40 < 20 else 0.01

    truth = [Truth(t, 1 + error(t), 0.0, *[None] * 5) for t in np.arange(3000) / 10]
    scores = score(Record(Scenario(), truth))
    assert (scores["distance_rms"], scores["dropout_peak"]) == pytest.approx((0.01, 0.18))


def test_a_seed_fixes_the_dive():
    short = {"duration": 5}
    assert fly(short, seed=1).truth == fly(short, seed=1).truth != fly(short, seed=2).truth


def test_the_paper_filter_holds_but_drifts_in_dropouts_and_knows_it():
    records = [fly({"duration": 130}, {"filter": "paper"}, seed=seed) for seed in range(3)]
    assert 0.015 < np.mean([score(record)["distance_rms"] for record in records]) < 0.06
    assert np.mean([score(record)["dropout_peak"] for record in records]) > 0.25
    for name in ("distance", "angle"):
        assert 0.2 < np.mean([normalised_errors(r, name)[1].mean() for r in records]) < 2
