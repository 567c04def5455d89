"""The allocation against the firmware's mixer, thruster by thruster."""

import numpy as np
import pytest

from distance_keeping.control.allocation import Allocator
from distance_keeping.params.ardusub import BridgeParams

# AP_Motors6DOF's factors of forward, clockwise yaw and starboard sway, for motors 1 to 4.
MIXER = np.array([(-1, 1, 1), (-1, -1, -1), (1, -1, 1), (1, 1, -1)])


def arrives(forward, yaw, sway, heavy):
    assert max(abs(forward), abs(yaw)) <= 400.01
    pulses = MIXER @ (forward, -yaw, sway)
    pulses = pulses / max(np.abs(pulses).max() / 400, 1) if heavy else np.clip(pulses, -400, 400)
    shares = np.sign(pulses) * (np.maximum(np.abs(pulses) - 35, 0) / 365) ** 1.5
    return 88 * MIXER[:, 0] @ shares / 4, -22 * MIXER[:, 1] @ shares / 4


@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("sway", [0, 20, -100, 200, 400])
def test_thrust_arrives_as_asked(sway, heavy):
    for wrench in [(0, 0), (20, 0.1), (0.1, 0), (0, -0.02), (-4, 1), (-25, -2)]:
        sticks = Allocator(heavy=heavy).sticks(*wrench, sway)
        assert arrives(*sticks, sway, heavy) == pytest.approx(wrench, rel=0.01, abs=0.005)


@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("sway", [0, 300])
def test_at_saturation_the_moment_is_kept(sway, heavy):
    force, moment = arrives(*Allocator(heavy=heavy).sticks(1e308, 3.0, sway), sway, heavy)
    assert moment == pytest.approx(3.0, abs=0.05)
    assert force > 25


def test_each_axis_alone_follows_its_own_curve():
    allocator = Allocator(BridgeParams().updated({"yaw.dead_zone": 80.0, "yaw.exponent": 1.0}))
    assert allocator.sticks(11.0, 0.0) == pytest.approx((35 + 365 / 4, 0), abs=0.01)
    assert allocator.sticks(0.0, -11.0) == pytest.approx((0, -80 - 320 / 2), abs=0.01)
