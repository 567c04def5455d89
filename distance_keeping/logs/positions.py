"""A reference track, as rows of t, x, y (s, m), from a bag's truth or from a CSV."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.logs.bags.files import METADATA, SIGNATURES
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.header import Column, Header
from distance_keeping.logs.csv.layout import layouts
from distance_keeping.logs.csv.sheet import Sheet
from distance_keeping.logs.formats import open_log
from distance_keeping.logs.log import Log, Role
from distance_keeping.samples import Truth

_TITLES = (
    r"(t|time|stamp|timestamp)([ _]*[(\[]?(s|sec|utc)[)\]]?)?",
    r"(x|east|easting)([ _]*[(\[]?m[)\]]?)?",
    r"(y|north|northing)([ _]*[(\[]?m[)\]]?)?",
)
_FINEST = 0.09
"""s between the rows that are kept."""
_FARTHEST = 1e8
"""m. Anything beyond is a placeholder for no fix."""


def read_positions(path: Path, note: Callable[[str], None] = lambda _: None) -> Array:
    """The positions (N, 3) in a file, sorted by time. `note` is told what is left out."""
    if _is_bag(path):
        with open_log(path) as log:
            positions = true_positions(log)
    else:
        positions = _collected(_csv_rows(path, note))
    if not len(positions):
        raise InputError(f"{path}: holds no positions; expected truth/odometry, or rows of t,x,y")
    return positions


def true_positions(log: Log) -> Array:
    """The positions (N, 3) in a log's truth, sorted by time. There may be none."""
    truths = (sample for sample in log.samples([Role.TRUTH]) if isinstance(sample, Truth))
    return _collected((truth.t, *truth.position[:2]) for truth in truths)


def _is_bag(path: Path) -> bool:
    if not path.is_file() or path.name == METADATA:
        return True  # `open_log` says what is wrong with anything but a folder.
    with path.open("rb") as file:
        return file.read(64).startswith(SIGNATURES)


def _collected(rows: Iterable[tuple[float, ...]]) -> Array:
    values, last = array("d"), math.nan
    for t, x, y in rows:
        if math.isfinite(t) and math.hypot(x, y) < _FARTHEST and not abs(t - last) < _FINEST:
            values.extend((t, x, y))
            last = t
    table = np.array(values).reshape(-1, 3)
    return table[np.argsort(table[:, 0], kind="stable")]


def _header(path: Path, head: list[str]) -> Header:
    for layout in layouts(head):
        names = [title.strip("# \t\xa0").lower() for title in layout.titles]
        found = [[at for at, n in enumerate(names) if re.fullmatch(p, n)] for p in _TITLES]
        if all(len(places) == 1 for places in found):
            columns = (Column(at, layout.titles[at], 1.0) for (at,) in found)
            return Header(*layout, dict(zip("txy", columns, strict=True)), [])
    raise InputError(f"{path}: expected a header with one column each of t (s), x and y (m)")


def _csv_rows(path: Path, note: Callable[[str], None]) -> Iterator[tuple[float, ...]]:
    sheet = Sheet(path, lambda head: _header(path, head), None, note)
    columns = sheet.header.columns.values()
    return sheet.parsed(lambda *row: tuple(_value(sheet, column, *row) for column in columns))


def _value(sheet: Sheet, column: Column, line: int, cells: list[str]) -> float:
    cell = cells[column.position]
    if csv_cells.is_missing(cell):
        return math.nan
    try:
        return csv_cells.date_time(cell) if ":" in cell else sheet.number(cell)
    except ValueError as error:
        cause = re.sub("; .* --decimal.*", "", str(error))  # That option is for the LOG alone.
        raise sheet.refusal(line, column, cell, cause) from None
