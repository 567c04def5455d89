"""A reference track, as rows of t, x, y (s, m), from a bag's truth or from a CSV."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text
from distance_keeping.logs.bags.files import METADATA, SIGNATURES
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.formats import open_log
from distance_keeping.logs.log import Log, Role
from distance_keeping.samples import Truth

_TITLES = (
    r"(t|time|stamp|timestamp)([ _]*[(\[]?(s|sec|utc)[)\]]?)?",
    r"(x|east|easting)([ _]*[(\[]?m[)\]]?)?",
    r"(y|north|northing)([ _]*[(\[]?m[)\]]?)?",
)
_HEAD_LINES = 50
_FINEST = 0.09
"""s between the rows that are kept."""
_FARTHEST = 1e8
"""m. Anything beyond is a placeholder for no fix."""


def read_positions(path: Path) -> Array:
    """The positions (N, 3) in a file, sorted by time."""
    if _is_bag(path):
        with open_log(path) as log:
            positions = true_positions(log)
    else:
        positions = _collected(_csv_rows(path))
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


def _header(path: Path, lines: Iterable[str]) -> tuple[int, str, list[str], list[int]]:
    """The header's line number, separator and titles, and the places of t, x and y."""
    for number, line in enumerate(islice(lines, _HEAD_LINES), 1):
        for separator in ",;\t| ":
            titles = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            names = [title.strip("# \t\xa0").lower() for title in titles]
            found = [[i for i, n in enumerate(names) if re.fullmatch(p, n)] for p in _TITLES]
            if all(len(places) == 1 for places in found):
                return number, separator, titles, [places[0] for places in found]
    raise InputError(f"{path}: expected a header with one column each of t (s), x and y (m)")


def _csv_rows(path: Path) -> Iterator[tuple[float, ...]]:
    with open_text(path) as file:
        try:
            first, separator, titles, places = _header(path, file)
            reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
            rows = (
                (first + reader.line_num, cells)
                for cells in reader
                if "".join(cells).strip(" \t\xa0\x1a") and cells != titles
                if not cells[0].startswith("# ")
            )
            head = list(islice(rows, _HEAD_LINES))
            mark = csv_cells.decimal_mark(cell for _, cells in head for cell in cells) or "point"
            for line, cells in chain(head, rows):
                place = f"{path}, line {line}"
                if len(cells) <= max(places) or "".join(cells[len(titles) :]).strip():
                    raise InputError(f"{place}: {len(cells)} cells under {len(titles)} titles")
                yield tuple(_value(f"{place}, column {i + 1}", cells[i], mark) for i in places)
        except csv.Error as error:
            raise InputError(f"{path}: not valid CSV: {error}") from error


def _value(place: str, cell: str, mark: str) -> float:
    if csv_cells.is_missing(cell):
        return math.nan
    try:
        return csv_cells.date_time(cell) if ":" in cell else csv_cells.number(cell, mark, False)
    except ValueError as error:
        cause = re.sub("; .* --decimal.*", "", str(error))  # That option is for the LOG alone.
        raise InputError(f"{place}: {cell.strip()[:40]!r} {cause}") from None
