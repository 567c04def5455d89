from functools import partial

import numpy as np
import pytest

from distance_keeping.errors import InputError
from distance_keeping.reconcile import (
    Measurement,
    assess_balances,
    reconcile_balances,
    remove_suspects,
)

SPLIT = {"feed": 1, "top": -1, "bottom": -1}


def read(sigma=0.1, **values):
    return {name: Measurement(value, sigma) for name, value in values.items()}


def dense(generator):
    """3 inputs and 11 outputs, all truly 0."""
    matrix = np.hstack([generator.normal(size=(11, 3)), np.eye(11)])
    names = [f"m{index}" for index in range(14)]
    balances = [dict(zip(names, row, strict=True)) for row in matrix]
    return matrix, names, generator.uniform(0.1, 0.2, 14), balances


def named(names, values, sigmas):
    return dict(zip(names, map(Measurement, values, sigmas), strict=True))


def test_one_balance_shares_its_error_equally():
    found = reconcile_balances(read(feed=10.2, top=6.1, bottom=3.9), [SPLIT])
    assert (found.chi2, found.dof, found.accepted) == (pytest.approx(4 / 3), 1, True)
    assert found.reconciled["feed"].value == pytest.approx(10.2 - 0.2 / 3)
    assert found.reconciled["top"].sigma == pytest.approx(0.1 * (2 / 3) ** 0.5)
    assert found.suspects == ()


def test_it_equals_the_normal_equations():
    generator = np.random.default_rng(0)
    matrix, names, sigmas, balances = dense(generator)
    values, totals = generator.normal(size=14), generator.normal(size=11)
    found = reconcile_balances(named(names, values, sigmas), balances, totals=totals)
    variance, error = np.diag(sigmas**2), matrix @ values - totals
    weight = np.linalg.inv(matrix @ variance @ matrix.T)
    pull, reach = matrix.T @ weight @ error, matrix.T @ weight @ matrix
    assert (found.chi2, found.dof) == (pytest.approx(error @ weight @ error), 11)
    assert found.threshold == pytest.approx(19.675, abs=1e-3)
    assert [m.value for m in found.reconciled.values()] == pytest.approx(values - variance @ pull)
    narrowed = np.diag(variance - variance @ reach @ variance) ** 0.5
    assert [m.sigma for m in found.reconciled.values()] == pytest.approx(narrowed)
    assert list(found.gamma.values()) == pytest.approx(pull / (np.diag(reach) * found.chi2) ** 0.5)


def test_repeated_and_rescaled_balances_change_nothing():
    tiny = {name: 1e-14 * weight for name, weight in SPLIT.items()}
    for balances in ([SPLIT, SPLIT, tiny], [tiny], [SPLIT, {"feed": 0}]):
        found = reconcile_balances(read(feed=10.2, top=6.1, bottom=3.9), balances)
        assert (found.chi2, found.dof) == (pytest.approx(4 / 3), 1)


def test_contradicting_totals_are_refused_by_number():
    with pytest.raises(InputError, match="balance 1 and 3"):
        reconcile_balances(
            read(feed=10, top=6, bottom=4), [SPLIT, {"top": 1}, SPLIT], totals=[0, 6, 1]
        )


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_unmeasured_variables_are_found_where_they_can_be(unit):
    balances = [{"a": 1, "x": -unit}, {"x": unit, "b": -1}, {"c": 1, "y": -1, "z": -1}]
    found = reconcile_balances(read(a=1.0, b=1.2, c=5, spare=7), balances)
    assert (found.chi2, found.dof) == (pytest.approx(2), 1)
    assert found.reconciled["x"].value * unit == pytest.approx(1.1)
    assert found.reconciled["x"].sigma * unit == pytest.approx(0.1 / 2**0.5)
    assert (found.unobservable, found.unchecked) == (("y", "z"), ("c", "spare"))
    assert found.reconciled["c"] == Measurement(pytest.approx(5), 0.1)


def test_nothing_to_test_is_said():
    found = assess_balances(read(feed=10, top=6), [SPLIT])
    assert found.finding == "untested"
    assert found.given.reconciled["bottom"].value == pytest.approx(4)


def test_members_of_one_balance_are_one_group():
    measurements = read(feed=11, top=6) | read(0.2, bottom=4)
    assert reconcile_balances(measurements, [SPLIT]).suspects == (("bottom", "feed", "top"),)


def test_two_equal_faults_are_removed_in_turn_and_replaced():
    measurements = read(a=5, b=7, c=5, d=5, p=1, q=1, r=3, s=1)
    balances = [{one: 1, other: -1} for one, other in ("ab", "bc", "cd", "pq", "qr", "rs")]
    screening = remove_suspects(measurements, partial(reconcile_balances, balances=balances))
    assert screening.groups == (("b",), ("r",))
    assert (screening.given.dof, screening.final.dof, screening.final.accepted) == (6, 4, True)
    assert screening.replaced["b"] == Measurement(pytest.approx(5), pytest.approx(0.1 / 3**0.5))
    assert screening.replaced["a"] == measurements["a"]
    assert assess_balances(measurements, balances, max_removed=1).finding == "unexplained"


def test_one_fault_among_many_balances_stands_out_though_the_whole_passes():
    measurements = read(**{f"m{index}": 0.6 * (index == 7) for index in range(60)})
    found = reconcile_balances(measurements, [{name: 1} for name in measurements])
    assert (found.accepted, found.suspects, found.outliers) == (True, (), (("m7",),))


@pytest.mark.parametrize("bad", [Measurement(1, 0), Measurement(np.nan, 1), Measurement(1, np.inf)])
def test_a_bad_measurement_is_named(bad):
    with pytest.raises(InputError, match="of feed"):
        reconcile_balances({"feed": bad}, [SPLIT])


def test_false_alarms_coverage_and_first_suspects():
    generator = np.random.default_rng(1)
    alarms, covered, blamed = [], [], []
    for _ in range(100):
        _, names, sigmas, balances = dense(generator)
        for name, fault in zip(names, 5 * np.eye(14), strict=True):
            sound = reconcile_balances(named(names, generator.normal(0, sigmas), sigmas), balances)
            alarms.append(not sound.accepted)
            covered.append(abs(sound.reconciled[name].value) < 1.96 * sound.reconciled[name].sigma)
            values = sigmas * generator.normal(fault)
            suspects = reconcile_balances(named(names, values, sigmas), balances).suspects
            blamed += [group[0] == name for group in suspects[:1]]
    assert np.mean(alarms) == pytest.approx(0.05, abs=0.018)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.018)
    assert len(blamed) > 1100
    assert np.mean(blamed) > 0.95
