"""Our own loops for small matrices, against numpy and scipy."""

import numpy as np
import pytest
from scipy import stats

from distance_keeping.ensemble.cholesky import ridge, whitened
from distance_keeping.ensemble.perturbed import perturbed_misfits
from distance_keeping.ensemble.rows import add_rows
from distance_keeping.ensemble.scores import crps


def test_rows_of_every_length_are_summed_and_nothing_beside_them():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(6, 120))
    for length in range(115):
        weights, ours = rows[: length % 6, 0], rng.normal(size=120)
        expected = ours.copy()
        expected[1 : 1 + length] -= 2 * weights @ rows[: len(weights), 3 : 3 + length]
        add_rows(ours[1 : 1 + length], -2.0, weights, rows, 3)
        np.testing.assert_allclose(ours, expected, atol=1e-13)


@pytest.mark.parametrize("size", [1, 7, 8, 23, 64, 65])
def test_solutions_on_both_sides_of_the_change_to_lapack(size):
    rng = np.random.default_rng(size)
    inputs, outputs = rng.normal(size=(30, size)), rng.normal(size=(30, 11))
    gram, right = inputs.T @ inputs, inputs.T @ outputs
    total = gram + 3 * np.eye(size)
    np.testing.assert_allclose(total @ ridge(inputs, 3, outputs), right, atol=1e-11)
    np.testing.assert_allclose(np.linalg.cholesky(total) @ whitened(gram, 3, right), right)
    with pytest.raises(np.linalg.LinAlgError):
        whitened(-total, 1, right)


def test_the_crps_of_any_number_of_members_is_that_of_all_pairs():
    rng = np.random.default_rng(0)
    for size in [*range(1, 70), 257]:
        members = rng.normal(size=(size, 19)).round(1)
        expected = abs(members).mean(axis=0) - abs(members - members[:, None]).mean(axis=(0, 1)) / 2
        np.testing.assert_allclose(crps(members, np.zeros(19)), expected, atol=1e-13)


def test_perturbations_are_independent_and_normal():
    size = 100_001
    noise = perturbed_misfits(np.zeros((size, 3)), np.zeros(3), np.random.default_rng(0)).ravel()
    assert stats.kstest(noise, "norm").pvalue > 0.01
    assert np.mean(abs(noise) > 3) == pytest.approx(0.0027, rel=0.12)
    half = (len(noise) + 1) // 2  # Numbers this far apart come from one uniform number.
    first, second = noise[: half - 1], noise[half:]
    assert abs(np.corrcoef([first, second, first**2, second**2]) - np.eye(4)).max() < 0.01
