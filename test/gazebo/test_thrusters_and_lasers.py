"""What gazebo_node does, without ROS."""

import math

import numpy as np
import pytest
from support.gazebo import wrench_of
from transforms3d.euler import euler2quat

from distance_keeping.errors import InputError
from distance_keeping.params.gazebo import THRUSTERS, GazeboParams, GazeboSetup
from distance_keeping.samples import Truth, Wrench
from distance_keeping.sim.hull_dive import score_stretches
from distance_keeping.sim.outline import Outline
from distance_keeping.sim.posed_lasers import PosedLasers
from distance_keeping.sim.thrusters import NEUTRAL, Allocation, Thrusters


def on_model(thrusts):
    return wrench_of({f"thrust/{n}": t for n, t in zip(THRUSTERS, thrusts, strict=True)})


def truth(t, distance=1.0, angle=0.0):
    orientation = tuple(euler2quat(0, 0, math.pi / 2 + angle))
    lasers = PosedLasers(GazeboParams())
    return lasers.locate(t, (3.0, 2 - distance, -1.0), orientation, (0.0, 0.0, 0.0), 0.0)


def driving():
    thrusters = Thrusters(GazeboSetup())
    thrusters.observe(truth(10.0), now=0.0)
    thrusters.command(Wrench(10.0, 5.0, 1.0), now=0.0)
    assert thrusters.mode == "driving"
    return thrusters


@pytest.mark.parametrize(("force", "moment"), [(20, 0), (0, -3), (-35, 4), (0, 0)])
def test_the_model_feels_the_commanded_wrench_and_nothing_else(force, moment):
    thrusts = Allocation(GazeboSetup()).thrusts(Wrench(0, force, moment))
    assert on_model(thrusts) == pytest.approx([force, 0, 0, 0, 0, moment], abs=1e-5)


@pytest.mark.parametrize(("force", "moment"), [(60, 10), (-500, 3), (1.7e308, -1.7e308)])
def test_saturation_keeps_the_direction(force, moment):
    thrusts = Allocation(GazeboSetup()).thrusts(Wrench(0, force, moment))
    felt = on_model(thrusts)
    assert np.abs(thrusts).max() == pytest.approx(30)
    assert math.atan2(felt[5], felt[0]) == pytest.approx(math.atan2(moment, force), abs=1e-6)
    assert felt[1] == pytest.approx(0, abs=1e-5)


def test_the_pilot_s_sway_is_added_and_disturbs_nothing():
    thrusts = Allocation(GazeboSetup()).thrusts(Wrench(0, 5, -1), sway=7)
    assert on_model(thrusts) == pytest.approx([5, 7, 0, 0, 0, -1], abs=1e-5)


def test_the_impulse_is_that_of_a_first_order_lag_and_neutral_is_at_once():
    thrusters, impulse = Thrusters(GazeboSetup(thruster_lag=0.1, station=0)), 0.0
    thrusters.observe(truth(10.0), now=0.0)
    thrusters.command(Wrench(10.0, 20.0, 0.0), now=0.0)
    for t in np.arange(1, 9) * 0.05:
        impulse += 0.05 * on_model(thrusters.thrusts)[0]
        assert impulse == pytest.approx(20 * (t - 0.1 * (1 - math.exp(-t / 0.1))))
        thrusters.observe(truth(10.0 + t), now=0.0)
    thrusters.watch(now=2.1)
    assert thrusters.thrusts == NEUTRAL


@pytest.mark.parametrize(("force", "felt"), [(0.8, 0), (-0.8, 0), (0.9, 0.9), (-0.9, -0.9)])
def test_a_thruster_gives_nothing_inside_its_dead_zone(force, felt):
    thrusters = Thrusters(GazeboSetup(dead_zone=0.3))  # Four at 45 degrees: 0.85 N of surge.
    thrusters.command(Wrench(0.0, force, 0.0), now=0.0)
    assert on_model(thrusters.thrusts)[0] == pytest.approx(felt, abs=1e-5)


def test_an_outline_s_distances_and_beams_are_those_of_its_shapes():
    # 2 m flat, a step of 0.5 m outward, and a quarter of a circle of 4 m about (3.5, 2).
    pieces = [0, 2, 0, -math.pi / 2, 0.5, 0, math.pi / 2, 2 * math.pi, math.pi / 2]
    wall, ahead = Outline(pieces, [(-0.5, 0.5, 0.1)]), np.array([1.0, 0.0, 0.0])
    assert wall.nearest(-0.3, 1.5) == pytest.approx((0.3, 0))
    assert wall.nearest(-0.5, 0.2) == pytest.approx((0.2, math.pi / 2), abs=1e-3)
    on_curve = 3.5 - 5 * math.cos(0.6), 2 + 5 * math.sin(0.6)
    assert wall.nearest(*on_curve) == pytest.approx((1, -0.6), abs=5e-3)
    assert wall.along(*on_curve) == pytest.approx(2.5 + 4 * 0.6, abs=0.01)
    reaches = [wall.hit(np.array([-1.0, y, 0.0]), ahead) for y in (0.5, 1.0, 2.001)]
    assert reaches == pytest.approx([0.4, 1.0, 0.5], abs=1e-3)
    assert math.isnan(wall.hit(np.array([-1.0, -1.0, 0.0]), ahead))


def test_each_stretch_is_scored_on_its_own_samples():
    setup = GazeboSetup(wall=(0.0, 0.0, 0.0))
    truths = [
        Truth(y, distance, angle, (-distance, y, 0.0), (1, 0, 0, 0), 0, 0, 0)
        for y, distance, angle in [(1, 1.03, 0.0), (8, 0.96, 0.0), (10, 1.0, -0.1), (30, 9, 1)]
    ]
    scores = score_stretches(setup, truths, setpoint=1.0)
    assert list(scores) == ["flat", "curve"]
    assert scores["flat"] == pytest.approx((7, 0.05 / math.sqrt(2), 0, 0.96))
    assert scores["curve"] == pytest.approx((0, 0, 0.1, 1))


def test_parallel_thrusters_are_refused():
    with pytest.raises(InputError, match="thruster_angles"):
        Allocation(GazeboSetup(thruster_angles=(0.0,) * 4))


def test_a_command_lasts_half_a_simulated_second():
    thrusters = driving()
    thrusters.observe(truth(10.45), now=1.5)
    assert thrusters.mode == "driving"
    thrusters.observe(truth(10.5), now=1.6)
    assert (thrusters.thrusts, thrusters.timeouts) == (NEUTRAL, 1)


def test_a_command_ends_in_real_time_when_the_poses_stop():
    thrusters = driving()
    thrusters.watch(now=1.9)
    assert thrusters.mode == "driving"
    thrusters.watch(now=2.1)
    assert thrusters.thrusts == NEUTRAL


def test_a_reset_of_the_world_ends_a_command():
    thrusters = driving()
    thrusters.observe(truth(0.0), now=0.1)
    assert thrusters.thrusts == NEUTRAL


@pytest.mark.parametrize(("force", "moment"), [(math.nan, 1), (1, math.nan), (-math.inf, 0)])
def test_a_command_that_is_no_number_is_neutral(force, moment):
    thrusters = driving()
    thrusters.command(Wrench(10.1, force, moment), now=0.1)
    assert (thrusters.thrusts, thrusters.invalid) == (NEUTRAL, 1)


def test_station_is_kept_until_the_first_thrust_and_never_after():
    thrusters = Thrusters(GazeboSetup())
    thrusters.command(Wrench(0, 0.0, 0.0), now=0.0)
    thrusters.observe(truth(0.0, distance=1.2, angle=0.2), now=0.0)
    assert thrusters.mode == "keeping station"
    assert max(on_model(thrusters.thrusts)[[0, 5]]) < 0
    thrusters.command(Wrench(0, 1.0, 0.0), now=0.0)
    thrusters.command(Wrench(0, 0.0, 0.0), now=0.0)
    thrusters.observe(truth(0.1, distance=1.2), now=0.1)
    assert thrusters.thrusts == NEUTRAL


def dive(times, distance=1.0, angle=0.0, **changes):
    lasers = PosedLasers(GazeboParams().updated(changes))
    start = truth(0.0, distance, angle)
    return [(t, dots) for t in times for dots in lasers.step(start._replace(t=t))]


def test_dots_are_late_noisy_and_where_geometry_puts_them():
    sent = dive(np.arange(4000) / 20, distance=1.2, angle=0.3)
    assert [dots.t for _, dots in sent] == pytest.approx(np.arange(400) / 2)
    assert [t - dots.t for t, dots in sent] == pytest.approx([0.15] * 400)
    pixels = np.array([dots.pixels for _, dots in sent])
    left, right = (1.2 / math.cos(0.3) + side * math.tan(0.3) for side in (0.15, -0.15))
    expected = [[640 - 90 / left, 360 + 60 / left], [640 + 90 / right, 360 + 60 / right]]
    assert pixels.mean(axis=0) == pytest.approx(np.array(expected), abs=0.1)
    assert pixels.std(axis=0) == pytest.approx(0.5, rel=0.15)


def test_dropouts_come_on_schedule():
    schedule = {"first": 12, "period": 5, "length": 1}
    sent = dive(np.arange(400) / 20, **{f"gazebo.dropout_{k}": v for k, v in schedule.items()})
    assert [dots.t for _, dots in sent if not dots.pixels] == [12.0, 12.5, 17.0, 17.5]


def test_a_reset_drops_the_dots_that_were_on_their_way():
    assert [dots.t for _, dots in dive([50.0, 0.0, 0.2, 0.4])] == [0.0]


@pytest.mark.parametrize(
    ("x", "orientation"), [(math.nan, (1, 0, 0, 0)), (0, (0, 0, 0, 0)), (0, (math.nan, 0, 0, 1))]
)
def test_an_invalid_pose_is_not_located(x, orientation):
    assert PosedLasers(GazeboParams()).locate(0, (x, 0, 0), orientation, (0, 0, 0), 0) is None
