"""A CSV of laser dots beside the known place of the wall. It needs no time column."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from distance_keeping.calibrate.laser_beam import Sightings
from distance_keeping.errors import InputError
from distance_keeping.logs.csv.cells import is_missing
from distance_keeping.logs.csv.header import Column, Header, chosen_column, column_in
from distance_keeping.logs.csv.layout import layouts
from distance_keeping.logs.csv.names import meaning_of
from distance_keeping.logs.csv.sheet import Sheet
from distance_keeping.logs.log import LogOptions

_PIXEL = re.compile(r"([uv])[ _]?(\d{1,2})(?:[ _]?[(\[]?(?:px|pixels?)[)\]]?)?")
_EXPECTED = "u0, v0, u1, v1, distance and angle"
_MAX_ANGLE = math.pi / 2


def read_sightings(path: Path, options: LogOptions, note: Callable[[str], None]) -> Sightings:
    """Columns u0, v0, u1, v1, ..., distance, angle, and perhaps pitch. Others are ignored."""
    if options.topics:
        raise InputError(f"{path}: --topic is for bags; for a CSV, give --column")
    sheet = Sheet(path, lambda head: _header(path, head, options), options.decimal, note)
    names = list(sheet.header.columns)
    rows = list(sheet.parsed(lambda *row: [_quantity(sheet, name, *row) for name in names]))
    if not rows:
        raise InputError(f"{path}: has a header, but no rows")
    columns = dict(zip(names, np.transpose(rows), strict=True))
    distance, angle = columns.pop("distance"), columns.pop("angle")
    pitch = np.nan_to_num(columns.pop("pitch", 0.0))
    pixels = np.column_stack(list(columns.values())).reshape(len(distance), -1, 2)
    return Sightings(pixels, distance, angle, pitch)


def _quantity(sheet: Sheet, name: str, line: int, cells: list[str]) -> float:
    column = sheet.header.columns[name]
    cell = cells[column.position]
    try:
        value = math.nan if is_missing(cell) else sheet.number(cell) * (column.scale or 1.0)
    except ValueError as error:
        raise sheet.refusal(line, column, cell, error) from None
    if name in ("angle", "pitch") and abs(value) > _MAX_ANGLE:
        cause = f"is more than a right angle; for degrees, title the column '{name} [deg]'"
        raise sheet.refusal(line, column, cell, cause)
    return value


def _header(path: Path, head: list[str], options: LogOptions) -> Header:
    for end, separator, titles in layouts(head):
        if sum(bool(_PIXEL.fullmatch(title.lower())) for title in titles) > 1:
            columns = _columns(f"{path}, line {end}", titles, options)
            return Header(end, separator, titles, columns, [])
    raise InputError(f"{path}: is neither a bag nor a CSV whose header names {_EXPECTED}")


def _columns(place: str, titles: list[str], options: LogOptions) -> dict[str, Column]:
    chosen = {
        name: chosen_column(place, name, text, titles)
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
            column = column_in(place, meaning.quantity, position, title, meaning.unit)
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
