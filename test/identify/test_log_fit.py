"""Any manoeuvres, on a plant that shares no code with the fit."""

import numpy as np
import pytest

from distance_keeping.identify import Experiment, fit_log
from distance_keeping.identify.ranges import without_turns
from distance_keeping.identify.screening import undetermined

TRUE = {"inertia": 25.0, "drag": 90.0, "linear_drag": 10.0, "bias": -3.0, "delay": 0.2}


def piloted(level=30.0, gust=1.0):
    """Two minutes of a stick that moves every second or few, with distances at 5 Hz."""
    rng, dt = np.random.default_rng(0), 0.01
    stick = np.repeat(rng.uniform(-level, level, 60), rng.integers(80, 320, 60))
    x, v, load, positions = 0.0, 0.0, 0.0, []
    for step in range(len(stick)):
        positions.append(x)
        load += -load * dt / 5 + gust * np.sqrt(2 * dt / 5) * rng.normal()
        v += dt * (stick[max(step - 20, 0)] - 3 + load - (10 + 90 * abs(v)) * v) / 25
        x += dt * v
    t, measured = dt * np.arange(len(stick)), positions + rng.normal(0, 0.005, len(stick))
    return Experiment(t[::20], measured[::20], t, stick)


def test_the_truth_is_within_intervals_that_say_something():
    fit = fit_log(piloted(), "surge")
    assert not fit.problem
    for name, true in TRUE.items():
        assert abs(getattr(fit, name) - true) < 2 * getattr(fit, f"{name}_sigma"), name
    assert fit.inertia == pytest.approx(25, rel=0.06)
    assert not {"inertia", "delay"} & {*undetermined(fit)}


def test_gaps_and_wild_measurements_do_little_harm():
    t, position, *commands = piloted()
    position[50::97] += 2.0
    position[200:240] = np.nan
    assert fit_log(Experiment(t, position, *commands), "surge").inertia == pytest.approx(
        25, rel=0.1
    )


def test_turns_are_taken_out_of_a_range():
    record = piloted()
    heading = 0.25 * np.sin(1.3 * record.t)
    ranges = record._replace(
        position=(record.position - record.position.max() - 3) / np.cos(heading + 0.2)
    )
    steady = without_turns(ranges, record.t, heading + 2.0)

    def error(found):
        return np.std(np.diff(found.position - np.interp(found.t, record.t, record.position)))

    assert len(steady.t) > 0.7 * len(record.t)
    assert error(steady) < error(ranges) / 3


def test_reversed_thrust_is_named():
    record = piloted()
    assert (
        "against the thrust" in fit_log(record._replace(command=-record.command), "surge").problem
    )


@pytest.mark.parametrize(("level", "gust"), [(0.5, 0.1), (0.2, 8.0)])
def test_a_dive_that_thrust_does_not_drive_is_refused(level, gust):
    assert fit_log(piloted(level, gust), "surge").problem
