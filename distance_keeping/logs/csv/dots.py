"""A CSV of laser dots beside the known place of the wall. It needs no time column."""

import math
import re
from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from distance_keeping.calibrate.laser_beam import Sightings
from distance_keeping.errors import InputError
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv import header as csv_header
from distance_keeping.logs.csv.header import Column, Header
from distance_keeping.logs.csv.names import meaning_of
from distance_keeping.logs.csv.rows import Table
from distance_keeping.logs.log import LogOptions

_PIXEL = re.compile(r"([uv])[ _]?(\d{1,2})(?:[ _]?[(\[]?(?:px|pixels?)[)\]]?)?")
_EXPECTED = "u0, v0, u1, v1, distance and angle"
_MAX_ANGLE = math.pi / 2


def read_sightings(path: Path, options: LogOptions, note: Callable[[str], None]) -> Sightings:
    """Columns u0, v0, u1, v1, ..., distance, angle, and perhaps pitch. Others are ignored."""
    if options.topics:
        raise InputError(f"{path}: --topic is for bags; for a CSV, give --column")
    table = _DotsTable(path, options, note)
    columns = dict(zip(table.columns, np.transpose(table.values()), strict=True))
    distance, angle = columns.pop("distance"), columns.pop("angle")
    pitch = np.nan_to_num(columns.pop("pitch", 0.0))
    pixels = np.column_stack(list(columns.values())).reshape(len(distance), -1, 2)
    return Sightings(pixels, distance, angle, pitch)


class _DotsTable(Table):
    """The dialects of `Table`, under a header of its own."""

    def __init__(self, path: Path, options: LogOptions, note: Callable[[str], None]) -> None:
        self._path, self._note = path, note
        self._is_dated = self._is_previewing = False
        with closing(self._lines()) as lines:
            self._header = _header(path, list(islice(lines, csv_header.MAX_TITLE_LINES)), options)
        self.columns = self._header.columns
        self._is_mark_given = options.decimal is not None
        self._mark = options.decimal or self._decimal_mark()

    def values(self) -> list[list[float]]:
        """The rows in SI, in the order of `columns`, with NaN for an empty cell."""
        titles, rows = self._header.titles, []
        width = max(column.position for column in self.columns.values()) + 1
        for line, cells in self._records():
            bare = [cell.strip(" \t\xa0\x1a\ufeff") for cell in cells]
            if not any(bare) or bare == titles:
                continue
            if len(cells) < width or any(bare[len(titles) :]):
                raise InputError(
                    f"{self._path}, line {line}: {len(cells)} cells, but the header has "
                    f"{len(titles)}"
                )
            rows.append([self._quantity(line, name, cells) for name in self.columns])
        if not rows:
            raise InputError(f"{self._path}: has a header, but no rows")
        return rows

    def _quantity(self, line: int, name: str, cells: list[str]) -> float:
        position, title, scale = self.columns[name]
        if csv_cells.is_missing(cells[position]):
            return math.nan
        value = self._value(line, name, cells[position]) * (scale or 1.0)
        if name in ("angle", "pitch") and abs(value) > _MAX_ANGLE:
            raise InputError(
                f"{self._path}, line {line}, column {position + 1} ({title}): "
                f"{cells[position].strip()[:40]} is more than a right angle; for degrees, title "
                f"the column '{name} [deg]'"
            )
        return value


def _header(path: Path, head: list[str], options: LogOptions) -> Header:
    for end, separator, titles in csv_header._candidates(head):
        if sum(bool(_PIXEL.fullmatch(title.lower())) for title in titles) > 1:
            columns = _columns(f"{path}, line {end}", titles, options)
            return Header(end, separator, titles, columns, [])
    raise InputError(f"{path}: is neither a bag nor a CSV whose header names {_EXPECTED}")


def _columns(place: str, titles: list[str], options: LogOptions) -> dict[str, Column]:
    chosen = {
        name: csv_header._chosen_column(place, name, text, titles)
        for name, text in options.columns.items()
        if text
    }
    found: dict[str, Column] = {}
    for position, title in enumerate(titles):
        meaning = meaning_of(title.lower().replace("pitch", "angle"))
        if pixel := _PIXEL.fullmatch(title.lower()):
            name, column = f"{pixel[1]}{int(pixel[2])}", Column(position, title, 1.0)
        elif meaning and meaning.quantity in ("distance", "angle"):
            name = "pitch" if "pitch" in title.lower() else meaning.quantity
            if name in chosen:
                continue
            column = csv_header._column(place, meaning.quantity, position, title, meaning.unit)
        else:
            continue
        if found.setdefault(name, column) != column:
            first = found[name].position + 1
            raise InputError(f"{place}: columns {first} and {position + 1} are both '{name}'")
    found |= chosen
    lasers = max(2, *(int(name[1:]) + 1 for name in found if name[0] in "uv"))
    names = [f"{axis}{beam}" for beam in range(lasers) for axis in "uv"] + ["distance", "angle"]
    if missing := [name for name in names if name not in found]:
        raise InputError(f"{place}: no column holds {', '.join(missing)}; expected {_EXPECTED}")
    return {name: found[name] for name in (*names, "pitch") if name in found}
