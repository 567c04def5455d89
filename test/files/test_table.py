"""The compiled way to write numbers gives the text of the plain one."""

import math

import numpy as np

from distance_keeping.files.table import TableWriter


def test_a_block_is_written_as_its_rows_would_be(tmp_path):
    random = np.random.default_rng(0)
    edges = [0.0, 1.0, 100.0, 1e-4, 1e-5, 9.99999999999, 9999999999.9, 1e10, 1234567890.0]
    edges += [5e-324, 1.7976931348623157e308, math.nan, math.inf, 0.00009999999999999]
    wide = random.normal(size=3000) * 10.0 ** random.integers(-300, 300, 3000)
    usual = random.normal(size=3000) * 10.0 ** random.integers(-7, 12, 3000)
    values = np.concatenate([edges, wide, usual, [10.0**power for power in range(-300, 300)]])
    rows = np.column_stack([1.7e9 + np.arange(len(values)) / 7, values, 0.0 - values])
    block, plain = (TableWriter(tmp_path / name, ["t", "x", "y"]) for name in ("block", "plain"))
    block.add_block(rows)
    plain.extend(rows.tolist())
    block.close()
    plain.close()
    lines = (tmp_path / "block").read_text().splitlines()
    assert lines == (tmp_path / "plain").read_text().splitlines()
