import math
from dataclasses import replace

import numpy as np
import pytest
from support.relay import PAPER_SURGE, PAPER_YAW, oscillate

from distance_keeping.errors import InputError
from distance_keeping.identify import Experiment, Oscillation, OutputErrorFit, find_oscillation

YAW_POINT = Oscillation(0, 0, 1, math.radians(22.1), 0.997, math.radians(12.62))
SURGE_POINT = Oscillation(0, 0, 1, 0.1622, 0.393, 0.1233)


def record(axis, periods=6):
    return oscillate(axis, np.random.default_rng(0), periods)


@pytest.mark.parametrize(
    ("point", "model"), [(YAW_POINT, (2.726, 5.792)), (SURGE_POINT, (33.02, 280.6))]
)
def test_the_describing_function_at_the_operating_points_of_the_paper(point, model):
    assert point.describing_function() == pytest.approx(model, rel=5e-4)


@pytest.mark.parametrize(("point", "axis"), [(YAW_POINT, PAPER_YAW), (SURGE_POINT, PAPER_SURGE)])
def test_the_exact_plants_oscillate_as_the_paper_says_and_the_fit_recovers_them(point, axis):
    # Looking half a tick ahead cancels the mean lateness of a 10 Hz relay.
    axis = replace(axis, hysteresis=point.switching_level, ticks_per_fix=1, lead=0.05)
    experiment, found = find_oscillation(record(axis))
    assert found[2:] == pytest.approx(point[2:], rel=0.04)
    fit = OutputErrorFit(experiment).run()
    assert (fit.inertia, fit.drag) == pytest.approx((axis.inertia, axis.drag), rel=0.01)


def test_a_relay_that_switches_early_has_no_describing_function():
    _, found = find_oscillation(
        record(replace(PAPER_YAW, hysteresis=0.08, dead_time=0.5, lead=0.8))
    )
    assert found.switching_level < 0
    assert found.describing_function() is None


def test_the_last_of_two_runs_is_taken():
    first, last = record(replace(PAPER_YAW, level=0.5)), record(replace(PAPER_YAW, level=1.5))
    later = last._replace(t=last.t + 100, command_t=last.command_t + 100)
    _, found = find_oscillation(Experiment(*map(np.append, first, later)))
    assert found.start >= 100
    assert found.level == pytest.approx(1.5)


def test_what_is_no_self_oscillation_is_named():
    good = record(PAPER_YAW)
    for change, reason in (
        ({"command": np.sin(good.command_t)}, "never switches"),
        ({"command": np.empty(0), "command_t": np.empty(0)}, "never switches"),
        ({"position": -good.position}, "check the signs"),
        ({"position": good.t}, "does not oscillate"),
        ({"t": good.t + 1e3}, "only 0 measurements"),
    ):
        with pytest.raises(InputError, match=reason):
            find_oscillation(good._replace(**change))
