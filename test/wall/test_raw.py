"""The angle that the guard is given."""

import math

import pytest
from scipy.spatial.transform import Rotation

from distance_keeping.samples import HeadingSample, ImuSample, WallFix
from distance_keeping.wall.raw import RawWall
from distance_keeping.wall.readings import Reading


def angle_after(attitudes):
    """The raw angle under thrust, after yaws and pitches (rad) that the yaw gyro did not show."""
    raw = RawWall()
    for tick, attitude in enumerate(attitudes):
        x, y, z, w = Rotation.from_euler("ZY", attitude).as_quat()
        sample = ImuSample(tick / 25, (0.0, 0.0, 0.0), (0.0, 0.0, 9.81), (w, x, y, z))
        raw.turn(sample.t, sample, idle=False)
    return raw.take()[-1].yaw


def test_a_jump_of_the_heading_does_not_turn_the_wall():
    assert angle_after([(0.0, 0.2), (0.1, 0.2), (2.0, 0.2)]) == pytest.approx(0.1)


def test_a_vehicle_that_pitches_over_has_its_stern_to_the_wall():
    assert abs(angle_after([(0.0, step / 20) for step in range(60)])) == pytest.approx(math.pi)


def test_one_false_angle_before_a_dropout_is_not_followed():
    raw = RawWall()
    for tick in range(40):
        t = tick / 10
        if tick <= 20:
            raw.add(Reading.of_fix(WallFix(t, 1.0, 0.5 * (tick == 20))))
        raw.turn(t, HeadingSample(t, 0.0), idle=False)
    assert raw.take()[-1].yaw == 0
