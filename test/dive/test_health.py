import math
from functools import cache

import numpy as np
import pytest
from support.logs import heard
from transforms3d.quaternions import quat2mat

from distance_keeping.dive.health import diagnose, findings, verdict
from distance_keeping.dive.recorder import record_dive
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import FieldSample, HeadingSample, Truth
from distance_keeping.sim import Scenario

TUNING = {"autotune": True, "duration": 130, "dropout.first": 115}


@cache
def dive(*changes, **fault):
    scenario = TUNING | dict(changes) | {f"fault.{name}": value for name, value in fault.items()}
    return record_dive(heard(scenario), AttitudeParams(), WallParams())


def judged(recorded, params=None):
    return diagnose(recorded, params or WallParams())


def without(recorded, name):
    series = getattr(recorded, name)
    return recorded._replace(**{name: type(series)(*(column[:0] for column in series))})


@pytest.mark.parametrize("error", [0.0, 0.1, -0.1])
def test_a_healthy_dive_raises_no_alarm(error):
    params = Scenario(model_error=error).mistuned(WallParams())
    found = judged(dive(), params)
    assert (found.suspects, found.changes, found.undecided) == ([], [], {})
    assert found.proposed == params.vehicle
    assert "moves as its model says, in surge and yaw" in verdict(found)


@pytest.mark.parametrize("missing", ["inertial", "headings", "fixes", "commands", "misses"])
def test_a_missing_sensor_raises_no_alarm(missing):
    found = judged(without(dive(), missing))
    assert (found.suspects, found.changes) == ([], [])


def test_a_curved_hull_is_no_fault():
    slide = (("sway_force.times", (40, 42, 90, 92)), ("sway_force.levels", (0, 10, 10, 0)))
    recorded = dive(("autotune", False), ("wall.curvature", 0.1), *slide)
    assert np.ptp(recorded.headings.yaw) > 1
    assert judged(recorded).suspects == []


def test_a_pulled_compass_is_named_with_time_and_size():
    (found,) = judged(dive(compass=math.radians(10), time=85)).suspicions
    assert found.sensors == ("compass",)
    assert found.start - 3 < 87.5 < found.end + 3
    assert math.degrees(found.size) == pytest.approx(10, abs=1.5)


def test_a_magnetometer_serves_as_the_compass():
    recorded = []
    for sample in heard(TUNING):
        if isinstance(sample, Truth):
            pull = math.radians(10) * (sample.t > 85)
            north = (2e-5 * math.sin(pull), 2e-5 * math.cos(pull), -4e-5)
            recorded.append(FieldSample(sample.t, tuple(quat2mat(sample.orientation).T @ north)))
        elif not isinstance(sample, HeadingSample):
            recorded.append(sample)
    (found,) = judged(record_dive(recorded, AttitudeParams(), WallParams())).suspicions
    assert found.sensors == ("compass",)
    assert math.degrees(found.size) == pytest.approx(10, abs=1.5)


@pytest.mark.parametrize("factor", [1.1, 0.9])
def test_a_gyro_of_the_wrong_scale_is_named_and_not_used(factor):
    found = judged(dive(gyro_scale=factor))
    assert found.suspects == ["gyro"]
    assert found.suspicions[0].size == pytest.approx(factor - 1, abs=0.02)
    assert (found.distrusted, found.changes) == (["yaw"], [])


def test_a_reversed_gyro_is_named():
    imu = dive().inertial
    assert judged(dive()._replace(inertial=imu._replace(turn=-imu.turn))).suspects[0] == "gyro"


@pytest.mark.parametrize("knock", [0.005, 0.03])
def test_a_knocked_laser_is_named_even_if_its_dots_are_then_refused(knock):
    found = judged(dive(laser=knock, time=85))
    assert found.suspects == ["laser"]
    assert found.suspicions[0].start == pytest.approx(85, abs=3)


def test_a_knock_shows_in_the_angle_where_there_are_no_dots():
    fixes = dive().fixes
    knocked = fixes._replace(angle=fixes.angle + math.radians(6) * (fixes.t > 90))
    (found,) = judged(without(dive(), "misses")._replace(fixes=knocked)).suspicions
    assert found.sensors == ("laser",)
    assert found.start - 2 < 90 < found.end + 2


def test_thrust_tells_the_laser_range_from_the_accelerometer():
    fixes = dive().fixes
    stretched = dive()._replace(fixes=fixes._replace(distance=1.3 * fixes.distance))
    assert judged(stretched).suspects == ["laser"]
    imu = dive().inertial
    assert judged(dive()._replace(inertial=imu._replace(speed=1.4 * imu.speed))).suspects == [
        "accelerometer"
    ]


@pytest.mark.parametrize(
    ("fault", "cause", "factor"), [("drag", "drag", 1.4), ("thrust", "thruster_efficiency", 0.75)]
)
def test_a_changed_vehicle_is_measured_and_the_proposed_model_fits(fault, cause, factor):
    recorded = dive(**{fault: factor})
    found = judged(recorded)
    assert found.suspects == []
    assert {(c.cause, c.axis) for c in found.changes} == {(cause, "surge"), (cause, "yaw")}
    assert all(change.low < factor < change.high for change in found.changes)
    assert judged(recorded, WallParams(vehicle=found.proposed)).changes == []


def test_less_drag_or_more_thrust_is_never_proposed():
    heavy = {f"vehicle.surge.{name}": value for name, value in (("inertia", 28), ("drag", 110))}
    assert judged(dive(), WallParams().updated(heavy)).changes == []


def test_a_change_within_the_dive_is_dated():
    times = tuple(np.repeat(np.arange(20, 300, 20), 2).tolist())
    steps = ("setpoints.times", times), ("setpoints.levels", (1, 1.8, 1.8, 1) * 7)
    recorded = dive(("autotune", False), ("duration", 300), *steps, thrust=0.7, time=150)
    (change,) = judged(recorded).changes
    assert change.cause == "thruster_efficiency"
    assert change.since == pytest.approx(150, abs=30)


def test_too_little_motion_is_said_with_the_manoeuvre_that_would_tell():
    still = ("autotune", False), ("start_distance", 1.0), ("start_angle", 0.0)
    found = judged(dive(*still, drag=1.4))
    assert found.changes == []
    assert "too little motion" in verdict(found)
    assert any("step the distance" in line for line in findings(found))
