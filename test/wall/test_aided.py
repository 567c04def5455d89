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
from distance_keeping.wall.belief import YAW_RATE

MODEL = np.array([[19.0, 4.0, 70.0], [0.5, 0.1, 1.5]])
STATE = np.array([0.3, -0.2, 0.0, 1.0, 1.5, 0.01, 0.1, 0.02, 0.03, -4.0, 0.1, 1.2, 0.1])


def differences(step, state):
    def moved(start):
        step(start)
        return start

    return (
        np.array([moved(state + h) - moved(state - h) for h in 1e-6 * np.eye(len(state))]).T / 2e-6
    )


@pytest.mark.parametrize("angle", [0.0, 0.7, 3.14])
def test_the_model_jacobian_matches_central_differences(angle):
    state = STATE + angle * np.eye(13)[2]

    def step(start):
        return aided_kernels.model_transition(start, (5.0, 0.2), MODEL, 0.1)

    assert differences(step, state) == pytest.approx(step(state), abs=1e-7)


def test_the_inertial_jacobian_matches_central_differences():
    rows = np.array([[k / 100, 0.01, 0, 0, 0.2, 0.1, 0, 9.81, 1, 0, 0, 0] for k in range(1, 11)])
    numeric = differences(lambda state: aided_kernels._integrate(state, rows, 0.0, 0.1), STATE)
    assert numeric[YAW_RATE, YAW_RATE] == 0
    assert aided_kernels.inertial_transition(0.0, 0.02, 0.1) == pytest.approx(numeric, abs=1e-3)


def test_the_reference_dive_is_held_to_centimetres_with_an_honest_covariance():
    records = [fly(seed=seed) for seed in range(2)]
    for scores in map(score, records):
        assert scores["completed"]
        assert scores["distance_rms"] < 0.02
        assert scores["dropout_peak"] < 0.1
        assert scores["angle_rms"] < math.radians(1.5)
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
    def let_go_after(distance):
        lost = {"dropout.first": 50, "dropout.length": 39, "duration": 80}
        record = fly(lost | {"setpoints.levels": [distance]}, control={"safety.retreat": 0})
        t, text = next(event for event in record.events if "disengaged" in event[1])
        assert "too unsure so near the wall" in text
        return t - 50

    assert 6 < let_go_after(0.5) < let_go_after(3.0) - 2


def test_a_long_dropout_backs_the_vehicle_off():
    lost = {"dropout.first": 50, "dropout.length": 39, "dropout.tether_step": 0, "duration": 70}

    def speed_when_let_go(retreat):
        record = fly(lost | {"setpoints.levels": [0.55]}, control={"safety.retreat": retreat})
        let_go = next(t for t, text in record.events if "disengaged" in text)
        return next(each.surge for each in record.truth if each.t >= let_go)

    assert speed_when_let_go(0.5) < speed_when_let_go(0.0) - 0.02
