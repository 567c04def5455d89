import numpy as np
import pytest
from scipy.stats import norm

from distance_keeping.ensemble import crps, rank_verdict, ranks
from distance_keeping.ensemble.scores import divergence_alarm


def test_crps_is_its_definition_over_all_pairs():
    rng = np.random.default_rng(0)
    members, truth = rng.normal(size=(9, 5)), rng.normal(size=5)
    pairs = np.abs(members[:, None] - members).mean(axis=(0, 1))
    assert crps(members, truth) == pytest.approx(np.abs(members - truth).mean(axis=0) - pairs / 2)


def test_crps_of_a_large_normal_ensemble_has_the_closed_form():
    members, z = norm.ppf((np.arange(5000) + 0.5) / 5000)[:, None], 0.7
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(members, [z]) == pytest.approx([exact], abs=1e-4)


def test_a_rank_counts_the_members_below():
    predicted = np.tile([[1.0], [3.0], [2.0]], 4)
    found = ranks(predicted, [0, 2.5, 9, np.nan], np.zeros(4), np.random.default_rng(0))
    assert found.tolist() == [0, 2, 3, -1]


def histogram(bias=0.0, spread=1.0, noise=0.1, told=None, count=5000, size=9, seed=0):
    rng = np.random.default_rng(seed)
    observed = rng.normal(0, np.sqrt(1 + noise), count)
    variances = np.full(count, noise if told is None else told)
    found = ranks(rng.normal(bias, spread, (size, count)), observed, variances, rng)
    return np.bincount(found, minlength=size + 1)


@pytest.mark.parametrize("size", [9, 100])
@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({}, "flat"),
        ({"spread": 0.6}, "too little spread"),
        ({"spread": 1.6}, "too much spread"),
        ({"bias": 0.5}, "too high"),
        ({"bias": -0.5}, "too low"),
        ({"bias": 10}, "too high"),
        ({"noise": 1}, "flat"),
        ({"noise": 1, "told": 0}, "too little spread"),
        ({"count": 15}, "too few"),
    ],
)
def test_the_verdict_names_the_fault(case, words, size):
    assert words in rank_verdict(histogram(size=size, **case))


def test_chance_alone_seldom_gets_a_fault_named():
    verdicts = [rank_verdict(histogram(count=100, seed=seed)) for seed in range(200)]
    assert sum("flat" in verdict for verdict in verdicts) >= 197


def test_a_ragged_histogram_is_not_called_flat():
    assert "uneven" in rank_verdict([300, 100, 100, 500, 100, 500, 100, 100, 300])


def test_the_alarm_ignores_outliers_holds_through_gaps_and_clears():
    ratio = np.ones(200)
    ratio[5:40:4], ratio[80:100], ratio[100:150] = 1e6, 5, np.nan
    assert np.flatnonzero(divergence_alarm(ratio)).tolist() == list(range(90, 159))
