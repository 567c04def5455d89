"""Dead reckoning on exact inputs, and its covariance on simulated dives."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from distance_keeping import sim
from distance_keeping.dive.track import COLUMNS, Tracker
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.samples import (
    AttitudeEstimate,
    HeadingSample,
    SpeedSample,
    Truth,
    WallEstimate,
)


def tracked(samples, flush_every=None, **options):
    blocks = []
    tracker = Tracker(blocks.append, **options)
    takers = {
        AttitudeEstimate: tracker.add_attitude,
        HeadingSample: tracker.add_heading,
        SpeedSample: tracker.add_speed,
        WallEstimate: tracker.add_wall,
    }
    for count, sample in enumerate(samples):
        if take := takers.get(type(sample)):
            take(sample)
        if flush_every and count % flush_every == 0:
            tracker.flush()
    tracker.flush()
    return dict(zip(COLUMNS, np.vstack(blocks).T, strict=True))


def wall(t, distance=1.0, angle=0.0):
    return WallEstimate(t, distance, angle, 0.0, 0.0, 1e-4, 1e-4, 1e-4, 1e-4)


def circling(yaw_rate, seconds):
    for t in range(seconds + 1):
        yield HeadingSample(t, math.remainder(yaw_rate * t, math.tau))
        yield wall(t)


@cache
def dive(name, *changes):
    heard = []
    scenario = load_scenario(Path(name)).updated({"duration": 160.0, **dict(changes)})
    record = sim.simulate(scenario, listener=heard.append)
    return heard, np.array([(truth.t, *truth.position[:2]) for truth in record.truth])


def test_an_approach_is_measured_and_leaves_the_wall_in_place():
    samples = [s for t in range(11) for s in (HeadingSample(t, math.pi / 2), wall(t, 3 - t / 5))]
    track = tracked(samples)
    np.testing.assert_allclose(track["y"], np.arange(11) / 5, atol=1e-12)
    np.testing.assert_allclose(track["wall_y"], 3.0)
    assert track["y_variance"][-1] < 0.02**2 < 1 < track["x_variance"][-1]


@pytest.mark.parametrize("options", [{"slide_speed": 0.33}, {"curvature": 0.1}])
def test_a_lap_of_a_round_hull_draws_its_circle(options):
    track = tracked(circling(-0.03, 210), **options)
    np.testing.assert_allclose(np.hypot(track["wall_x"] - 11, track["wall_y"]), 10, atol=0.2)
    assert track["y"][50] == pytest.approx(11, abs=0.2)


@pytest.mark.parametrize("jump", [-500.0, 1.7e9])
def test_no_time_passes_in_a_jump_of_the_clock(jump):
    track = tracked([wall(t + jump * (t > 5)) for t in range(12)], slide_speed=-0.5)
    assert track["y"][-1] == pytest.approx(-5.0, rel=0.01)


@pytest.mark.parametrize(
    ("name", "options", "largest"),
    [
        ("slide", {}, 12.0),
        ("slide", {"slide_speed": 0.3}, 3.0),
        ("hull", {}, 12.0),
        ("hull", {"curvature": 0.1}, 1.0),
    ],
)
def test_a_simulated_slide_lies_within_its_covariance(name, options, largest):
    heard, truth = dive(name)
    error, nees, travel = scored(tracked(heard, **options), truth)
    assert 0.1 < nees.mean() < 6
    assert error.max() < largest < travel / 1.5


def with_dvl(heard, lost=(0, 0)):
    rng = np.random.default_rng(0)
    for sample in heard:
        if isinstance(sample, Truth) and not lost[0] < sample.t < lost[1]:
            yield SpeedSample(sample.t, sample.surge, 1.01 * sample.sway + rng.normal(0, 0.03))
        yield sample


@pytest.mark.parametrize(("lost", "largest"), [((0, 0), 0.6), ((70, 90), 2.0)])
def test_a_dvl_measures_the_slide_and_its_dropout_is_bridged(lost, largest):
    heard, truth = dive("slide")
    track = tracked(with_dvl(heard, lost))
    error, nees, _ = scored(track, truth)
    assert max(error.max(), math.sqrt(track["y_variance"][-1]) / 2) < largest
    assert nees.mean() < 6


def test_a_slide_too_gentle_to_be_felt_stays_within_the_bounds():
    heard, truth = dive("slide", ("sway_force.times", (30, 70, 130, 170, 180, 220, 260, 300)))
    error, nees, _ = scored(tracked(heard), truth)
    assert error.max() > 10
    assert np.mean(nees < 5.99) > 0.9


def scored(track, truth):
    """The error and NEES of each row, and the true distance from the start at the end."""
    true = np.column_stack([np.interp(track["t"], truth[:, 0], xy) for xy in truth.T[1:]])
    error = np.column_stack([track["x"], track["y"]]) - (true - true[0])
    entries = ("x_variance", "xy_covariance", "xy_covariance", "y_variance")
    covariance = np.column_stack([track[entry] for entry in entries]).reshape(-1, 2, 2)
    nees = np.einsum("ni,nij,nj->n", error[5:], np.linalg.inv(covariance[5:]), error[5:])
    return np.hypot(*error.T), nees, np.hypot(*true[-1])


def test_the_size_of_the_batches_does_not_matter():
    heard, _ = dive("hull")
    whole, chopped = tracked(heard), tracked(heard, flush_every=77)
    for name in COLUMNS:
        np.testing.assert_allclose(chopped[name], whole[name], atol=1e-6)


def test_a_gap_in_the_imu_widens_the_covariance():
    heard, _ = dive("slide")
    gapped = [s for s in heard if not (isinstance(s, AttitudeEstimate) and 60 < s.t < 70)]
    whole, broken = tracked(heard), tracked(gapped)
    sliding = np.searchsorted(whole["t"], 135)  # The stop then tells what the speed had been.
    assert broken["y_variance"][sliding] > 1.5 * whole["y_variance"][sliding]
    assert broken["y"][-1] == pytest.approx(whole["y"][-1], abs=math.sqrt(broken["y_variance"][-1]))
