"""One suite over all four groups, against matrix exponentials, commutators and the series."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from distance_keeping.errors import InputError
from distance_keeping.lie import quaternion, se2, se3, sim2, so3

GENERATORS = {
    so3: lambda a, b, c: [[0, -c, b], [c, 0, -a], [-b, a, 0]],
    se3: lambda x, y, z, a, b, c: [[0, -c, b, x], [c, 0, -a, y], [-b, a, 0, z], [0, 0, 0, 0]],
    se2: lambda x, y, t: [[0, -t, x], [t, 0, y], [0, 0, 0]],
    sim2: lambda x, y, t, s: [[0, -t, x], [t, 0, y], [0, 0, -s]],
}
SIZE = {so3: 3, se3: 6, se2: 3, sim2: 4}
ROTATION = {so3: slice(0, 3), se3: slice(3, 6), se2: slice(2, 3), sim2: slice(2, 3)}
SWITCHES = [edge + side for edge in (0.02, 1.0) for side in (-1e-9, 1e-9)]
ANGLES = [0.0, 1e-200, *np.geomspace(1e-9, 3.1, 60), *SWITCHES, 2.0, math.pi - 1e-9]
LOG_SCALES = [0.0, 1e-9, -1e-6, 1e-3, -0.1, 0.7, -1.0, 2.0]
OF_TANGENT, OF_MATRIX = ["exp", "hat", "dexp", "dlog"], ["log", "inverse", "adjoint"]


@pytest.fixture(params=GENERATORS, ids=lambda group: group.__name__.rpartition(".")[2])
def group(request):
    return request.param


def tangents(group, angles=ANGLES):
    """Each angle about eight random axes; on Sim(2), with each of the eight scales."""
    angles = np.repeat(angles, len(LOG_SCALES))
    x = np.random.default_rng(0).uniform(-3, 3, (len(angles), SIZE[group]))
    rotation = x[:, ROTATION[group]]
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)
    rotation *= angles[:, None]
    if group is sim2:
        x[:, 3] = np.resize(LOG_SCALES, len(x))
    return x


def generators(group, xs):
    return np.array([GENERATORS[group](*x) for x in xs], dtype=float)


def ad(group, xs):
    """The matrix of the Lie bracket, from commutators alone."""
    basis = generators(group, np.eye(SIZE[group]))
    x = generators(group, xs)[:, None]
    dual = basis / np.sum(basis**2, axis=(1, 2), keepdims=True)
    return np.einsum("iab,njab->nij", dual, x @ basis - basis @ x)


def series(group, xs):
    """The sum of ad^n / (n + 1)!"""
    bracket = ad(group, xs)
    return sum(np.linalg.matrix_power(bracket, n) / float(math.factorial(n + 1)) for n in range(50))


def close(actual, expected, tolerance=1e-12):
    assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def test_exp_is_the_matrix_exponential_of_the_generator(group):
    x = tangents(group)
    close(group.hat(x), generators(group, x), 0)
    close(group.exp(x), expm(generators(group, x)), 1e-11)


def test_log_undoes_exp(group):
    x = tangents(group)
    close(group.log(group.exp(x)), x)


def test_small_angles_keep_their_relative_accuracy(group):
    x = tangents(group, [1e-100, 1e-12, 1e-9, 1e-6])
    rotation = ROTATION[group]
    assert_allclose(group.log(group.exp(x))[:, rotation], x[:, rotation], rtol=1e-13)


@pytest.mark.parametrize("angle", [math.pi, math.pi + 1e-9, 5.0, math.tau, 20.0])
def test_log_takes_the_short_way_at_and_past_pi(group, angle):
    matrix = group.exp(tangents(group, [angle]))
    x = group.log(matrix)
    close(np.linalg.norm(x[:, ROTATION[group]], axis=1), abs(math.remainder(angle, math.tau)))
    close(group.exp(x), matrix)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 1, 1)])
def test_log_of_an_exactly_symmetric_half_turn(axis):
    unit = np.array(axis) / np.linalg.norm(axis)
    close(abs(so3.log(2 * np.outer(unit, unit) - np.eye(3)) @ unit), math.pi)


def test_inverse(group):
    matrix = group.exp(tangents(group))
    close(group.inverse(matrix), np.linalg.inv(matrix))


def test_adjoint_moves_a_tangent_across_an_element(group):
    x = tangents(group)
    matrix, other = group.exp(x), x[::-1]
    moved = np.einsum("nij,nj->ni", group.adjoint(matrix), other)
    close(group.exp(moved) @ matrix, matrix @ group.exp(other), 1e-11)
    close(group.adjoint(matrix), expm(ad(group, x)), 1e-10)


def test_jacobians_match_the_series(group):
    x = tangents(group, [*ANGLES, math.pi])
    expected = series(group, x)
    dexp_error = np.abs(group.dexp(x) - expected).max()
    dlog_error = np.abs(group.dlog(x) - np.linalg.inv(expected)).max()
    print(f"{group.__name__}: dexp {dexp_error:.0e}, dlog {dlog_error:.0e}")
    assert dexp_error < 1e-12
    assert dlog_error < 1e-12


def test_jacobians_match_central_differences(group):
    x = tangents(group, [0.0, 1e-9, 1e-4, 0.3, 1.0, 2.0, 3.1, 3.141])
    matrix, step = group.exp(x), 1e-6

    def slope(function):
        steps = step * np.eye(SIZE[group])
        return np.stack([function(e) - function(-e) for e in steps], axis=-1) / (2 * step)

    close(group.dexp(x), slope(lambda e: group.log(group.exp(x + e) @ group.inverse(matrix))), 1e-7)
    close(group.dlog(x), slope(lambda e: group.log(group.exp(e) @ matrix)), 1e-7)


def test_the_right_jacobian_is_dexp_of_the_opposite(group):
    x = tangents(group)
    close(group.adjoint(group.exp(x)) @ group.dexp(-x), group.dexp(x))


@pytest.mark.parametrize("name", OF_TANGENT + OF_MATRIX)
def test_a_batch_of_any_shape_equals_its_elements_given_as_lists(group, name):
    function = getattr(group, name)
    x = tangents(group, [0.0, 0.5, 3.0]).reshape(4, 6, -1)
    batch = (x if name in OF_TANGENT else group.exp(x)).swapaxes(0, 1)
    batch.flags.writeable = False
    result = function(batch)
    close(result, [[function(element.tolist()) for element in row] for row in batch])
    assert function(batch[:0]).shape == (0, *result.shape[1:])
    assert not np.shares_memory(result, batch)


@pytest.mark.parametrize("name", OF_TANGENT + OF_MATRIX)
@pytest.mark.parametrize(
    "bad", [1.0, [], [1, 2], np.eye(5), [[1, 2, 3], [4]], "abc", None, 1j * np.eye(3)], ids=repr
)
def test_bad_input_is_refused_with_the_expected_shape(group, name, bad):
    with pytest.raises(InputError, match=r"must be real numbers of shape \(\.\.\., \d"):
        getattr(group, name)(bad)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_nan_stays_in_its_own_element(group):
    x = tangents(group, [0.5])
    x[0] = np.nan
    back = group.log(group.exp(x))
    assert np.isnan(back[0]).all()
    close(back[1:], x[1:])


def test_so3_agrees_with_the_filters_to_the_last_bit():
    for x in tangents(so3):
        close(so3.exp(x), quaternion.matrix(quaternion.exp(tuple(x))), 0)


def test_a_similarity_scales_by_the_exponential_of_its_last_coordinate():
    point = sim2.exp([0, 0, math.pi / 2, math.log(2)]) @ [1, 0, 1]
    close(point[:2] / point[2], [0, 2])
