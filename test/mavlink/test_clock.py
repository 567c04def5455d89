import numpy as np
import pytest

from distance_keeping.mavlink.clock import BootClock

EPOCH = 1.8e9
TIMES = np.arange(0, 60, 0.01)


def stamped(boot, arrival):
    clock = BootClock()
    stamps = [clock.stamp(b, EPOCH + a) for b, a in zip(boot, arrival, strict=True)]
    return np.array(stamps) - EPOCH, clock


@pytest.mark.parametrize("drift", [-1e-3, 0.0, 1e-3])
def test_stamps_lose_the_jitter_and_follow_drift(drift):
    delays = np.random.default_rng(0).exponential(0.02, len(TIMES))
    delays[0] = 0.1
    stamps, _ = stamped(700 + TIMES * (1 + drift), np.maximum.accumulate(TIMES + delays))
    assert np.diff(stamps) == pytest.approx(0.01, rel=0.022)
    assert stamps[1000:] == pytest.approx(TIMES[1000:], abs=0.012)


def test_a_backlog_keeps_the_times_of_its_samples():
    stamps, _ = stamped(TIMES, np.where((TIMES > 10) & (TIMES < 16), 16, TIMES))
    assert stamps == pytest.approx(TIMES, abs=1e-4)


def test_a_reboot_goes_on_from_the_present():
    times = TIMES[(TIMES < 20) | (TIMES > 30)]
    stamps, clock = stamped(np.where(times < 20, times + 700, times - 25), times)
    assert stamps == pytest.approx(times, abs=1e-4)
    assert clock.reboots == 1


def test_a_wild_boot_time_does_not_reach_the_stamps():
    boot = TIMES.copy()
    boot[1000] = 1e9
    assert stamped(boot, TIMES)[0] == pytest.approx(TIMES, abs=1e-4)


@pytest.mark.parametrize("jump", [-3600.0, 3600.0])
def test_stamps_follow_a_clock_that_is_set(jump):
    arrival = TIMES + jump * (TIMES > 10.5)
    assert stamped(TIMES, arrival)[0][1300:] == pytest.approx(arrival[1300:], abs=1e-4)


def test_a_repeated_or_overtaken_sample_gets_no_stamp():
    clock = BootClock()
    assert [clock.stamp(boot, 50.0) for boot in (7.0, 7.0, 6.99)] == [50.0, None, None]
