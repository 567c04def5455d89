"""A CSV as rows of named quantities in SI."""

import csv
import math
import re
from collections.abc import Callable, Collection, Generator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.header import read_header
from distance_keeping.logs.csv.names import NANOSECONDS, TIME
from distance_keeping.logs.csv.units import settle_units
from distance_keeping.logs.log import LogOptions

MAX_LINE_LENGTH = 65_536
"""Characters. A row of every column at full precision has 500."""

_PREVIEW_ROWS = 200
_COMMENT = re.compile(
    r"#(?![A-Z/0]+[!?]|N/A|#+$)|//|```"
)  # But not a spreadsheet's #DIV/0! or ####.
_ROUNDED_STAMP = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")

Row = dict[str, float]
"""The cells that are not empty, by quantity."""


class Table:
    """Reads the header and the first rows at once, and the rest on each call of `rows`."""

    def __init__(self, path: Path, options: LogOptions, note: Callable[[str], None]) -> None:
        self._path, self._note = path, note
        self._last_line = ""
        with closing(self._lines()) as lines:
            self._header = read_header(path, lines, options.columns)
        self.columns = self._header.columns
        for sentence in self._header.notes:
            note(sentence)
        self._is_mark_given = options.decimal is not None
        self._mark = options.decimal or self._decimal_mark()
        self._scales = dict.fromkeys(self.columns, 1.0)
        self._is_dated = False
        self._is_previewing = True
        rows = self._preview()
        self._is_previewing = False
        if self._is_dated:
            self.columns[TIME] = self.columns[TIME]._replace(scale=1.0)
        self._scales = settle_units(path, self.columns, rows, note)

    def rows(self, quantities: Collection[str]) -> Generator[Row, None, None]:
        """Each row's time, and those of `quantities` that it has."""
        wanted = [
            (name, column.position, self._scales[name])
            for name, column in self.columns.items()
            if name in quantities and name != TIME
        ]
        quick = float if self._mark == "point" else csv_cells.quick_comma_number
        quick_time = csv_cells.date_time if self._is_dated else quick
        time_at, width = self.columns[TIME].position, len(self._header.titles)
        # Dividing by 1000 gives the float nearest to a decimal time; multiplying by 0.001 may not.
        ticks = float(f"{1 / self._scales[TIME]:.15g}")
        for line, cells in self._records():
            try:
                if len(cells) != width:
                    raise ValueError
                row = {name: quick(cells[at]) * scale for name, at, scale in wanted if cells[at]}
                row[TIME] = quick_time(cells[time_at])
            except ValueError:
                if not (row := self._unusual_row(line, cells, wanted)):
                    continue
            row[TIME] = row[TIME] / ticks + row.get(NANOSECONDS, 0.0)
            yield row

    def _preview(self) -> list[Row]:
        """The first rows as written. A fault among them is raised when reading reaches it."""
        column = self.columns[TIME]
        with closing(self._records()) as records:
            first = [cells for _, cells in islice(records, _PREVIEW_ROWS)]
        times = [cells[column.position] for cells in first if len(cells) > column.position]
        self._is_dated = sum(":" in time for time in times) > len(times) / 2
        if len(set(times)) < len(times) / 2 and _ROUNDED_STAMP.fullmatch(times[0]):
            raise InputError(
                f"{self._path}, column {column.position + 1} ({column.title}): a spreadsheet has "
                f"rounded the times to {times[0]}; use the original file"
            )
        rows: list[Row] = []
        with suppress(InputError), closing(self.rows(self.columns.keys() - {NANOSECONDS})) as raw:
            rows.extend(islice(raw, _PREVIEW_ROWS))
        return rows

    def _decimal_mark(self) -> str:
        positions = [column.position for column in self.columns.values()]
        with suppress(InputError), closing(self._records()) as records:
            cells = (row[at] for _, row in records for at in positions if at < len(row))
            return csv_cells.decimal_mark(cells) or "point"
        return "point"

    def _lines(self) -> Generator[str, None, None]:
        with open_text(self._path) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
                if line[-1] == "\0" and number > 1:  # A power loss leaves zeros for the last data.
                    self._note(
                        f"The file turns to zero bytes in line {number}; reading ends there."
                    )
                    return
                if len(line) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{self._path}, line {number}: longer than the limit of "
                        f"{MAX_LINE_LENGTH:,} characters"
                    )
                self._last_line = line
                yield line

    def _records(self) -> Generator[tuple[int, list[str]], None, None]:
        """The line number and cells of each row that is not a comment."""
        skipped, separator = self._header.lines, self._header.separator
        with closing(self._lines()) as lines:
            # An empty line in a comment's place keeps the count, and hides its quotes.
            body = (
                "" if line[0] in "#/`" and _COMMENT.match(line.split(separator)[0]) else line
                for line in islice(lines, skipped, None)
            )
            reader = csv.reader(body, delimiter=separator, skipinitialspace=True)
            line = skipped + 1
            try:
                for cells in reader:
                    last = skipped + reader.line_num
                    if last > line and self._swallows_rows(cells):
                        raise csv.Error("a quote is not closed")
                    if cells:
                        yield line, cells
                    line = last + 1
            except csv.Error as error:
                raise InputError(f"{self._path}, line {line}: not valid CSV: {error}") from error

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a cell of several lines holds what looks like a whole row."""
        gaps = len(self._header.titles) - 1
        further = (line for cell in cells for line in cell.split("\n")[1:])
        return any(
            line[:1].isdigit() and line.count(self._header.separator) >= gaps for line in further
        )

    def _unusual_row(
        self, line: int, cells: list[str], wanted: list[tuple[str, int, float]]
    ) -> Row:
        """The slow way, for what the quick one refused. Empty for a row without data."""
        if not "".join(cells).strip(" \t\xa0\x1a"):
            return {}
        titles, time_at = self._header.titles, self.columns[TIME].position
        if [cell.strip(" \ufeff") for cell in cells] == titles:
            return {}  # Files joined end to end repeat their header.
        try:
            width = max(at for at, title in enumerate(titles) if title or not any(titles)) + 1
            if len(cells) < width or "".join(cells[len(titles) :]).strip():
                hint = "; are decimal commas unquoted?" if len(cells) > width else ""
                raise InputError(
                    f"{self._path}, line {line}: {len(cells)} cells, but the header has "
                    f"{len(titles)}{hint}"
                )
            cells = cells + [""] * (len(titles) - len(cells))
            row = {
                name: self._value(line, name, cells[at]) * scale
                for name, at, scale in wanted
                if not csv_cells.is_missing(cells[at])
            }
            return row | {TIME: self._value(line, TIME, cells[time_at])}
        except InputError:
            is_unfinished = len(cells) < len(titles) or cells[-1].endswith(("-", "+", "e", "E"))
            if self._last_line.endswith("\n") or not is_unfinished:
                raise
            self._note(f"The file is cut off in line {line}, which is left out.")
            return {}

    def _value(self, line: int, name: str, cell: str) -> float:
        try:
            if name == TIME and self._is_dated:
                return csv_cells.date_time(cell)
            return csv_cells.number(cell, self._mark, self._is_mark_given)
        except ValueError as error:
            if self._is_previewing:
                return math.nan
            position, title, _ = self.columns[name]
            cause = f"{cell.strip()[:40]!r} {error}" if cell.strip() else "the time is missing"
            raise InputError(
                f"{self._path}, line {line}, column {position + 1} ({title}): {cause}"
            ) from None
