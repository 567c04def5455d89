"""A CSV as rows of named quantities in SI."""

import math
import re
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, suppress
from itertools import islice, pairwise
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.clock import Clock, choose_clock, counter_period, row_clock
from distance_keeping.logs.csv.header import ROW, read_header
from distance_keeping.logs.csv.names import FIELD, NANOSECONDS, OPTIONAL, TIME, VECTORS
from distance_keeping.logs.csv.sheet import Footer, Sheet
from distance_keeping.logs.csv.units import settle_units
from distance_keeping.logs.log import LogOptions

_PREVIEW_ROWS = 200
_SUMMARY = re.compile(r" *(total|sum|mean|average|min|max)", re.IGNORECASE)
_INSTANCE = re.compile(r"(.*\.)?(i|instance|id|(imu|sensor|device)[ _]?(id|name)?)", re.IGNORECASE)

Row = dict[str, float]
"""The cells that are not empty, by quantity."""

_Wanted = list[tuple[str, int, float]]
"""The name, position and scale of each quantity to read."""


class Table:
    """Reads the header and the first rows at once, and the rest on each call of `rows`.

    `columns` is by quantity, and `unknown` has the titles of the others.
    """

    def __init__(self, path: Path, options: LogOptions, note: Callable[[str], None]) -> None:
        self._note = note
        self._sheet = sheet = Sheet(
            path,
            lambda head: read_header(path, head, options.columns, options.needs_time),
            options.decimal,
            note,
        )
        for sentence in sheet.header.notes:
            note(sentence)
        first: list[list[str]] = []
        with suppress(InputError), closing(sheet.records()) as records:  # `rows` will raise it.
            filled = (cells for _, cells in records if not sheet.is_filler(cells))
            first.extend(islice(filled, _PREVIEW_ROWS))
        self.columns = dict(sheet.header.columns)
        self._instance = self._first_instance(first)
        first = [cells for cells in first if not self._is_of_other_instance(cells)]
        self._clock = choose_clock(sheet, first) or self._without_time(options)
        self._settle_columns(first, options)
        self._tick = self._clock.tick(note)
        self._scales = settle_units(path, self.columns, self._preview(first), note)
        if sheet.header.exporter:
            self._turn_axes(sheet.header.exporter.name)

    def rows(self, quantities: Collection[str]) -> Generator[Row, None, None]:
        """Each row's time (s), and those of `quantities` that it has."""
        wanted = [
            (name, column.position, self._scales[name])
            for name, column in self.columns.items()
            if name in quantities and name != TIME
        ]
        # Dividing by 1000 gives the float nearest to a decimal time; multiplying by 0.001 may not.
        ticks = float(f"{1 / self._tick:.15g}")
        is_counter, overflow, previous = self._clock.is_counter, 0.0, math.nan
        for row in self._without_footer(wanted):
            if is_counter:
                overflow, previous = overflow + counter_period(previous, row[TIME]), row[TIME]
            row[TIME] = (row[TIME] + overflow) / ticks + row.get(NANOSECONDS, 0.0)
            yield row

    def _without_time(self, options: LogOptions) -> Clock:
        if options.needs_time or not self.columns.keys() >= set(FIELD):
            raise InputError(
                f"{self._sheet.path}, line {max(self._sheet.header.lines, 1)}: no column holds the "
                "time; name it with --column t=COLUMN[:UNIT], or give the sample rate with "
                "--column t=row:100Hz or, for a counter, --column t=COLUMN:100Hz"
            )
        self.columns = {name: self.columns[name] for name in FIELD}
        return row_clock(self._sheet)

    def _settle_columns(self, first: list[list[str]], options: LogOptions) -> None:
        clock = self.columns[TIME] = self._clock.column
        is_counted = clock.position == ROW or self._clock.is_counter
        if is_counted and clock.scale and clock in self._sheet.header.clocks:
            self._note(f"Rows are timed by the {1 / clock.scale:g} Hz stated above the table.")
        if NANOSECONDS not in options.columns and not self._clock.has_nanoseconds:
            self.columns.pop(NANOSECONDS, None)
        for name in (self.columns.keys() & OPTIONAL) - options.columns.keys():
            values = [self._or_nan(cells, self.columns[name].position) for cells in first]
            if values and not any(map(math.isfinite, values)) and self._has_text(first, name):
                del self.columns[name]
        used = {column.position for column in self.columns.values()}
        groups = {column.title.rpartition(".")[0] for column in self.columns.values()}
        titles = enumerate(self._sheet.header.titles)
        self.unknown = [title for at, title in titles if at not in used and title not in groups]
        self.unknown = list(filter(None, self.unknown))
        if ignored := [repr(title) for title in self.unknown]:
            more = f" and {len(ignored) - 12} more" if len(ignored) > 12 else ""
            self._note(f"Unknown columns are ignored: {', '.join(ignored[:12])}{more}.")

    def _has_text(self, first: list[list[str]], name: str) -> bool:
        at = self.columns[name].position
        return any(re.search(r"[^\W\d]", "".join(cells[at : at + 1])) for cells in first)

    def _first_instance(self, first: list[list[str]]) -> tuple[int, str] | None:
        """Where rows of two like sensors alternate: the column that names them, and one name."""
        titles, sensors = self._sheet.header.titles, self.columns.keys() - {TIME, NANOSECONDS}
        rows = [cells for cells in first if len(cells) >= len(titles)]
        filled = {tuple(bool(row[self.columns[name].position]) for name in sensors) for row in rows}
        for at, title in enumerate(titles):
            if len(filled) == 1 and _INSTANCE.fullmatch(title):
                names = [cells[at].strip() for cells in rows]
                changes, kinds = sum(a != b for a, b in pairwise(names)), sorted(set(names))
                if changes >= 2 * len(kinds) and len(kinds) <= 4:
                    self._note(
                        f"{title!r} tells {len(kinds)} sensors apart; only {kinds[0]!r} is read."
                    )
                    return at, kinds[0]
        return None

    def _is_of_other_instance(self, cells: list[str]) -> bool:
        at, name = self._instance or (len(cells), "")
        return at < len(cells) and cells[at].strip() != name

    def _turn_axes(self, exporter: str) -> None:
        for name in self._scales.keys() & {name for _, y, z in VECTORS for name in (y, z)}:
            self._scales[name] *= -1
        self._note(f"The titles are {exporter}'s, so forward-right-down is turned to z up.")

    def _preview(self, first: list[list[str]]) -> list[Row]:
        """The first rows as written, with NaN where a cell is no number."""
        columns = [(name, each.position) for name, each in self.columns.items() if name != TIME]
        return [{name: self._or_nan(cells, at) for name, at in columns} for cells in first]

    def _or_nan(self, cells: list[str], position: int) -> float:
        try:
            return self._sheet.number(cells[position])
        except (ValueError, IndexError):
            return math.nan

    def _without_footer(self, wanted: _Wanted) -> Iterator[Row]:
        """The rows with their times as written. Notes and sums under the last are left out."""
        sheet, clock, footer = self._sheet, self._clock, Footer()
        quick = float if sheet.mark == "point" else csv_cells.quick_comma_number
        quick_time = csv_cells.date_time if clock.is_dated else quick
        time_at, width = clock.column.position, len(sheet.header.titles)
        count, total, latest = 0, 0.0, 0.0
        held: list[tuple[int, Row]] = []
        for line, cells in sheet.records():
            if self._instance and self._is_of_other_instance(cells):
                continue
            try:
                if len(cells) != width and (len(cells) != width + 1 or cells[-1]):
                    raise ValueError
                row = {name: quick(cells[at]) * scale for name, at, scale in wanted if cells[at]}
                t = count if time_at == ROW else quick_time(cells[time_at])
                if not row and time_at == ROW and sheet.is_filler(cells):
                    continue
            except ValueError:
                if not (row := self._unusual_row(line, cells, wanted, footer)):
                    continue
                t = count if time_at == ROW else row[TIME]
            footer.refuse()
            if held:
                yield held.pop()[1]
            row[TIME] = t
            # A spreadsheet's row of totals has the sum of the times too, but no row follows it.
            if t > 2 * latest > 0 and count > 4 and math.isclose(t, total, rel_tol=1e-4):
                held.append((line, row))
            else:
                yield row
            count, total, latest = count + 1, total + t, t
        if not count:
            footer.refuse()
        if held:
            self._note(f"Line {held[0][0]} holds the sums of the columns, and is left out.")
        footer.finish(self._note)

    def _unusual_row(self, line: int, cells: list[str], wanted: _Wanted, footer: Footer) -> Row:
        """The slow way, for what the quick one refused. Empty for a row without data."""
        sheet, titles = self._sheet, self._sheet.header.titles
        if sheet.is_filler(cells):
            return {}
        least = max(at for at, title in enumerate(titles) if title or not any(titles)) + 1
        try:
            cells = sheet.padded(line, cells, least)
            row = {} if self._clock.column.position == ROW else {TIME: self._value(line, cells)}
            return {TIME: math.nan, **row} | {
                name: self._value(line, cells, name) * scale
                for name, at, scale in wanted
                if not csv_cells.is_missing(cells[at])
            }
        except InputError as error:
            if not self._starts_as_data(cells):
                footer.add(line, cells, error)
            elif sheet.is_cut_off(cells):
                self._note(f"The file is cut off in line {line}, which is left out.")
            else:
                raise
            return {}

    def _starts_as_data(self, cells: list[str]) -> bool:
        """Whether a row has a time or, too short for that, starts with a number."""
        at = self._clock.column.position
        if _SUMMARY.match(cells[0]):
            return False
        if not 0 <= at < len(cells):
            return math.isfinite(self._or_nan(cells, 0))
        return bool(re.fullmatch(r"[-+\u2212]?[.,]?\d[\d\W_eETZUC]*", cells[at].strip()))

    def _value(self, line: int, cells: list[str], name: str = TIME) -> float:
        cell = cells[self.columns[name].position]
        try:
            return self._clock.read(cell) if name == TIME else self._sheet.number(cell)
        except ValueError as error:
            raise self._sheet.refusal(line, self.columns[name], cell, error) from None
