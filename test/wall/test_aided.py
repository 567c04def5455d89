import math

import numpy as np
import pytest
from support.dives import fly, normalised_errors

from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    AttitudeEstimate,
    DotsSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    WallFix,
    Wrench,
)
from distance_keeping.sim import Scenario, Simulator, score
from distance_keeping.wall import WallEstimator, aided_kernels
from distance_keeping.wall.belief import ANGLE, YAW_RATE

MODEL = np.array([[19.0, 4.0, 70.0], [0.5, 0.1, 1.5]])
STATE = np.zeros(aided_kernels.SIZE)
STATE[:7] = 0.2, -0.2, 0.0, 1.0, 1.5, 0.01, 0.1
STATE[-4:] = -4.0, 0.1, 1.2, 0.1


def differences(step, state):
    def moved(start):
        step(start)
        return start

    return (
        np.array([moved(state + h) - moved(state - h) for h in 1e-6 * np.eye(len(state))]).T / 2e-6
    )


@pytest.mark.parametrize("angle", [0.0, 0.7, 3.14])
def test_the_model_jacobian_matches_central_differences(angle):
    state = STATE + angle * np.eye(len(STATE))[ANGLE]

    def step(start):
        return aided_kernels.model_transition(start, (5.0, 0.2), MODEL, 0.1)

    assert differences(step, state) == pytest.approx(step(state), abs=1e-7)


def test_the_inertial_jacobian_matches_central_differences():
    rows = np.zeros((10, 15))
    rows[:, :8] = [[k / 100, 0.01, 0, 0, 0.2, 0.1, 0, 9.81] for k in range(1, 11)]
    rows[:, -1] = 9.81
    numeric = differences(lambda x: aided_kernels.integrate(x, rows, (0.0, 0.1), (0.0,) * 3), STATE)
    jacobian = aided_kernels.inertial_transition(STATE, (0.0, 0.0, 0.2), (0.1, 0.0, 0.0), 0.1)
    assert numeric[YAW_RATE, YAW_RATE] == 0
    assert jacobian == pytest.approx(numeric, abs=0.025)  # The turn within the step is left out.


def test_a_rolled_vehicle_is_tilted_by_the_bias_of_its_yaw_gyro():
    tilt, bias = slice(aided_kernels.UP_X, aided_kernels.UP_Y + 1), aided_kernels.GYRO_BIAS
    state, rows = STATE.copy(), np.zeros((1, 15))
    state[tilt], rows[0, :8] = (0.1, 0.4), (0.01, 0.01, 0, 0, 0, 0, 0, 9.81)
    numeric = differences(
        lambda x: aided_kernels.integrate(x, rows, (0.0, 0.01), (0.0,) * 3), state
    )
    jacobian = aided_kernels.inertial_transition(state, (0.0,) * 3, (0.0,) * 3, 0.01)
    assert jacobian[tilt, bias : bias + 3] == pytest.approx(numeric[tilt, bias : bias + 3])


def test_the_reference_dive_is_held_to_a_centimetre_with_an_honest_covariance():
    """Gyro noise of density q tilts gravity, which in T seconds moves the estimate by
    g q sqrt(T^5 / 20): 3 cm in 5.5 s. The tilt and speed that were unknown when the dots went
    make that 8 cm. The median of twelve such errors lies below 1.2 sigma in 99 runs of 100.
    """
    records = [fly(seed=seed) for seed in range(2)]
    for scores in map(score, records):
        assert scores["completed"]
        assert scores["distance_rms"] < 0.01
        assert scores["angle_rms"] < math.radians(1.0)
    peaks = [
        max(abs(each.distance - 1) for each in record.truth if start <= each.t <= end)
        for record in records
        for start, end in record.scenario.dropouts()
    ]
    assert np.median(peaks) < 1.2 * 0.08
    for name in ("distance", "angle", "surge"):
        t, errors = np.hstack([normalised_errors(record, name) for record in records])
        blind = (t >= 80) & (t % 40 < 5)
        assert 0.4 < errors[~blind].mean() < 1.6
        assert 0.3 < errors[blind].mean() < 2


def test_it_follows_a_curved_hull():
    slide = {"sway_force.times": [30, 32], "sway_force.levels": [0, 10], "wall.curvature": 0.1}
    record = fly(slide | {"duration": 100, "score_from": 45})
    assert record.truth[-1].yaw_rate < -0.01
    assert score(record)["distance_rms"] < 0.03
    assert score(record)["angle_rms"] < math.radians(2)


def rerun(keep, scenario, **params):
    """A second estimator over a dive's samples, and that dive's record."""
    seen = []
    record = fly(scenario, listener=seen.append)
    estimator, estimates = WallEstimator(WallParams().updated(params)), []
    for each in seen:
        if isinstance(each, (keep, DotsSample, Wrench)):
            if isinstance(each, AttitudeEstimate):
                each = ImuSample(each.t, each.rate, each.accel, each.orientation)
            estimates += [
                result for result in estimator.add(each) if not isinstance(result, WallFix)
            ]
    record.estimates = estimates
    return estimator, record


@pytest.mark.parametrize("keep", [AttitudeEstimate, HeadingSample])
def test_the_outside_loads_are_found_with_the_imu_or_the_compass_alone(keep):
    estimator, _ = rerun(keep, {"duration": 50, "water.gust": 0, "water.current": 0})
    values = estimator.status().values
    assert values["outside_force"] == pytest.approx(-5, abs=0.7)
    assert values["outside_moment"] == pytest.approx(-0.1, abs=0.03)


def test_with_a_compass_alone_the_covariance_is_still_honest():
    _, record = rerun(HeadingSample, {"duration": 170})
    for name in ("distance", "angle"):
        assert 0.2 < normalised_errors(record, name)[1].mean() < 2


def test_drag_is_tracked_on_request():
    steps = {"setpoints.times": np.repeat(np.arange(10, 150, 8), 2), "duration": 150}
    steps |= {"setpoints.levels": np.resize([1, 2, 2, 1], 36), "plant.surge.drag": 110}
    estimator, _ = rerun(
        AttitudeEstimate, steps | {"dropout.length": 0}, **{"wall.track_drag": True}
    )
    assert estimator.status().values["drag"] == pytest.approx(110, rel=0.2)


def test_a_new_model_is_adopted_and_a_bad_one_counted():
    estimator = WallEstimator(WallParams().updated({"wall.track_drag": True}))
    simulator = Simulator(Scenario())
    for _ in range(100):
        for sample in simulator.step():
            estimator.add(sample)
    before = estimator.status().values["drag"]
    estimator.add(ModelUpdate(1.0, {"vehicle.surge.drag": 140.0, "control.yaw.bandwidth": 1.0}))
    estimator.add(ModelUpdate(1.0, {"vehicle.surge.drag": math.nan}))
    assert estimator.status().values["drag"] == pytest.approx(2 * before)
    assert estimator.status().counts["invalid"] == 1


def test_the_time_flown_blind_follows_the_room():
    def backs_away_after(distance, why):
        lost = {"dropout.first": 30, "dropout.length": 39, "duration": 45}
        control = {"safety.retreat": 0, "safety.dead_reckoning_time": 30}
        record = fly(lost | {"setpoints.levels": [distance]}, control=control)
        t, text = next(event for event in record.events if "backing away" in event[1])
        assert why in text
        return t - 30

    near = backs_away_after(0.5, "too unsure so near the wall")
    assert 5 < near < backs_away_after(3.0, "no wall fix for") - 1


@pytest.mark.parametrize(("when_blind", "touches"), [("back_away", False), ("neutral", True)])
def test_a_blind_vehicle_backs_away_from_where_the_current_would_take_it(when_blind, touches):
    """Adrift in 0.15 m/s, the metre to the wall lasts 7 s. The dots are gone for 25."""
    lost = {"dropout.first": 25, "dropout.length": 25, "dropout.tether_step": 0, "duration": 65}
    water = {"water.current": 0.15, "water.tether_force": 0, "water.gust": 0}
    record = fly(lost | water, control={"safety.when_blind": when_blind})
    assert score(record)["touched"] == touches
    if not touches:
        assert "take over" in next(text for _, text in record.events if "backing" in text)
        backing = [each for each in record.truth if 36 < each.t < 50]
        assert all(-0.3 < each.surge < 0 and abs(each.angle) < 0.3 for each in backing)


def test_a_swinging_bow_and_late_dots_do_not_turn_the_wall():
    late = {"dots.rate": 10, "dots.latency": 0.25, "dots.stamped_on_arrival": True}
    sea = {"wall.roughness": 0.018, "water.wave": 0.08, "imu.gyro_noise": 8e-4, "imu.rate": 25}
    for seed in range(4):
        record = fly(late | sea | {"autotune": True, "duration": 20}, seed=seed)
        truth = np.array([each[:3] for each in record.truth])
        errors = [e.angle - np.interp(e.t, truth[:, 0], truth[:, 2]) for e in record.estimates]
        assert np.abs(errors[20:]).max() < 0.25
