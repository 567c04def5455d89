import numpy as np
import pytest
from scipy import optimize, stats

from distance_keeping.errors import InputError
from distance_keeping.reconcile import check_residuals, estimate_linear

LINE = np.column_stack([np.ones(8), np.arange(8)])


def test_student_intervals_equal_those_of_a_regression_line():
    observed = np.random.default_rng(0).normal(LINE @ [1, 2])
    fit = estimate_linear(LINE, observed, 7.0, trust_sigmas=False)
    peer = stats.linregress(LINE[:, 1], observed)
    assert fit.values == pytest.approx([peer.intercept, peer.slope])
    assert fit.high[1] - peer.slope == pytest.approx(2.4469 * peer.stderr, rel=1e-4)


def test_a_square_problem_carries_the_covariance_through():
    design, noise = np.array([[1, 0], [1, 2.0]]), np.array([[2, 1], [1, 3.0]])
    fit, inverse = estimate_linear(design, [1, 5], noise), np.linalg.inv(design)
    assert (fit.values, fit.dof) == (pytest.approx([1, 2]), 0)
    assert fit.covariance == pytest.approx(inverse @ noise @ inverse.T)
    with pytest.raises(InputError, match="more observations"):
        estimate_linear(design, [1, 5], noise, trust_sigmas=False)


def test_a_ridge_has_the_sandwich_covariance():
    fit = estimate_linear(LINE, np.arange(8) + 3, 1.0, ridge=5)
    shrink = np.linalg.inv(LINE.T @ LINE + 5 * np.eye(2))
    assert fit.values == pytest.approx(shrink @ LINE.T @ (np.arange(8) + 3))
    assert fit.covariance == pytest.approx(shrink @ LINE.T @ LINE @ shrink)


def test_signs_equal_non_negative_least_squares():
    generator = np.random.default_rng(0)
    for _ in range(50):
        design, observed = generator.normal(size=(11, 5)), generator.normal(size=11)
        fit, peer = estimate_linear(design, observed, 1.0, lower=0), optimize.nnls(design, observed)
        assert fit.values == pytest.approx(peer[0], abs=1e-9)
        assert list(fit.at_bound) == list(peer[0] == 0)
        assert np.all((fit.low >= 0) & (fit.low <= fit.values) & (fit.values <= fit.high))


def test_confounded_unknowns_get_endless_intervals():
    fit = estimate_linear(LINE[:, [0, 0, 1]], LINE @ [1, 2], 1.0)
    assert list(np.isinf(fit.high)) == [True, True, False]
    assert (fit.values[2], fit.dof) == (pytest.approx(2), 6)


@pytest.mark.parametrize(("trusted", "scale"), [(True, 1), (False, 3)])
def test_intervals_cover(trusted, scale):
    draws = np.random.default_rng(0).normal(0, scale, (2000, 8))
    fits = [estimate_linear(LINE, draw, 1.0, trust_sigmas=trusted) for draw in draws]
    assert np.mean([f.low[1] <= 0 <= f.high[1] for f in fits]) == pytest.approx(0.95, abs=0.015)


def test_residual_tests_keep_their_level_and_see_a_curve_and_wide_noise():
    generator = np.random.default_rng(0)
    x = np.linspace(-1, 1, 30)
    design = np.column_stack([np.ones(30), x])

    def tests(observed):
        return check_residuals(estimate_linear(design, observed, 1.0).residuals, design)

    sound = [tests(generator.normal(size=30)) for _ in range(1000)]
    assert np.mean([t.durbin_watson_p < 0.05 for t in sound]) == pytest.approx(0.05, abs=0.02)
    assert np.mean([t.kolmogorov_smirnov_p < 0.05 for t in sound]) < 0.05
    assert tests(generator.normal(8 * x**2)).durbin_watson_p < 1e-3
    assert tests(generator.normal(0, 8, 30)).kolmogorov_smirnov_p < 0.01
    assert check_residuals([1, -1, 1, -1]).durbin_watson == 3
    assert check_residuals([1, -1]) is None
