import pytest

from ekf_node.timebase import TimeBase


def test_the_node_clock_serves_until_a_stamp_contradicts_it():
    base = TimeBase()
    assert base.present(100.0) == 100.0
    base.note(100.0, now=100.15)
    assert base.present(100.2) == 100.2


def test_time_runs_on_through_a_dropout_on_the_sensors_clock():
    base = TimeBase()
    base.note(5.0, now=1000.0)
    base.note(5.5, now=1000.6)
    assert base.present(1004.0) == pytest.approx(9.0)


def test_the_imu_is_the_present_until_it_stops():
    base = TimeBase()
    base.note_imu(5.0, now=1000.0)
    assert base.present(1000.1) == 5.0
    assert base.present(1002.0) == pytest.approx(7.0)


def test_one_wild_stamp_is_forgotten():
    base = TimeBase()
    base.note(0.0, now=100.0)
    base.note(100.4, now=100.5)
    assert base.present(101.0) == 101.0
