"""The fast way to write numbers."""

import math

import numpy as np

from distance_keeping.files.table import TableWriter


def test_a_block_keeps_every_digit(tmp_path):
    random = np.random.default_rng(0)
    edges = [0.0, 1.0, 100.0, 1e-4, 1e-5, 9.99999999999, 9999999999.9, 1e10, 1234567890.0]
    edges += [5e-324, 1.7976931348623157e308, math.nan, 0.00009999999999999]
    wide = random.normal(size=3000) * 10.0 ** random.integers(-300, 300, 3000)
    usual = random.normal(size=3000) * 10.0 ** random.integers(-7, 12, 3000)
    values = np.concatenate([edges, wide, usual, [10.0**power for power in range(-300, 300)]])
    rows = np.column_stack([1.7e9 + np.arange(len(values)) / 7, values, 0.0 - values])
    table = TableWriter(tmp_path / "table", ["t", "x", "y"])
    table.add((0.0, 1.0, None))
    for block in (np.asfortranarray(rows), rows[:0], np.array([[1.0, -math.inf, math.nan]])):
        table.add_block(block)
    table.close()
    lines = (tmp_path / "table").read_text().splitlines()
    assert (*lines[:2], lines[-1]) == ("t,x,y", "0.0,1,", "1.0,-inf,")
    assert lines[2 + edges.index(math.nan)].endswith(",,")
    np.testing.assert_array_equal(np.genfromtxt(lines[2:-1], delimiter=","), rows)
