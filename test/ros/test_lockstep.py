import pytest

from distance_keeping.params.sim import SimParams
from distance_keeping.ros.lockstep import Lockstep


def run_for(lockstep, seconds):
    """Simulated time after polling for this many real seconds."""
    t = 0.0
    for poll in range(round(seconds * 100)):
        while lockstep.may_step(t, poll / 100):
            lockstep.stepped(0.01, poll / 100)
            t += 0.01
    return t


@pytest.mark.parametrize(("speed", "expected"), [(1.0, 20.0), (5.0, 100.0), (0.0, 20.0)])
def test_without_a_controller_time_runs_at_the_limit_or_in_real_time(speed, expected):
    assert run_for(Lockstep(SimParams(speed=speed)), 20) == pytest.approx(expected, rel=0.01)


def test_time_stops_at_the_next_tick_until_it_is_answered():
    lockstep = Lockstep(SimParams(speed=0.0, control_rate=20.0))
    lockstep.answer(0.0, t=0.0)
    assert run_for(lockstep, 2) == pytest.approx(0.05)
    lockstep.answer(0.05, t=0.05)
    assert lockstep.may_step(0.05, now=2.0)


def test_a_dead_controller_is_given_up_once_and_a_new_one_is_followed():
    lockstep = Lockstep(SimParams(answer_timeout=2.0))
    lockstep.answer(0.0, t=0.0)
    t = run_for(lockstep, 10)
    assert t == pytest.approx(8.0, abs=0.2)
    assert (lockstep.timeouts, lockstep.locked) == (1, False)
    lockstep.answer(t, t)
    assert lockstep.locked


@pytest.mark.parametrize("stamp", [0.0, 1.7e9, float("nan")])
def test_a_command_stamped_by_another_clock_does_not_hold_time(stamp):
    lockstep = Lockstep(SimParams())
    lockstep.answer(stamp, t=60.0)
    assert not lockstep.locked


def test_a_watchdogs_repeated_stamp_is_no_answer():
    lockstep = Lockstep(SimParams(answer_timeout=1.0))
    lockstep.answer(1.0, t=1.0)
    assert not lockstep.may_step(1.1, now=0.0)
    lockstep.answer(1.0, t=1.1)
    assert lockstep.may_step(1.1, now=1.0)
