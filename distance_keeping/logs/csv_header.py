"""What a CSV's header says: where the table starts, and which column holds what."""

import csv
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError
from distance_keeping.logs.log import Role

TIME = "t"
QUANTITIES = {
    Role.IMU: ("gx", "gy", "gz", "ax", "ay", "az"),
    Role.FIELD: ("mx", "my", "mz"),
    Role.COMPASS: ("yaw",),
    Role.WALL: ("distance", "angle"),
    Role.WRENCH: ("force", "moment"),
}
_KNOWN = (TIME, *(name for names in QUANTITIES.values() for name in names))
_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 50


class Column(NamedTuple):
    """Where a quantity stands, from 0, and what the file calls it."""

    position: int
    title: str


class Header(NamedTuple):
    """All that reading the rows needs. `columns` is by quantity; rows start after `lines`."""

    lines: int
    separator: str
    width: int
    columns: dict[str, Column]
    ignored: tuple[str, ...]


def read_header(path: Path, lines: Iterable[str]) -> Header:
    """The first line that names the time and a quantity. Lines above it are a title."""
    first = ""
    for number, line in enumerate(islice(lines, _MAX_TITLE_LINES), start=1):
        first = first or line.strip()
        for separator in _SEPARATORS:
            titles = _titles(line, separator)
            known = {title.lower() for title in titles}.intersection(_KNOWN)
            if TIME in known and len(known) > 1:
                return _interpret(path, number, separator, titles)
    if not first:
        raise InputError(f"{path}: is empty")
    raise InputError(
        f"{path}: is not a bag, and has no CSV header that names '{TIME}' and some of "
        f"{', '.join(_KNOWN[1:])}; it starts with {first[:80]!r}"
    )


def _titles(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.lstrip("#")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _interpret(path: Path, line: int, separator: str, titles: list[str]) -> Header:
    columns: dict[str, Column] = {}
    for position, title in enumerate(titles):
        quantity = title.lower()
        if quantity in columns:
            raise InputError(
                f"{path}, line {line}: columns {columns[quantity].position + 1} and "
                f"{position + 1} are both '{quantity}'"
            )
        if quantity in _KNOWN:
            columns[quantity] = Column(position, title)
    ignored = tuple(title for title in titles if title and title.lower() not in columns)
    return Header(line, separator, len(titles), columns, ignored)
