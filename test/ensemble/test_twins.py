import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from distance_keeping.ensemble import FilterSettings, default_settings, sample_correlations, twin
from distance_keeping.ensemble.lorenz import lorenz63, lorenz96
from distance_keeping.errors import InputError

SEVEN = default_settings("lorenz96", "letkf")


def rates63(x):
    return np.array(
        [10 * (x[1] - x[0]), 28 * x[0] - x[1] - x[0] * x[2], x[0] * x[1] - 8 * x[2] / 3]
    )


def rates96(x):
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8


@pytest.mark.parametrize(
    ("model", "rates", "variables", "dt", "steps"),
    [
        (lorenz63, rates63, 3, 0.01, 25),
        (lorenz96, rates96, 40, 0.05, 1),
        (lorenz96, rates96, 4, 0.05, 1),
    ],
)
def test_a_model_is_runge_kutta_on_its_equations(model, rates, variables, dt, steps):
    x = start = np.random.default_rng(0).normal(2, 4, variables)
    for _ in range(steps):
        k1 = rates(x)
        k2 = rates(x + dt * k1 / 2)
        k3 = rates(x + dt * k2 / 2)
        x = x + dt * (k1 + 2 * k2 + 2 * k3 + rates(x + dt * k3)) / 6
    assert model(start[None])[0] == pytest.approx(x, abs=1e-11)


@pytest.mark.parametrize(
    ("experiment", "method", "published", "tolerance"),
    [
        ("lorenz96", "enkf", 0.22, 0.015),
        ("lorenz96", "letkf", 0.22, 0.015),
        ("lorenz63", "etkf", 0.60, 0.05),
        ("lorenz63", "enkf", 0.56, 0.05),
    ],
)
def test_the_published_errors(experiment, method, published, tolerance):
    runs = [twin(experiment, default_settings(experiment, method), seed) for seed in range(6)]
    assert np.mean([run.rmse for run in runs]) == pytest.approx(published, abs=tolerance)
    assert np.mean([run.spread / run.rmse for run in runs]) == pytest.approx(1.1, abs=0.2)


@pytest.mark.parametrize(("members", "published"), [(7, 0.22), (24, 0.18), (40, 0.18)])
def test_a_filter_that_tunes_itself_is_within_a_tenth_of_the_published_error(members, published):
    settings = FilterSettings("letkf", members, rotate=True, auto=True)
    assert np.mean([twin("lorenz96", settings, n).rmse for n in range(6)]) < 1.1 * published
    assert twin("lorenz96", settings.updated({"auto": False}), 5).rmse > 1


@pytest.mark.parametrize("method", ["etkf", "ensrf", "seik"])
def test_the_square_roots_are_within_a_tenth_of_the_published_error(method):
    """The published inflations are so low that some seeds are lost, in DAPPER too."""
    settings = default_settings("lorenz96", method).updated({"inflation": 1.03})
    runs = [twin("lorenz96", settings, seed) for seed in range(6)]
    assert not any(run.diverged for run in runs)
    assert np.mean([run.rmse for run in runs]) < 1.1 * 0.18
    assert twin("lorenz96", settings.updated({"inflation": 1}), 0).rmse > 1


def test_an_adaptive_radius_recovers_from_a_bad_start():
    narrow = SEVEN.updated({"radius": 0.5})
    fixed, adapted = (
        twin("lorenz96", narrow.updated({"adaptive_radius": on}), 0) for on in (False, True)
    )
    assert adapted.rmse < 0.26 < 0.33 < fixed.rmse


def test_local_analyses_on_workers_give_the_same_run():
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        shared = twin("lorenz96", SEVEN, 0, 3, variables=3000, executor=workers)
    assert np.array_equal(shared.mean, twin("lorenz96", SEVEN, 0, 3, variables=3000).mean)


@pytest.mark.parametrize("method", ["letkf", "ensrf"])
def test_seven_members_diverge_without_localisation_and_hold_with_it(method):
    settings = SEVEN.updated({"method": method, "inflation": 1.06})
    held, lost = (twin("lorenz96", settings.updated({"radius": r}), 0) for r in (7.3, 0))
    assert (held.diverged, lost.diverged) == (False, True)
    assert held.rmse < 0.26
    assert lost.rmse > 3 > 10 * lost.spread


@pytest.mark.parametrize(
    "remedy",
    [{"adaptive": True}, {"forgetting": 0.9}, {"method": "enkf", "radius": 0, "hybrid": 0.5}],
)
def test_another_remedy_holds_seven_members_too(remedy):
    assert twin("lorenz96", SEVEN.updated({"inflation": 1, **remedy}), 0, 600).rmse < 0.5


def test_the_truth_and_observations_depend_on_the_seed_alone():
    first, second, other = (
        twin("lorenz96", default_settings("lorenz96", method), seed, 50, missing=0.3)
        for method, seed in [("enkf", 3), ("letkf", 3), ("enkf", 4)]
    )
    assert np.array_equal(first.truth, second.truth)
    assert np.array_equal(first.observations, second.observations, equal_nan=True)
    assert not np.array_equal(first.truth, other.truth)
    assert np.isnan(first.observations).mean() == pytest.approx(0.3, abs=0.04)
    assert pickle.loads(pickle.dumps(first)).rmse == first.rmse


def test_a_blow_up_is_a_result():
    run = twin("lorenz96", SEVEN.updated({"additive": 100}), 0)
    assert run.diverged
    assert np.isnan(run.rmse)
    assert len(run.truth) == len(run.mean) == len(run.times) < 100


def test_localisation_removes_spurious_correlations():
    small, larger = sample_correlations(7, 4, 0), sample_correlations(200, 4, 0)
    sample, localised, more = (
        np.linalg.norm(row - small.reference)
        for row in (small.sample, small.localised, larger.sample)
    )
    assert max(localised, more) < sample / 2


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"experiment": "lorenz95"}, "nearest valid name is 'lorenz96'"),
        ({"experiment": "lorenz63"}, "cannot take a radius"),
        ({"variables": 3}, "at least 4"),
        ({"analyses": 0}, "at least 1"),
        ({"missing": 1}, "below 1"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_refused(changes, reason):
    with pytest.raises(InputError, match=reason):
        twin(**{"experiment": "lorenz96", "settings": SEVEN, "seed": 0} | changes)
