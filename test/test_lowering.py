"""Kernels give what Python gives, where our shorter code takes the place of numba's."""

import itertools
import math
import sys

import numpy as np
import pytest

from distance_keeping.core.compiled import kernel

INNER = np.dtype([("count", np.int64), ("vector", float, 3)], align=True)
OUTER = np.dtype([("time", float), ("matrix", float, (2, 3)), ("parts", INNER, 2)], align=True)


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@pytest.mark.parametrize(
    "arrange", [np.copy, np.asfortranarray, lambda a: a.copy()[::-1, ::2], lambda a: a.astype("i4")]
)
def test_elements_and_rows_of_any_layout(arrange):
    @kernel
    def swap(matrix, i, j):
        row = matrix[i]
        matrix[i, j], matrix[0, -1] = matrix[0, -1], row[j] + 1
        return row

    for i, j in itertools.product(range(-4, 4), range(-3, 3)):
        ours, pythons = (arrange(np.arange(24.0).reshape(4, 6)) for _ in range(2))
        row, expected = swap(ours, i, j), swap.py_func(pythons, i, j)
        assert (ours.tolist(), row.tolist()) == (pythons.tolist(), expected.tolist())
        assert row.strides == expected.strides


def test_the_tail_of_a_vector_is_a_view_and_may_be_empty():
    @kernel
    def tails(vector):
        tail = vector[3:]
        return tail, vector[-2:], tail.size, tail.sum()

    for length in range(6):
        vector = np.arange(1.0, length + 1)
        assert list(map(np.ndarray.tolist, tails(vector)[:2])) == [[*vector[3:]], [*vector[-2:]]]
        assert tails(vector)[2:] == tails.py_func(vector)[2:]
    assert np.shares_memory(tails(vector)[0], vector)


def test_ranges_that_are_empty_nested_or_left_early():
    @kernel
    def count(start, stop):
        total, last = 0, -9
        for outer in range(start, stop):
            for last in range(outer):
                if last == 2:
                    break
                total = 3 * total + last + outer
        for back in range(stop, start, -2):
            total += back
        return total, last, len(range(start, stop))

    for ends in itertools.product(range(-2, 6), repeat=2):
        assert count(*ends) == count.py_func(*ends)


def test_min_and_max_treat_nan_and_signed_zeros_as_python_does():
    @kernel
    def extremes(a, b, c):
        return min(a, b), max(a, b, c), max(a, 0.0), min(a, b) < c, a != b

    for values in itertools.product([math.nan, -0.0, 0.0, 1.0, -math.inf], repeat=3):
        assert repr(extremes(*values)) == repr(extremes.py_func(*values))
    assert extremes(-3, 2, 1) == (-3, 2, 0, True, True)


def test_arrays_within_records():
    @kernel
    def shift(vector, by):
        for k in range(len(vector)):
            vector[k] += by

    @kernel
    def fill(records):
        record = records[-1]
        record.matrix[-1, 1] = record.matrix.shape[1] + record.matrix.size
        shift(record.matrix[1], 0.5)
        shift(record.parts[1].vector[1:], record.matrix[1, -2])
        record.parts[0].count += 7
        records[0] = record
        record.time = 2.0

    records, expected = np.zeros((2, 2), OUTER)
    fill(records)
    expected["matrix"][1, 1] = 0.5, 9.5, 0.5
    expected["parts"]["vector"][1, 1, 1:], expected["parts"]["count"][1, 0] = 9.5, 7
    expected[0] = expected[1]
    expected["time"][1] = 2.0
    assert records.tobytes() == expected.tobytes()


def test_views_keep_their_array_alive_and_no_longer():
    @kernel
    def pick(matrix, other, count):
        chosen = matrix[0]
        for k in range(count):
            chosen = matrix[k][1:] if k % 2 else other
            matrix = matrix[::-1].copy() if k == 2 else matrix
        return chosen

    @kernel
    def twice(matrix, other, count):
        return pick(matrix, pick(matrix, other, count), count)

    matrix, other = np.arange(12.0).reshape(4, 3), np.ones(2)
    references = sys.getrefcount(matrix), sys.getrefcount(other)
    for count in range(5):
        assert twice(matrix, other, count).tolist() == twice.py_func(matrix, other, count).tolist()
    assert (sys.getrefcount(matrix), sys.getrefcount(other)) == references


def test_a_copy_made_by_indexing_is_not_taken_for_a_view():
    @kernel
    def gathered(matrix, order):
        copied, view = matrix[order], matrix[1:, ::2]
        overwriting = np.full(copied.shape, -1.0)  # It would get the memory of a freed copy.
        return copied, view, overwriting

    matrix, order = np.arange(12.0).reshape(4, 3), np.array([2, 0])
    for ours, pythons in zip(gathered(matrix, order), gathered.py_func(matrix, order), strict=True):
        assert ours.tolist() == pythons.tolist()


@kernel
def _sum_from(vector):
    return vector[0] + _sum_from(vector[1:]) if len(vector) else 0.0


def test_a_kernel_can_call_itself():
    assert _sum_from(np.arange(5.0)) == 10.0


def test_errors_pass_through_callers_and_special_functions_still_compile(capsys):
    @kernel
    def checked(values, k):
        if k < 0:
            raise ValueError("negative")
        return sum([2 * values[j] for j in range(k)])

    @kernel
    def plain(values, k):
        print("at", k)
        return checked(values, k)

    @kernel
    def outermost(k):
        return plain((1.0, 2.0), k)

    assert outermost(2) == 6.0
    assert capsys.readouterr().out == "at 2\n"
    with pytest.raises(ValueError, match="negative"):
        outermost(-1)
    with pytest.raises(IndexError):
        outermost(3)
