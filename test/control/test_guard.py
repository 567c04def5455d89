"""The guard, on a vehicle of the test's own, under an estimator that says anything."""

import math
from collections import deque

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from distance_keeping.control import Supervisor
from distance_keeping.control.balance import Balance
from distance_keeping.control.guard import Guard
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import HeadingSample, RangeSample, WallEstimate

STEP = 0.05
RECKLESS = {"safety.runaway_distance": 100, "safety.runaway_angle": 3.2}
"""So that no other failsafe does the guard's work."""


def nearest(
    lies, start, mass=1.0, drag=1.0, delay=2, period=2, blind=(99, 0), tether=0.0, ranges=True
):
    """The least distance (m) in 30 s, with a pilot who engages again and again.

    `mass` and `drag` are shares of the model's; `delay` and the ranges' `period` are in steps.
    The `tether` pulls astern (N).
    """
    supervisor = Supervisor(ControlParams().updated(RECKLESS))
    distance, angle, speed, rate, least = start, 0.0, 0.0, 0.0, start
    commands, seen = deque([(0.0, 0.0)] * (delay + 1)), deque([start] * 3)
    command = (0.0, 0.0)
    for step in range(600):
        t = step * STEP
        seen.append(distance / max(math.cos(angle), 0.1))
        reach = seen.popleft()
        if ranges and step % period == 0 and 0.3 < reach < 4.5 and not 0 < t - blind[0] < blind[1]:
            supervisor.add(RangeSample(t - 3 * STEP, reach))
        if step % 2 == 0:
            supervisor.add(HeadingSample(t, angle))
            lie = lies[step * len(lies) // 600]
            command = supervisor.add(WallEstimate(t, *lie, 1e-4, 1e-4, 1e-4, 1e-4))[1:]
            supervisor.engage(True)
        commands.append(command)
        force, moment = commands.popleft()
        speed = (speed + STEP * (force - tether) / 19 / mass) / (
            1 + STEP * drag * (4 + 70 * abs(speed)) / 19 / mass
        )
        rate = (rate + STEP * moment / 0.5 / mass) / (
            1 + STEP * drag * (0.1 + 1.5 * abs(rate)) / 0.5 / mass
        )
        angle += STEP * rate
        distance -= STEP * speed * math.cos(angle)
        least = min(least, distance)
    return least


LIE = st.tuples(st.floats(0.01, 50), st.floats(-1.3, 1.3), st.floats(-3, 3), st.floats(-3, 3))
FAR = [(3.0, 0.0, 0.0, 0.0)]


@settings(max_examples=80, deadline=None, derandomize=True)
@example(FAR, 4.0, 1.5, 0.5, 5, 10, (99, 0), 0.0)
@example(FAR, 1.0, 0.7, 0.5, 5, 2, (0.5, 30), 0.0)
@example([(2.0, 0.0, 0.0, 0.0)], 1.0, 1.0, 0.5, 1, 2, (1.0, 4.0), 0.0)
@example([(3.5, 0.9, 0.0, 0.0)], 4.0, 0.7, 2.0, 3, 4, (12.4, 5.0), 4.0)
@example(FAR, 1.0, 1.0, 0.5, 2, 2, (15.0, 8.0), 15.0)
@given(
    st.lists(LIE, min_size=1, max_size=12),
    st.floats(0.5, 4.0),
    st.floats(0.7, 1.5),
    st.floats(0.5, 2.0),
    st.integers(1, 5),
    st.sampled_from([2, 4, 10]),
    st.tuples(st.floats(0.5, 30), st.floats(0, 30)),
    st.floats(0, 15),
)
def test_no_estimate_drives_the_vehicle_to_the_wall(
    lies, start, mass, drag, delay, period, blind, tether
):
    assert nearest(lies, start, mass, drag, delay, period, blind, tether) > 0.05


def test_without_raw_ranges_the_same_lie_does():
    assert nearest(FAR, 1.0, ranges=False) < 0
    assert nearest(FAR, 1.0) == pytest.approx(0.4, abs=0.1)


def test_two_sensors_that_disagree_in_time_do_not_hide_the_closing_speed():
    """The sonar's stamps are 0.4 s late. The dots' are true, so they come with older stamps."""
    guard, speeds = Guard(ControlParams()), []
    for step in range(160):
        t = step / 40
        guard.bounds(t)
        if step % 5 == 0:
            guard.add_range(RangeSample(t, 3.0 - 0.35 * (t - 0.4)))
        if step % 7 == 0:
            guard.add_range(RangeSample(t - 0.24, 3.0 - 0.35 * (t - 0.24)))
        speeds.append(guard.closing)
    assert sum(speeds[80:]) / 80 == pytest.approx(0.35, abs=0.07)


def test_blind_it_gains_no_room_from_a_last_drift_away():
    def allowed(*ranges):
        guard = Guard(ControlParams())
        for step, reach in enumerate(ranges):
            guard.add_range(RangeSample(0.3 * step, reach))
        return guard.bounds(2.5).force

    assert allowed(0.42, 0.46, 0.5) <= allowed(0.5, 0.5, 0.5) + 1e-9


def test_a_fast_drift_astern_does_not_pass_for_a_tether_that_thrust_must_meet():
    """With a quarter of the model's drag, 2 N carry the vehicle off at 0.25 m/s."""
    balance, params = Balance(), ControlParams()
    for second in range(12):
        balance.add_force(-2.0, 1.0)
        balance.add_distance(second, 1 + 0.25 * second, 0.0, params)
    assert balance.sure_force <= 0
