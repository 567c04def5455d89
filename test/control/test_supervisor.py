import math

import numpy as np
import pytest
from support.dives import fly

from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import (
    AppliedMoment,
    HeadingSample,
    RangeSample,
    Setpoint,
    WallEstimate,
    WallFix,
)
from distance_keeping.sim import score


def estimate(t, distance=1.0, angle=0.0, variance=1e-4):
    return WallEstimate(t, distance, angle, 0.0, 0.0, variance, 1e-4, 1e-4, 1e-4)


def engaged(distance=1.0, angle=0.0, **params):
    supervisor = Supervisor(ControlParams().updated(params))
    supervisor.add(estimate(0.0, distance, angle))
    assert supervisor.engage(True)[0]
    return supervisor


def held(supervisor, seconds, **state):
    """The last command after some time at a fixed state."""
    return [supervisor.add(estimate(i / 10, **state)) for i in range(1, 10 * seconds + 1)][-1]


def assert_let_go(supervisor, command, why):
    assert command[1:] == (0.0, 0.0)
    assert not supervisor.engaged
    assert why in supervisor.status().warnings[0]


def test_it_starts_disengaged_and_needs_an_estimate():
    supervisor = Supervisor()
    assert supervisor.engage(True) == (
        False,
        "cannot engage: there is no fresh, valid wall estimate",
    )
    assert held(supervisor, 1, distance=2.0) == (1.0, 0.0, 0.0)


def test_an_inhibit_ends_the_hold_for_good_and_nothing_winds_up():
    supervisor = engaged(1.3)
    assert_let_go(supervisor, supervisor.inhibit("the vehicle is disarmed"), "disarmed")
    assert held(supervisor, 20, distance=1.3)[1:] == (0.0, 0.0)
    assert supervisor.engage(True) == (False, "cannot engage: the vehicle is disarmed")
    assert supervisor.autotune() == (False, "cannot autotune: the vehicle is disarmed")
    supervisor.inhibit("")
    assert (supervisor.engaged, supervisor.reason) == (False, "the vehicle is disarmed")
    assert supervisor.engage(True)[0]
    assert abs(supervisor.add(estimate(20.1, 1.3)).force) < 1


def test_engaging_at_the_setpoint_gives_no_kick():
    supervisor = engaged(2.0)
    supervisor.add(Setpoint(0.0, 2.0))
    assert held(supervisor, 1, distance=2.0)[1:] == (0.0, 0.0)


def test_too_far_thrusts_ahead():
    assert held(engaged(2.0), 1, distance=2.0).force > 0


def test_it_turns_square_before_it_approaches():
    supervisor = engaged(2.0, 0.5)
    command = held(supervisor, 2, distance=2.0, angle=0.5)
    assert (command.force, supervisor.status().mode) == (0.0, "squaring up")
    assert command.moment < 0


def test_a_setpoint_below_the_minimum_is_raised_and_one_that_is_nan_ignored():
    supervisor = engaged()
    for wanted in (0.1, math.nan):
        supervisor.add(Setpoint(0.0, wanted))
        assert supervisor.status().values["setpoint"] == 0.4
        assert "min_distance" in supervisor.status().warnings[0]


def test_inside_the_minimum_distance_it_never_thrusts_at_the_wall():
    supervisor = engaged(0.9)
    supervisor.add(Setpoint(0.0, 0.4))
    assert held(supervisor, 20, distance=0.9).force > 40
    assert supervisor.add(estimate(20.1, 0.39)).force <= 0


@pytest.mark.parametrize(
    "bad",
    [
        estimate(0.1, math.nan),
        estimate(0.1, angle=math.inf),
        estimate(math.nan),
        estimate(0.1, -1.0),
        estimate(0.1, 1e300),
    ],
)
def test_an_invalid_estimate_gives_neutral(bad):
    supervisor = engaged()
    command = supervisor.add(bad)
    assert_let_go(supervisor, command, "invalid")
    assert math.isfinite(command.t)


def test_a_silent_estimator_gives_neutral_within_half_a_second():
    supervisor = engaged()
    assert supervisor.watch(100.0) is None
    assert supervisor.watch(100.3) is None
    supervisor.add(estimate(0.0))  # A repeat is no sign of life.
    assert_let_go(supervisor, supervisor.watch(100.45), "stale")
    assert not supervisor.engage(True)[0]


@pytest.mark.parametrize(("t", "why"), [(-5.0, "jumped back"), (1e8, "skipped")])
def test_a_jump_in_time_gives_neutral(t, why):
    supervisor = engaged()
    assert_let_go(supervisor, supervisor.add(estimate(t)), why)


def test_estimates_that_keep_arriving_old_end_the_hold_and_bar_the_next():
    supervisor = engaged()
    for tick in range(1, 15):
        supervisor.add(estimate(tick / 10))
        supervisor.watch(tick / 10 + 0.6)
    assert "0.6 s old" in supervisor.reason
    assert "0.6 s old" in supervisor.engage(True)[1]
    supervisor.add(estimate(2.0))
    supervisor.watch(2.0)
    assert supervisor.engage(True)[0]


def test_a_long_dropout_backs_away_and_then_gives_neutral_until_the_pilot_engages_again():
    supervisor = engaged(2.0)
    supervisor.add(WallFix(0.0, 2.0, 0.0))
    assert held(supervisor, 10, distance=2.0).force < 0
    assert supervisor.mode == "backing away"
    last = [supervisor.add(estimate(i / 10, 2.0)) for i in range(101, 311)][-1]
    assert_let_go(supervisor, last, "dropout")
    supervisor.add(WallFix(31.0, 2.0, 0.0))
    assert supervisor.add(estimate(31.1, 2.0)).force == 0
    assert supervisor.engage(True)[0]


def test_it_will_not_engage_on_dead_reckoning():
    supervisor = Supervisor()
    supervisor.add(WallFix(0.0, 1.0, 0.0))
    held(supervisor, 4)
    assert supervisor.engage(True) == (False, "cannot engage: laser dropout: no wall fix for 4.0 s")
    supervisor.add(WallFix(4.0, 1.0, 0.0))
    assert supervisor.engage(True)[0]


def test_a_vehicle_that_will_not_turn_is_let_go():
    supervisor = engaged(1.0, 0.5)
    assert_let_go(supervisor, held(supervisor, 21, angle=0.5), "square")


@pytest.mark.parametrize("axis", ["surge", "yaw"])
@pytest.mark.parametrize("seed", range(3))
def test_reversed_thrusters_are_let_go_and_named(axis, seed):
    record = fly({f"plant.{axis}.efficiency": -1, "duration": 15}, seed=seed)
    reasons = [text for _, text in record.events if "runaway" in text]
    assert f"{axis} thrusters may be reversed" in reasons[0]
    assert not score(record)["completed"]


def test_while_an_autopilot_steers_its_moment_is_the_command():
    supervisor = engaged(1.0, 0.1)
    for tick in range(1, 20):
        supervisor.add(AppliedMoment(tick / 10, 0.3))
        command = supervisor.add(estimate(tick / 10, 1.0, 0.1))
    assert command.moment == 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_swell_at_the_start_is_not_taken_for_reversed_thrusters(seed):
    swell = {"water.wave": 0.2, "water.wave_period": 8, "dots.rate": 10, "start_angle": 0}
    calm = {"water.tether_moment": 0, "water.tether_force": -2, "water.current": 0}
    record = fly(swell | calm | {"engage_time": 6, "duration": 25}, seed=seed)
    assert score(record)["completed"]


def test_backing_away_keeps_the_heading_against_a_steady_moment():
    lost = {"dropout.first": 20, "dropout.length": 30, "duration": 45}
    record = fly(lost | {"water.tether_moment": 0.5, "start_angle": 0})
    assert record.events[-1][1].startswith("backing away")
    assert max(abs(truth.angle) for truth in record.truth if truth.t > 20) < 0.15


def test_blind_it_does_not_chase_an_estimate_that_ignores_the_thrust_astern():
    supervisor = engaged()
    forces = []
    for tick in range(1, 261):
        t = tick / 10
        if t <= 20:
            supervisor.add(RangeSample(t, 1.0))
        forces.append(supervisor.add(estimate(t, 1.0 if t <= 20 else 0.7)).force)
    assert "does not follow the thrust" in supervisor.status().warnings[0]
    assert min(forces) < 3 * forces[-1] < 0


def test_an_estimate_that_alone_is_turned_away_does_not_end_the_hold():
    supervisor = engaged()
    for tick, angle in enumerate([0.0, 1.5, 0.0], 1):
        supervisor.add(RangeSample(tick / 10, 1.0))
        supervisor.add(HeadingSample(tick / 10, 0.0))
        supervisor.add(estimate(tick / 10, 1.0, angle))
    assert supervisor.engaged


def test_a_yaw_loop_that_is_far_too_strong_calms_down_and_stays_square():
    dive = {"plant.yaw.efficiency": 2, "dots.rate": 10, "start_angle": 0, "duration": 30}
    record = fly(dive, control={"vehicle.yaw.inertia": 0.9})
    calm = np.array([(each.angle, each.yaw_rate) for each in record.truth if each.t > 15])
    assert score(record)["completed"]
    assert (np.sqrt(np.mean(calm**2, axis=0)) < (0.04, 0.15)).all()


def test_turned_from_the_wall_it_backs_away_after_a_second_blind():
    supervisor = engaged(2.0, 0.5)
    supervisor.add(WallFix(0.0, 2.0, 0.5))
    held(supervisor, 2, distance=2.0, angle=0.5)
    assert supervisor.mode == "backing away"


@pytest.mark.parametrize(("sigma", "mode"), [(0.05, "holding"), (0.3, "backing away")])
def test_blind_it_does_not_follow_a_speed_that_is_unknown(sigma, mode):
    supervisor = engaged()
    supervisor.add(RangeSample(0.0, 1.0))
    for tick in range(1, 20):
        supervisor.add(estimate(tick / 10)._replace(surge_variance=sigma**2))
    assert supervisor.mode == mode


def test_a_loop_that_was_slowed_stays_so_while_backing_away_and_after():
    dive = {"plant.yaw.efficiency": 2, "dots.rate": 10, "start_angle": 0, "duration": 40}
    dive |= {"dropout.first": 20, "dropout.length": 8, "dropout.tether_step": 0}
    record = fly(dive, control={"vehicle.yaw.inertia": 0.9, "safety.dead_reckoning_time": 2})
    assert [text[:7] for t, text in record.events if t > 20] == ["backing", "holding"]
    assert max(abs(each.yaw_rate) for each in record.truth if each.t > 20) < 0.4
