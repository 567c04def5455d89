"""Whole runs on a linear model, where the Kalman filter is the right answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from distance_keeping.ensemble import FilterSettings, assimilate, crps, rank_verdict
from distance_keeping.errors import InputError

TURN = 1.02 * np.array([[np.cos(0.3), -np.sin(0.3)], [np.sin(0.3), np.cos(0.3)]])
START = np.random.default_rng(0).normal(size=(8, 2))
TRUTH = np.array([np.linalg.matrix_power(TURN, step + 1) @ [0.5, 1] for step in range(300)])
OBSERVED = np.random.default_rng(1).normal(TRUTH[:, :1], 0.5)
OBSERVED[10:15] = np.nan


def turn(members, step):
    return np.sum(members[:, None] * TURN, axis=2)


def run(forecast=turn, observe=lambda members: members[:, :1], method="etkf", **options):
    settings, rng = FilterSettings(method=method, members=8), np.random.default_rng(2)
    return assimilate(forecast, observe, START, OBSERVED, [0.25], settings, rng, **options)


@pytest.mark.parametrize("method", ["ensrf", "etkf", "estkf"])
def test_a_run_is_the_kalman_filter_and_is_consistent(method):
    history = run(method=method, truth=TRUTH)
    mean, covariance = START.mean(axis=0), np.cov(START.T)
    for step, (value,) in enumerate(OBSERVED):
        mean, covariance = TURN @ mean, TURN @ covariance @ TURN.T
        if not np.isnan(value):
            gain = covariance[0] / (covariance[0, 0] + 0.25)
            mean, covariance = (
                mean + gain * (value - mean[0]),
                covariance - np.outer(gain, covariance[0]),
            )
        assert history.mean[step] == pytest.approx(mean, abs=1e-10)
        assert history.spread[step] ** 2 == pytest.approx(covariance.trace() / 2, abs=1e-10)
    assert history.rmse[-1] == pytest.approx(np.sqrt(np.mean((mean - TRUTH[-1]) ** 2)))
    assert history.crps[-1] == pytest.approx(crps(history.members, TRUTH[-1]).mean())
    assert np.nanmean(history.innovation_ratio) == pytest.approx(1, abs=0.2)
    assert history.rank_counts.sum(axis=1).tolist() == np.isfinite(OBSERVED[:, 0]).tolist()
    assert "flat" in rank_verdict(history.rank_counts)
    assert not history.alarm.any()


def test_the_truth_reaches_only_the_scores():
    blind, scored = run(method="enkf"), run(method="enkf", truth=TRUTH)
    assert np.array_equal(blind.mean, scored.mean)
    assert np.isnan(blind.rmse).all()


def test_a_wrong_model_sounds_the_alarm_without_a_truth():
    history = run(forecast=lambda members, step: members)
    assert history.diverged
    assert not history.blew_up


@pytest.mark.parametrize("workers", [1, 3])
def test_workers_do_not_change_the_result(workers):
    sizes = set()

    def forecast(members, step):
        sizes.add(len(members))
        return turn(members, step)

    with ThreadPoolExecutor(workers) as pool:
        spread_out = run(forecast, method="enkf", executor=pool, members_per_task=3)
    assert sizes == {3, 2}
    assert np.array_equal(spread_out.mean, run(method="enkf").mean)


@pytest.mark.parametrize("method", ["enkf", "ensrf", "etkf"])
@pytest.mark.parametrize("fault", [lambda: np.nan, lambda: np.inf, lambda: 1e200, lambda: 9.0**999])
@pytest.mark.parametrize("place", ["forecast", "observe"])
def test_a_blow_up_ends_the_run_and_keeps_what_came_before(method, fault, place, capfd):
    done = []

    def faulty(members, step=None):
        good = members[:, :1] if step is None else turn(members, step)
        return good * fault() if len(done) == 5 else good

    history = run(method=method, progress=lambda *count: done.append(count), **{place: faulty})
    assert history.blew_up
    assert history.diverged
    assert done[-1] == (5, 300)
    assert np.array_equal(history.mean, run(method=method).mean[:5])
    assert np.isfinite(history.members).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"forecast": lambda members, step: members.T}, "`forecast`"),
        ({"observe": lambda members: members}, "`observe`"),
        ({"truth": TRUTH[1:]}, "the truth"),
    ],
)
def test_a_wrong_shape_is_named(options, reason):
    with pytest.raises(InputError, match=reason):
        run(**options)
