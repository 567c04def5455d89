"""The delay as a state of the filter, and the angle after a dropout."""

import math

import numpy as np
import pytest

from distance_keeping.samples import DotsSample, ImuSample, RangeSample, WallEstimate
from distance_keeping.wall import WallEstimator
from distance_keeping.wall.belief import Belief
from distance_keeping.wall.readings import Reading, Sensor, Timing
from distance_keeping.wall.retiming import follow_search


def dots(t, left, right):
    return DotsSample(t, ((640 - 90 / left, 360 + 60 / left), (640 + 90 / right, 360 + 60 / right)))


def flown(seconds, read, amplitude=0.15):
    """Surge to and fro. `read(t, distance)` gives a sample or None; `distance` is a function."""

    def distance(t):
        return 1.2 + amplitude * math.sin(1.5 * t)

    estimator, rng, rows = WallEstimator(), np.random.default_rng(0), []
    for step in range(50 * seconds):
        t = step / 50
        accel = (amplitude * 1.5**2 * math.sin(1.5 * t - 0.015), 0.0, 9.81)
        samples = [ImuSample(t, (0.0, 0.0, 0.0), accel, (1.0, 0.0, 0.0, 0.0))]
        if step % 5 == 0:
            samples.append(read(t, lambda t: distance(t) + rng.normal(0, 0.005)))
        results = [each for sample in filter(None, samples) for each in estimator.add(sample)]
        rows += [
            (each.t, each.distance - distance(each.t), each.angle)
            for each in results
            if isinstance(each, WallEstimate)
        ]
    return estimator, *np.array(rows).T


def test_a_hidden_delay_does_not_spoil_dead_reckoning_between_glimpses():
    """0.3 s of this swing is 7 cm. Taken for tilt, it grows to more in each gap."""

    def read(t, distance):
        return dots(t, distance(t - 0.3), distance(t - 0.3)) if t % 3.3 < 1.05 else None

    estimator, t, error, _ = flown(14, read)
    assert estimator.status().values["dots_delay"] == pytest.approx(0.3, abs=0.03)
    assert np.sqrt(np.mean(error[t > 10] ** 2)) < 0.04


def test_in_a_hover_noise_builds_up_no_delay():
    estimator, *_ = flown(60, lambda t, distance: dots(t, distance(t), distance(t)), amplitude=0)
    assert estimator.status().values["dots_delay"] == pytest.approx(0, abs=0.03)


@pytest.mark.parametrize(
    ("state", "timing", "result"),
    [
        (0.3, Timing(0.0, 0.2, True), 0.3),
        (0.3, Timing(0.8, 0.02, True), 0.8),
        (-0.2, Timing(0.0, 0.2, True, least=-0.01), -0.01),
        (0.3, Timing(0.0, 0.2, False), 0.0),
    ],
    ids=["left open", "ruled out", "after its arrival", "stamps that are trusted"],
)
def test_the_state_stays_within_what_the_search_allows(state, timing, result):
    belief = Belief(0.0, np.array([state]), np.array([[0.05**2]]))
    reading = Reading(0.0, Sensor.SONAR, RangeSample(0.0, 1.0), {}, None, timing)
    assert follow_search(belief, {Sensor.SONAR: 0}, reading) == pytest.approx(result)


def test_a_particle_in_the_first_frame_after_a_long_dropout_is_no_turn():
    def read(t, distance):
        if 5 < t < 19.95:
            return None
        return dots(t, distance(t) - 0.2 * (abs(t - 20) < 0.05), distance(t))

    _, t, _, angle = flown(22, read, amplitude=0)
    assert np.abs(angle[t > 19]).max() < 0.1
