"""What a CSV's header says: where the table starts, and which column holds what."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError, suggestion
from distance_keeping.logs.csv.names import (
    BEARING,
    HEADING,
    NANOSECONDS,
    TIME,
    UNITS,
    Meaning,
    meaning_of,
    stated_unit,
    unit_size,
)

MAX_TITLE_LINES = 100
MAX_COLUMNS = 2000

_SEPARATORS = ",;\t| "
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d")
_AXIS = re.compile(r"([xyzw])(\.\d+)?", re.IGNORECASE)
_COMMON_UNITS = (TIME, "gx", "ax", "mx", "yaw", "distance", "force", "moment")


class Column(NamedTuple):
    """Where a quantity stands, from 0, its title, and the size of its unit in SI if stated."""

    position: int
    title: str
    scale: float | None


class Header(NamedTuple):
    """All that reading the rows needs. `columns` is by quantity; rows start after `lines`."""

    lines: int
    separator: str
    titles: list[str]
    columns: dict[str, Column]
    notes: list[str]


def read_header(path: Path, lines: Iterable[str], chosen: Mapping[str, str]) -> Header:
    """The first rows that name the time and a quantity. `chosen` is from `--column`."""
    head = list(islice(lines, MAX_TITLE_LINES))
    fallback = None
    for end, separator, titles in _candidates(head):
        named = {meaning.quantity for meaning in map(meaning_of, titles) if meaning}
        named.update(name for name, text in chosen.items() if _is_titled(text, titles))
        if TIME in named and len(named) > 1:
            return _interpret(path, head, end, separator, titles, chosen)
        if TIME in named and not fallback:
            fallback = end, separator, titles
    if chosen and (layout := fallback or _first_numbers(head)):
        return _interpret(path, head, *layout, chosen)
    first = next((line.strip() for line in head if line.strip()), "")
    if not first:
        raise InputError(f"{path}: is empty")
    raise InputError(
        f"{path}: is no log that we know, and has no CSV header that names 't' and a quantity "
        f"such as gx, ax or distance; it starts with {first[:80]!r}. Name a CSV's columns by "
        "title or number, such as --column t=1:ms --column gx=2:deg/s"
    )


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


def _candidates(head: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to read a header, from the top: its last line, its separator and its titles."""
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
                    yield index + 3, separator, _with_units(stacked, third)
                elif sum(map(bool, map(meaning_of, stacked))) > 3:
                    yield index + 2, separator, stacked
            titles = _grouped(cells)
            if _are_units(below):
                yield index + 2, separator, _with_units(titles, below)
            elif _are_units(above) and len(above) == len(titles):
                yield index + 1, separator, _with_units(titles, above)
            else:
                yield index + 1, separator, titles


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    """Titles from two rows, where an upper one spans the empty cells to its right."""
    titles, group = [], ""
    for position, cell in enumerate(lower):
        group = "".join(upper[position : position + 1]) or group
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


def _first_numbers(head: list[str]) -> tuple[int, str, list[str]] | None:
    """The layout of a table whose titles say nothing to us, or that has none."""
    for index, line in enumerate(head):
        for separator in ";\t|, ":  # A comma may be a decimal mark, so it comes after these.
            cells = _cells(line, separator)
            if len(cells) > 1 and _NUMERIC.match(cells[0]):
                above = _cells(head[index - 1], separator) if index else []
                return index, separator, above if len(above) == len(cells) else [""] * len(cells)
    return None


def _matches(text: str, titles: list[str]) -> list[int]:
    wanted = text.strip().lower()
    return [
        position
        for position, title in enumerate(titles)
        if wanted and wanted in (title.lower(), re.split(r" ?[(\[]", title.lower())[0])
    ]


def _is_titled(text: str, titles: list[str]) -> bool:
    return bool(_matches(text, titles) or _matches(text.rpartition(":")[0], titles))


def _column(place: str, name: str, position: int, title: str, unit: str) -> Column:
    scale = unit_size(name, unit) if unit else None
    is_date_format = name == TIME and re.search("hh|yy|iso", unit)
    if unit and scale is None and not is_date_format:
        raise InputError(
            f"{place}, column {position + 1} ({title}): {unit!r} is not a unit of {name}; give "
            f"--column {name}={position + 1}:UNIT with one of {', '.join(UNITS[name])}"
        )
    return Column(position, title, scale)


def _chosen_column(place: str, name: str, text: str, titles: list[str]) -> Column:
    title, unit = text, ""
    if ":" in text and not _matches(text, titles):
        title, _, unit = text.rpartition(":")
    found = _matches(title, titles)
    if re.fullmatch("[0-9]{1,4}", title) and 0 < int(title) <= len(titles):
        found = [int(title) - 1]
    if len(found) != 1:
        cause = f"no such column{suggestion(title, filter(None, titles))}"
        if found:
            cause = f"columns {', '.join(str(at + 1) for at in found)} fit; give the number"
        raise InputError(f"{place}: --column {name}={text}: {cause}")
    title = titles[found[0]]
    meaning = meaning_of(title)
    unit = unit or (meaning.unit if meaning else stated_unit(title))
    return _column(place, name, found[0], title, unit)


def _interpret(
    path: Path,
    head: list[str],
    end: int,
    separator: str,
    titles: list[str],
    chosen: Mapping[str, str],
) -> Header:
    place = f"{path}, line {max(end, 1)}"
    columns = {
        name: _chosen_column(place, name, text, titles) for name, text in chosen.items() if text
    }
    taken = {column.position for column in columns.values()}
    meanings = {
        position: meaning
        for position, meaning in enumerate(map(meaning_of, titles))
        if meaning and position not in taken and meaning.quantity not in chosen
    }
    notes = _drop_doubtful(meanings, titles, chosen)
    for name in dict.fromkeys(meaning.quantity for meaning in meanings.values()):
        position = _best(place, name, meanings)
        title, unit = titles[position], meanings[position].unit
        if title == "%time":  # rostopic echo -p
            unit = "ns"
        elif title.lower() == "sampletimefine" and head[0].startswith("//"):  # Xsens MT Manager
            unit = "100us"
        columns[name] = _column(place, name, position, title, unit)
    if TIME not in columns or (len(columns) < 2 and not notes):
        lacking = "a quantity" if TIME in columns else "the time"
        raise InputError(f"{place}: no column holds {lacking}; name it with --column NAME=COLUMN")
    if NANOSECONDS not in chosen and not re.search(r"(?i)secs?$", columns[TIME].title):
        columns.pop(NANOSECONDS, None)
    if "yaw" in columns and BEARING in columns:
        raise InputError(
            f"{place}: both a yaw and a bearing could be the compass; leave one out with "
            "--column yaw= or --column bearing="
        )
    used = {column.position for column in columns.values()}
    groups = {column.title.rpartition(".")[0] for column in columns.values()}
    used.update(at for at, title in enumerate(titles) if title in groups)
    if ignored := [repr(title) for at, title in enumerate(titles) if title and at not in used]:
        more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
        notes.append(f"Unknown columns are ignored: {', '.join(ignored[:12])}{more}.")
    return Header(end, separator, titles, columns, notes)


def _drop_doubtful(
    meanings: dict[int, Meaning], titles: list[str], chosen: Mapping[str, str]
) -> list[str]:
    """Remove the columns that may or may not be a compass, and say how to use them."""
    is_euler = {"roll", "pitch"} <= {re.split(r"[\W_]", title.lower())[0] for title in titles}
    notes = []
    for position, (name, _, _) in list(meanings.items()):
        if name in (HEADING, "yaw", BEARING) and (chosen.get("yaw") or chosen.get(BEARING)):
            del meanings[position]
        elif name == HEADING or (name == "yaw" and is_euler):
            del meanings[position]
            if name == HEADING or "qw" not in titles:
                notes.append(
                    f"{titles[position]!r} is not read as the compass, since its convention is "
                    f"unknown. Give --column bearing={position + 1}:deg if it runs clockwise from "
                    f"north, or --column yaw={position + 1}:UNIT if anticlockwise from east."
                )
    return notes


def _best(place: str, name: str, meanings: dict[int, Meaning]) -> int:
    ranked = sorted((each.rank, at) for at, each in meanings.items() if each.quantity == name)
    (rank, first), *others = ranked
    # Any clock will do, but a second sensor is a choice.
    if others and (others[0][0] == rank or (rank == 0 and name != TIME)) and name != NANOSECONDS:
        raise InputError(
            f"{place}: columns {first + 1} and {others[0][1] + 1} are both '{name}'; choose "
            f"with --column {name}=NUMBER"
        )
    return first
