"""Where a CSV's table starts, what separates its cells, and the title of each column."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from distance_keeping.logs.csv.names import TIME, meaning_of, unit_size

MAX_TITLE_LINES = 100
MAX_COLUMNS = 2000

_SEPARATORS = ",;\t| "
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d")
_AXIS = re.compile(r"([xyzw])(\.\d+)?", re.IGNORECASE)
_COMMON_UNITS = (TIME, "gx", "ax", "mx", "yaw", "distance", "force", "moment")


class Layout(NamedTuple):
    """Rows start after `lines`. A title is joined from all the rows of the header."""

    lines: int
    separator: str
    titles: list[str]


def _cells(line: str, separator: str) -> list[str]:
    line = line.lstrip("\ufeff#").rstrip(" \n")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells] if len(cells) <= MAX_COLUMNS else []


def _are_words(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells) and not any(map(_NUMERIC.match, cells))


def _are_units(cells: list[str]) -> bool:
    return (
        len(cells) > 1
        and not _NUMERIC.match(cells[0])
        and not any(map(meaning_of, cells[1:]))
        and any(unit_size(name, cell) for cell in cells[:20] for name in _COMMON_UNITS)
    )


def layouts(head: list[str]) -> Iterator[Layout]:
    """Each way to read a header, from the top."""
    for index, line in enumerate(head):
        for separator in _SEPARATORS:
            above, cells, below, third = (
                _cells(head[row], separator) if 0 <= row < len(head) else []
                for row in range(index - 1, index + 3)
            )
            # Prose such as "Time and distance" must not pass for titles between spaces.
            is_prose = separator == " " and (
                len(below) != len(cells) or any(mark in line for mark in ",;\t|")
            )
            if len(cells) < 2 or _NUMERIC.match(cells[0]) or is_prose:
                continue
            if _are_words(below) and any(_AXIS.fullmatch(cell[:1]) for cell in below):
                stacked = _stacked(cells, below)
                if _are_units(third):
                    yield Layout(index + 3, separator, _with_units(stacked, third))
                elif sum(map(bool, map(meaning_of, stacked))) > 3:
                    yield Layout(index + 2, separator, stacked)
            titles = _grouped(cells)
            if _are_units(below):
                yield Layout(index + 2, separator, _with_units(titles, below))
            elif _are_units(above) and len(above) == len(titles):
                yield Layout(index + 1, separator, _with_units(titles, above))
            else:
                yield Layout(index + 1, separator, titles)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Titles from two rows, where an upper one spans the empty cells to its right."""
    titles, group = [], ""
    for position, cell in enumerate(lower):
        group = "".join(upper[position : position + 1]) or group
        if not cell and not "".join(upper[position : position + 1]):
            group = ""
        titles.append(cell if meaning_of(cell) and not meaning_of(group) else f"{group} {cell}")
    return [title.strip() for title in titles]


def _grouped(cells: list[str]) -> list[str]:
    """Bag exports write `angular_velocity,x,y,z`: an axis belongs to the title before it."""
    titles, group = [], ""
    for cell in cells:
        axis = _AXIS.fullmatch(cell)
        group = group if axis else cell
        field = f"{group}.{axis[1]}" if axis else cell
        titles.append(field if meaning_of(field) else cell)
    return titles


def _with_units(titles: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("()[]") for unit in units] + [""] * len(titles)
    return [
        f"{title} [{unit}]" if unit else title for title, unit in zip(titles, bare, strict=False)
    ]


def untitled_layout(head: list[str]) -> Layout | None:
    """The layout of a table whose titles say nothing to us, or that has none."""
    for index, line in enumerate(head):
        for separator in ";\t|, ":  # A comma may be a decimal mark, so it comes after these.
            cells = _cells(line.strip().rstrip(separator), separator)
            if len(cells) > 1 and _NUMERIC.match(cells[0]):
                above = _cells(head[index - 1], separator) if index else []
                titles = above if len(above) == len(cells) else [""] * len(cells)
                return Layout(index, separator, titles)
    return None
