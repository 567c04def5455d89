"""Measurements in a CSV: a row for each, under the titles name, value and sigma."""

import csv
import re
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text
from distance_keeping.files.yaml_file import MAX_CHARACTERS, YamlMapping
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.layout import MAX_TITLE_LINES

_TITLES = ("name", "value", "sigma")
_SEPARATORS = ",;\t| "
_BLANK = " \t\xa0\ufeff\u200b\x1a\0"


def read_measurement_table(path: Path, decimal: str | None = None) -> YamlMapping:
    """The same mapping as measurements written inline. A row with no value maps to None."""
    with open_text(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path}: longer than the limit of {MAX_CHARACTERS:,} characters")
    rows = _rows(path, text.split("\n"))
    mark = decimal or csv_cells.decimal_mark(cell for _, row in rows for cell in row[1:]) or "point"
    table = YamlMapping()
    for place, (name, *cells) in rows:
        if not name:
            if not table and not any(cell[:1].isdigit() for cell in cells):
                continue  # A row of units.
            raise InputError(f"{place}: the name is missing")
        if csv_cells.is_missing(cells[0]) or cells[0].lower() == "nan":
            table.add(name, None, place)
            continue
        entry = YamlMapping()
        for title, cell in zip(_TITLES[1:], cells, strict=True):
            try:
                entry.add(title, csv_cells.number(cell, mark, decimal is not None), place)
            except ValueError as error:
                raise InputError(
                    f"{place}: the {title} of {name}, {cell[:40]!r}, {error}"
                ) from None
        table.add(name, entry, place)
    return table


def _titles(cells: list[str]) -> list[str]:
    return [re.sub(r"\s*[(\[].*", "", cell).strip(_BLANK + "#").lower() for cell in cells]


def _cells(place: str, line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.rstrip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{place}: not valid CSV: {error}") from error
    return [cell.strip(_BLANK) for cell in cells]


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, separator and titles."""
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            titles = _titles(_cells(f"{path}, line {number}", line, separator))
            if all(title in titles for title in _TITLES):
                if twice := [title for title in _TITLES if titles.count(title) > 1]:
                    raise InputError(f"{path}, line {number}: two columns are called {twice[0]}")
                return number, separator, titles
    raise InputError(
        f"{path}: has no header with the columns name, value and sigma; it starts with "
        f"{lines[0][:80]!r}"
    )


def _rows(path: Path, lines: list[str]) -> list[tuple[str, list[str]]]:
    """The place of each row, and its name, value and sigma as written."""
    start, separator, titles = _header(path, lines)
    columns = [titles.index(title) for title in _TITLES]
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        place = f"{path}, line {number}"
        if line.startswith(("#", "```")):
            continue
        cells = _cells(place, line, separator)
        if line.count('"') % 2 and re.search(f'(^|[{separator}]) *"[^"]*$', line):
            raise InputError(f"{place}: a quote is not closed; keep each row on one line")
        if not any(cells) or _titles(cells) == titles:
            continue
        if len(cells) <= max(columns) or any(cells[len(titles) :]):
            hint = "; are decimal commas unquoted?" if len(cells) > len(titles) else ""
            raise InputError(f"{place}: {len(cells)} cells, but the header has {len(titles)}{hint}")
        rows.append((place, [cells[column] for column in columns]))
    return rows
