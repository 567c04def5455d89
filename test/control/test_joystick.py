import math

import pytest

from distance_keeping.control.joystick import PilotPriority
from distance_keeping.params.joystick import Joystick

REST = (0.0, 0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("axes", "reason"),
    [
        ((1.0, 0.2, -0.2, 1.0), ""),
        ((0.0, -0.5, 0.0), "the pilot moved the surge stick"),
        ((0.0, 0.0, 0.5), "the pilot moved the yaw stick"),
        ((0.0, 0.0), "the joystick has no axis 2: set joystick.yaw_axis"),
        ((0.0, math.nan, 0.0), "the joystick has no axis 1: set joystick.surge_axis"),
    ],
)
def test_only_the_axes_that_we_drive_end_the_hold(axes, reason):
    priority = PilotPriority(Joystick())
    priority.add(axes, (), 1.0)
    assert priority.inhibit(1.1) == reason


def test_silence_inhibits_and_a_button_that_went_down_meanwhile_is_no_press():
    priority = PilotPriority(Joystick())
    assert priority.inhibit(0.0) == "the joystick is not heard"
    presses = [(0, 0.0), (1, 0.1), (1, 0.2), (0, 0.3), (1, 2.0)]
    actions = [priority.add(REST, [down], now) for down, now in presses]
    assert actions == [None, "engage", None, None, None]
    assert priority.inhibit(2.6) == "the joystick is not heard"
