"""What a CSV's header says: which column holds what, in which unit."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError, suggestion
from distance_keeping.logs.csv.layout import MAX_TITLE_LINES, Layout, layouts, untitled_layout
from distance_keeping.logs.csv.names import (
    BEARING,
    COUNT,
    FIELD,
    HEADING,
    NANOSECONDS,
    OPTIONAL,
    TIME,
    UNITS,
    VECTORS,
    Exporter,
    Meaning,
    exporter_of,
    meaning_of,
    stated_unit,
    unit_size,
)

ROW = -1
"""The position of a clock that is the row's number."""

_RATE = re.compile(
    r"(?:(?:sampl[a-z]*|update|output|data|log[a-z]*)[ _]?(?:rate|freq[a-z]*)|^\W*(?:rate|fs|odr))"
    r"\W*(?:in\W)?(?:hz\W*)?(\d+(?:[.,]\d+)?) ?(k?hz|sps)?(?! ?[a-z\d.])",
    re.IGNORECASE,
)


class Column(NamedTuple):
    """Where a quantity stands, from 0, its title, and the size of its unit in SI if stated."""

    position: int
    title: str
    scale: float | None


class Header(NamedTuple):
    """All that reading the rows needs. `columns` is by quantity; rows start after `lines`.

    Unless the user named the time's column, it is to be chosen from `clocks`, best first.
    """

    lines: int
    separator: str
    titles: list[str]
    columns: dict[str, Column]
    notes: list[str]
    clocks: Sequence[Column] = ()
    exporter: Exporter | None = None


def read_header(
    path: Path, lines: Iterable[str], chosen: Mapping[str, str], needs_time: bool = True
) -> Header:
    """The first rows that name the time and a quantity. `chosen` is from `--column`."""
    head = list(islice(lines, MAX_TITLE_LINES))
    timed = untimed = None
    for layout in layouts(head):
        layout = layout._replace(titles=_with_sensor(layout.titles, path.stem))
        named = {meaning.quantity for meaning in map(meaning_of, layout.titles) if meaning}
        named.update(name for name, text in chosen.items() if _is_titled(text, layout.titles))
        if TIME in named and len(named) > 1:
            return _interpret(path, head, layout, chosen)
        if TIME in named:
            timed = timed or layout
        elif len(named) >= 3:
            untimed = untimed or layout
    bare = untitled_layout(head)
    if found := untimed or (chosen and (timed or bare)):
        return _interpret(path, head, found, chosen)
    is_vector = bare and len(bare.titles) == len(FIELD)
    if bare and is_vector and not needs_time and not timed:
        return _as_field(path, head, bare)
    first = next((line.strip() for line in head if line.strip()), "")
    if not first:
        raise InputError(f"{path}: is empty")
    raise InputError(
        f"{path}: is no log that we know, and has no CSV header that names 't' and a quantity "
        f"such as gx, ax or distance; it starts with {first[:80]!r}. Name a CSV's columns by "
        "title or number, such as --column t=1:ms --column gx=2:deg/s"
        + (". If these are a magnetometer's axes, `calibrate compass` reads them" * bool(is_vector))
    )


def _as_field(path: Path, head: list[str], layout: Layout) -> Header:
    """Three columns whose titles, if they have any, name no sensor."""
    units = [stated_unit(title) for title in layout.titles]
    titles = [f"{name} [{unit}]" if unit else name for name, unit in zip(FIELD, units, strict=True)]
    header = _interpret(path, head, layout._replace(titles=titles), {})
    unit = "" if any(units) else ", in a unit that the calibration then shares"
    header.notes.append(f"The three columns are read as the magnetometer's x, y and z{unit}.")
    return header


def _with_sensor(titles: list[str], file_name: str) -> list[str]:
    """Bare axes belong to the sensor that the file is named after, as in Gyroscope.csv."""
    if not meaning_of(f"{file_name} x"):
        return titles
    is_axis = re.compile(r"[xyz]( ?[(\[].*)?", re.IGNORECASE).fullmatch
    return [f"{file_name} {title}" if is_axis(title) else title for title in titles]


def _matches(text: str, titles: list[str]) -> list[int]:
    wanted = text.strip().lower()
    return [
        position
        for position, title in enumerate(titles)
        if wanted and wanted in (title.lower(), re.split(r" ?[(\[]", title.lower())[0])
    ]


def _is_titled(text: str, titles: list[str]) -> bool:
    return bool(_matches(text, titles) or _matches(text.rpartition(":")[0], titles))


def column_in(place: str, name: str, position: int, title: str, unit: str) -> Column:
    """The column of the quantity `name` in this unit, which may be empty."""
    scale = unit_size(name, unit) if unit else None
    is_date_format = name == TIME and re.search("hh|yy|iso", unit)
    if unit and scale is None and not is_date_format:
        raise InputError(
            f"{place}, column {position + 1} ({title}): {unit!r} is not a unit of {name}; give "
            f"--column {name}={position + 1}:UNIT with one of {', '.join(UNITS[name])}"
        )
    return Column(position, title, scale)


def chosen_column(place: str, name: str, text: str, titles: list[str]) -> Column:
    """The column that `--column name=text` means."""
    title, unit = text, ""
    if ":" in text and not _matches(text, titles):
        title, _, unit = text.rpartition(":")
    found = _matches(title, titles)
    if re.fullmatch("[0-9]{1,4}", title) and 0 < int(title) <= len(titles):
        found = [int(title) - 1]
    if not found and (name, title) == (TIME, "row") and unit:
        return column_in(place, name, ROW, title, unit)
    if len(found) != 1:
        cause = f"no such column{suggestion(title, filter(None, titles))}"
        if found:
            cause = f"columns {', '.join(str(at + 1) for at in found)} fit; give the number"
        raise InputError(f"{place}: --column {name}={text}: {cause}")
    title = titles[found[0]]
    meaning = meaning_of(title)
    unit = unit or (meaning.unit if meaning else stated_unit(title))
    return column_in(place, name, found[0], title, "" if unit == COUNT else unit)


def _interpret(path: Path, head: list[str], layout: Layout, chosen: Mapping[str, str]) -> Header:
    place, titles = f"{path}, line {max(layout.lines, 1)}", layout.titles
    columns = {
        name: chosen_column(place, name, text, titles) for name, text in chosen.items() if text
    }
    exporter = exporter_of(titles)
    units = exporter.units if exporter else {}
    taken = {column.position for column in columns.values()}
    meanings = {
        position: meaning._replace(unit=meaning.unit or units.get(meaning.quantity, ""))
        for position, meaning in enumerate(map(meaning_of, titles))
        if meaning and position not in taken and meaning.quantity not in chosen
    }
    notes = _drop_doubtful(meanings, titles, chosen)
    for name in dict.fromkeys(meaning.quantity for meaning in meanings.values()):
        try:
            if name != TIME:
                at = _best(place, name, meanings)
                columns[name] = column_in(place, name, at, titles[at], meanings[at].unit)
        except InputError:
            if name not in OPTIONAL:
                raise
    if not columns.keys() - {TIME} and not notes:
        raise InputError(f"{place}: no column holds a quantity; name it with --column NAME=COLUMN")
    if "yaw" in columns and BEARING in columns:
        raise InputError(
            f"{place}: both a yaw and a bearing could be the compass; leave one out with "
            "--column yaw= or --column bearing="
        )
    clocks = _clocks(place, meanings, titles, _stated_rate(head[: layout.lines]))
    is_named = any(chosen.get(name) for names in VECTORS for name in names)
    return Header(*layout, columns, notes, clocks, None if is_named else exporter)


def _stated_rate(lines: list[str]) -> float | None:
    """The sample rate (Hz), if the lines above the table give exactly one."""
    rates = {
        float(found[1].replace(",", ".")) * (1e3 if (found[2] or "").lower() == "khz" else 1.0)
        for line in lines
        for found in _RATE.finditer(line[:500])
    }
    return rates.pop() if len(rates) == 1 and 0 < min(rates) < 1e6 else None


def _clocks(
    place: str, meanings: dict[int, Meaning], titles: list[str], rate: float | None
) -> list[Column]:
    """Times, best first. A rate makes a time of a counter too, or of the row's number."""
    clocks, refusals = [], []
    ranked = sorted((each.rank, at) for at, each in meanings.items() if each.quantity == TIME)
    for _, at in ranked:
        if meanings[at].unit != COUNT:
            try:
                clocks.append(column_in(place, TIME, at, titles[at], meanings[at].unit))
            except InputError as error:  # Such as "T (degC)"
                refusals.append(error)
        elif rate:
            clocks.append(Column(at, titles[at], 1 / rate))
    if rate and not clocks:
        clocks.append(Column(ROW, "row", 1 / rate))
    if refusals and not clocks:
        raise refusals[0]
    return clocks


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
    """Of several columns for a quantity, the one of the best rank. A tie is the user's choice."""
    ranked = sorted((each.rank, at) for at, each in meanings.items() if each.quantity == name)
    (rank, first), *others = ranked
    if others and rank in (0, others[0][0]) and name != NANOSECONDS:
        raise InputError(
            f"{place}: columns {first + 1} and {others[0][1] + 1} are both '{name}'; choose "
            f"with --column {name}=NUMBER"
        )
    return first
