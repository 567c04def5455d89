import tracemalloc

import numpy as np
import pytest

from distance_keeping.ensemble import (
    FilterSettings,
    Geometry,
    automatic_radius,
    gaspari_cohn,
    lorenz_geometry,
    twin,
)
from distance_keeping.errors import InputError


def test_gaspari_cohn_has_the_values_of_its_polynomials():
    exact = [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0, 5 / 24]
    assert gaspari_cohn([0, 2, 4, 6, 8, np.inf, -4], 4) == pytest.approx(exact, abs=1e-15)
    assert gaspari_cohn([0, 100], 0).tolist() == [1, 1]


def test_the_neighbour_search_wraps_only_the_closed_axis():
    rng = np.random.default_rng(0)
    state, sensors = rng.uniform(-10, 10, (30, 2)), rng.uniform(-10, 10, (20, 2))
    state[0, 0] = -1e-20
    gaps = state[:, None] - sensors
    gaps[..., 0] = (gaps[..., 0] + 3.5) % 7 - 3.5
    geometry = Geometry(state, sensors, period=[7, 0])
    weights = geometry.taper(geometry.state, 2.0).toarray()
    assert weights == pytest.approx(gaspari_cohn(np.linalg.norm(gaps, axis=2), 2.0), abs=1e-12)


@pytest.mark.parametrize(("variables", "members"), [(40, 7), (40, 39), (5000, 20)])
def test_at_the_automatic_radius_the_weights_sum_to_the_ensemble_size(variables, members):
    radius = automatic_radius(lorenz_geometry("lorenz96", variables), members)
    offsets = np.arange(variables) - variables // 2
    assert gaspari_cohn(offsets, radius).sum() == pytest.approx(members)


def test_as_many_members_as_observations_need_no_radius():
    assert automatic_radius(lorenz_geometry("lorenz96"), 40) == 0
    assert automatic_radius(lorenz_geometry("lorenz63"), 2) == 0


@pytest.mark.parametrize(
    "arguments", [([], [0]), ([np.nan], [0]), ([[0, 0]], [0]), ([0], [0], -1), ([0], [0], [1, 1])]
)
def test_bad_positions_are_refused(arguments):
    with pytest.raises(InputError):
        Geometry(*arguments)


@pytest.mark.parametrize("method", ["letkf", "ensrf", "enkf"])
def test_a_localised_run_forms_no_state_by_state_matrix(method):
    variables, settings = 6000, FilterSettings(method=method, members=7, radius=3)
    twin("lorenz96", settings, 0, analyses=1)
    tracemalloc.start()
    try:
        automatic_radius(lorenz_geometry("lorenz96", variables), 7)
        run = twin("lorenz96", settings, 0, analyses=1, variables=variables)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert run.rmse < 0.1
    assert peak < variables**2, "more than a byte for each pair of variables"
