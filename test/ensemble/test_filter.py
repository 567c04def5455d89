"""Each analysis against the Kalman update, written out in full."""

import numpy as np
import pytest

from distance_keeping.ensemble import EnsembleFilter, FilterSettings, Geometry, gaspari_cohn
from distance_keeping.errors import InputError

SQUARE_ROOTS = ["ensrf", "eakf", "etkf", "estkf", "letkf"]
METHODS = ["enkf", *SQUARE_ROOTS]


def problem(size=10, variables=6, sensors=4, correlated=False):
    """Members, observation matrix, observations and their covariance."""
    rng = np.random.default_rng(1)
    mixing = rng.normal(size=(variables, variables)) / np.sqrt(variables)
    matrix, observed = rng.normal(size=(sensors, variables)), rng.normal(size=sensors)
    noise = np.diag(rng.uniform(0.3, 2, sensors)) + (0.4 if correlated else 0)
    return 1 + rng.normal(size=(size, variables)) @ mixing, matrix, observed, noise


def kalman(mean, covariance, matrix, observed, noise):
    gain = covariance @ matrix.T @ np.linalg.inv(matrix @ covariance @ matrix.T + noise)
    return mean + gain @ (observed - matrix @ mean), covariance - gain @ matrix @ covariance


def moments(members):
    return members.mean(axis=0), np.cov(members.T)


def analysis(members, matrix, observed, noise, geometry=None, static=None, seed=0, **settings):
    chosen = FilterSettings(members=len(members), **settings)
    analyser = EnsembleFilter(chosen, np.random.default_rng(seed), geometry, static)
    return analyser.analyse(members, members @ matrix.T, observed, noise, lambda x: x @ matrix.T)


def assert_close(got, wanted):
    for mine, theirs in zip(got, wanted, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=0, atol=1e-10)


def ring(size=6, variables=20):
    """A problem with every second variable of a ring observed, its geometry and its taper."""
    members, _, observed, noise = problem(size, variables, variables // 2)
    places = np.arange(variables)
    gaps = np.abs(places[:, None] - places)
    taper = gaspari_cohn(np.minimum(gaps, variables - gaps), 2.2)
    geometry = Geometry(places, places[::2], period=variables)
    return (members, np.eye(variables)[::2], observed, noise), geometry, taper


@pytest.mark.parametrize("method", [*SQUARE_ROOTS, "seik"])
@pytest.mark.parametrize("shape", [(10, 6, 4), (5, 12, 9), (30, 3, 1), (30, 3, 20), (2, 3, 2)])
@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize("correlated", [False, True])
def test_a_square_root_filter_is_the_kalman_update(method, shape, rotate, correlated):
    members, *rest = problem(*shape, correlated)
    before = members.copy()
    updated = analysis(members, *rest, method=method, rotate=rotate)
    assert_close(moments(updated), kalman(*moments(members), *rest))
    assert np.array_equal(members, before)


@pytest.mark.parametrize("method", SQUARE_ROOTS)
def test_a_very_precise_observation_is_still_exact(method):
    members, matrix, observed, noise = problem(sensors=2)
    updated = analysis(members, matrix, observed, 1e-14 * noise, method=method, rotate=True)
    assert_close(moments(updated), kalman(*moments(members), matrix, observed, 1e-14 * noise))


@pytest.mark.parametrize("shape", [(10, 6, 4), (5, 12, 9)])
def test_enkf_has_the_kalman_mean_at_any_size(shape):
    members, *rest = problem(*shape, correlated=True)
    mean, _ = kalman(*moments(members), *rest)
    assert_close([analysis(members, *rest, method="enkf").mean(axis=0)], [mean])


def test_enkf_covariance_converges_as_the_root_of_the_size():
    errors = []
    for size in (100, 10_000):
        members, *rest = problem(size, correlated=True)
        _, exact = kalman(*moments(members), *rest)
        runs = [analysis(members, *rest, method="enkf", seed=seed) for seed in range(10)]
        misses = [np.linalg.norm(np.cov(run.T) - exact) for run in runs]
        errors.append(np.mean(misses) / np.linalg.norm(exact))
    assert errors[1] < 0.02
    assert 6 < errors[0] / errors[1] < 16


@pytest.mark.parametrize("method", SQUARE_ROOTS)
@pytest.mark.parametrize("correlated", [False, True])
def test_a_missing_observation_is_left_out(method, correlated):
    members, matrix, observed, noise = problem(correlated=correlated)
    observed[1], kept = np.nan, [0, 2, 3]
    exact = kalman(*moments(members), matrix[kept], observed[kept], noise[np.ix_(kept, kept)])
    assert_close(moments(analysis(members, matrix, observed, noise, method=method)), exact)


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_inflates_nothing(method):
    members, matrix, observed, noise = problem()
    updated = analysis(members, matrix, observed * np.nan, noise, method=method, inflation=1.5)
    assert np.array_equal(updated, members)


@pytest.mark.parametrize("method", SQUARE_ROOTS)
def test_forgetting_acts_before_the_analysis_and_inflation_after(method):
    members, *rest = problem()
    mean, covariance = moments(members)
    mean, covariance = kalman(mean, covariance / 0.8, *rest)
    updated = analysis(members, *rest, method=method, forgetting=0.8, inflation=1.1)
    assert_close(moments(updated), (mean, 1.21 * covariance))


def test_additive_inflation_adds_its_variance_and_keeps_the_mean():
    members, *rest = problem(5000)
    mean, covariance = kalman(*moments(members), *rest)
    updated = analysis(members, *rest, additive=0.7)
    assert_close([updated.mean(axis=0)], [mean])
    np.testing.assert_allclose(np.cov(updated.T), covariance + 0.49 * np.eye(6), atol=0.06)


def test_adaptive_inflation_finds_the_missing_variance():
    rng = np.random.default_rng(0)
    analyser = EnsembleFilter(FilterSettings(method="ensrf", members=20, adaptive=True), rng)
    for _ in range(600):
        members = rng.normal(size=(20, 40))
        observed = members.mean(axis=0) + rng.normal(0, np.sqrt(2.5 + 0.5), 40)
        analyser.analyse(members, members, observed, np.full(40, 0.5))
    assert analyser.forecast_factor == pytest.approx(2.5, abs=0.15)


@pytest.mark.parametrize("shape", [(5, 12, 9), (10, 3, 2)])
def test_rotation_favours_no_arrangement_of_the_members(shape):
    inputs = problem(*shape)
    runs = np.array([analysis(*inputs, rotate=True, seed=seed) for seed in range(400)])
    anomalies = runs - runs.mean(axis=1, keepdims=True)
    assert np.abs(anomalies.mean(axis=0) / anomalies.std(axis=0)).max() < 4 / np.sqrt(400)


@pytest.mark.parametrize("size", [6, 150])  # The larger is solved in several blocks.
def test_letkf_is_a_kalman_update_of_each_variable_with_distant_noise_raised(size):
    (members, matrix, observed, noise), geometry, taper = ring(size)
    observed[3] = np.nan
    updated = analysis(members, matrix, observed, noise, geometry, method="letkf", radius=2.2)
    for variable, weights in enumerate(taper[:, ::2]):
        near = (weights > 0) & ~np.isnan(observed)
        raised = np.diag(noise.diagonal()[near] / weights[near])
        mean, covariance = kalman(*moments(members), matrix[near], observed[near], raised)
        own = updated[:, variable]
        assert_close(
            (own.mean(), own.var(ddof=1)), (mean[variable], covariance.diagonal()[variable])
        )


@pytest.mark.parametrize("method", ["ensrf", "eakf"])
def test_serial_localisation_is_andersons_adjustment_and_tapered_regression(method):
    (members, matrix, observed, noise), geometry, taper = ring()
    updated = analysis(members, matrix, observed, noise, geometry, method=method, radius=2.2)
    for sensor, (value, variance) in enumerate(zip(observed, noise.diagonal(), strict=True)):
        prior, covariance = members[:, 2 * sensor], np.cov(members.T)[2 * sensor]
        spread = prior.var(ddof=1)
        posterior = 1 / (1 / spread + 1 / variance)
        centre = posterior * (prior.mean() / spread + value / variance)
        adjusted = centre + np.sqrt(posterior / spread) * (prior - prior.mean())
        members = members + np.outer(adjusted - prior, taper[2 * sensor] * covariance / spread)
    assert_close([updated], [members])


@pytest.mark.parametrize(("radius", "hybrid"), [(2.2, 0), (2.2, 0.3), (0, 0.3), (0, 1)])
def test_enkf_uses_the_gain_of_the_localised_hybrid_covariance(radius, hybrid):
    (members, *rest), geometry, taper = ring()
    static = 0.5 * np.eye(20) + 0.1
    mean, covariance = moments(members)
    blend = (1 - hybrid) * (taper if radius else 1) * covariance + hybrid * static
    updated = analysis(
        members, *rest, geometry, static, method="enkf", radius=radius, hybrid=hybrid
    )
    assert_close([updated.mean(axis=0)], [kalman(mean, blend, *rest)[0]])


@pytest.mark.parametrize("method", ["enkf", "ensrf", "letkf"])
def test_a_variable_out_of_every_reach_keeps_its_forecast(method):
    inputs = problem(150, 6, 1)
    updated = analysis(*inputs, Geometry(np.arange(6), [0]), method=method, radius=0.9)
    assert_close([updated[:, 2:]], [inputs[0][:, 2:]])
    assert not np.allclose(updated[:, :2], inputs[0][:, :2])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"members": 1}, "no spread"),
        ({"method": "etkf", "radius": 2}, "one transform"),
        ({"method": "estkf", "radius": 2}, "one transform"),
        ({"method": "letkf", "hybrid": 0.5}, "use 'enkf'"),
        ({"method": "enkf", "hybrid": 1, "radius": 2}, "no ensemble covariance"),
        ({"adaptive": True, "forgetting": 0.9}, "one of them"),
        ({"method": "letkf", "radius": 2}, "positions"),
        ({"method": "enkf", "hybrid": 0.5}, "static covariance"),
    ],
)
def test_a_senseless_combination_is_refused_with_the_reason(settings, reason):
    with pytest.raises(InputError, match=reason):
        EnsembleFilter(FilterSettings(**settings), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"members": np.ones((4, 2))}, r"shape \(3, n\)"),
        ({"members": np.full((3, 2), np.nan)}, "ensemble holds NaN"),
        ({"members": np.ones((3, 5))}, "geometry places 2 variables"),
        ({"predicted": np.ones((2, 3))}, "predicted observations must be of shape"),
        ({"predicted": np.full((3, 2), np.inf)}, "predicted observations hold"),
        ({"observed": [np.inf, 0]}, "infinite"),
        ({"observed": [[0, 0]]}, r"shape \(p,\)"),
        ({"noise": [1, 0]}, "above 0"),
        ({"noise": [1]}, "2 variances"),
        ({"noise": [[1, 2], [2, 1]]}, "positive definite"),
        ({"noise": [[1, 0.5], [0.5, 1]]}, "independent observation noise"),
    ],
)
def test_bad_arrays_are_refused(changes, reason):
    settings = FilterSettings(method="letkf", members=3, radius=1)
    analyser = EnsembleFilter(settings, np.random.default_rng(0), Geometry([0, 1], [0, 1]))
    good = {"members": np.eye(3, 2), "predicted": np.eye(3, 2), "observed": [0, 0], "noise": [1, 1]}
    with pytest.raises(InputError, match=reason):
        analyser.analyse(**good | changes)


@pytest.mark.parametrize("size", [6, 25])
@pytest.mark.parametrize("noise_scale", [30, 1, 1e-3])
def test_each_local_analysis_is_a_kalman_update_at_any_size_and_precision(size, noise_scale):
    (members, matrix, observed, noise), geometry, taper = ring(size)
    noise = noise_scale * noise
    updated = analysis(members, matrix, observed, noise, geometry, method="letkf", radius=2.2)
    for variable, weights in enumerate(taper[:, ::2]):
        near = weights > 0
        local = matrix[near], observed[near], np.diag(noise.diagonal()[near] / weights[near])
        mean, covariance = kalman(*moments(members), *local)
        own = updated[:, variable]
        assert_close(
            (own.mean(), own.var(ddof=1)), (mean[variable], covariance[variable, variable])
        )
