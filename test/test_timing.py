import math

import pytest

from distance_keeping.core.timing import RateMeter, StampPolicy


@pytest.mark.parametrize(
    ("stamps", "verdicts", "step"),
    [
        ([50.01, 50.01, 50.02], "NEXT DUPLICATE NEXT", 0.01),
        ([50.02, 50.01, 50.03], "NEXT LATE NEXT", 0.01),
        ([51.0, 52.0], "NEXT NEXT", 1.0),
        ([1e9, 1e9 + 0.5], "GAP NEXT", 0.5),
        ([0.0, 0.01], "LOOP NEXT", 0.01),
        ([1e9, 50.02], "GAP RESUME", 0.02),
        ([51.2, 50.02], "NEXT RESUME", 0.02),
        ([0.0, 50.02], "LOOP RESUME", 0.02),
        ([math.nan, math.inf, -1e300, 50.01], "INVALID INVALID INVALID NEXT", 0.01),
    ],
)
def test_verdicts_after_a_first_stamp_of_fifty(stamps, verdicts, step):
    policy = StampPolicy()
    assert [policy.judge(t).name for t in [50.0, *stamps]] == ["FIRST", *verdicts.split()]
    assert policy.step == pytest.approx(step)


@pytest.mark.parametrize("wild", [0.0, 1e9])
def test_a_wild_stamp_is_not_counted_as_a_loop_or_gap(wild):
    policy = StampPolicy()
    for t in (50.0, wild, 50.02):
        policy.judge(t)
    assert {name for name, count in policy.counts.items() if count} == {"wild_stamps"}


def test_stuck_lasts_until_stamps_advance():
    policy = StampPolicy()
    for _ in range(20):
        policy.judge(0.0)
    assert policy.stuck
    policy.judge(0.01)
    assert not policy.stuck


def test_rate_ignores_jumps():
    meter = RateMeter()
    assert (meter.rate(), meter.age(0.0)) == (0.0, math.inf)
    for t in (0.0, 0.1, 0.2, 1e6, 1e6 + 0.1, 0.0, 0.1):
        meter.add(t)
    assert meter.rate() == pytest.approx(10.0)
    assert (meter.count, meter.age(1.1)) == (7, 1.0)
