"""The rows and numbers under a CSV's header, as loggers and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import TypeVar

from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.header import Column, Header
from distance_keeping.logs.csv.layout import MAX_TITLE_LINES

MAX_LINE_LENGTH = 65_536
"""Characters. A row of every column at full precision has 500."""

_MAX_FOOTER_ROWS = 20
# But not a spreadsheet's #DIV/0! or ####.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#+$)|//|```")
_NUMERIC = re.compile(r" *[-+\u2212]?[.,]?\d")
_T = TypeVar("_T")
_BLANK = " \t\xa0\x1a\ufeff"


class Sheet:
    """One file. `interpret` makes the header from its first lines."""

    def __init__(
        self,
        path: Path,
        interpret: Callable[[list[str]], Header],
        decimal: str | None,
        note: Callable[[str], None],
    ) -> None:
        self.path, self._note = path, note
        self._last_line = ""
        with closing(self._lines()) as lines:
            self.header = interpret(list(islice(lines, MAX_TITLE_LINES)))
        self._is_mark_given = decimal is not None
        self.mark = decimal or self._decimal_mark()

    def records(self) -> Generator[tuple[int, list[str]], None, None]:
        """The line number and cells of each row that is not a comment."""
        skipped, separator = self.header.lines, self.header.separator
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
                raise InputError(f"{self.path}, line {line}: not valid CSV: {error}") from error

    def parsed(self, parse: Callable[[int, list[str]], _T]) -> Iterator[_T]:
        """`parse` of each row's line number and its cells, one for each title.

        Rows at the end that start with a word and fail are taken for notes or sums.
        """
        least = max(column.position for column in self.header.columns.values()) + 1
        footer, has_data = Footer(), False
        for line, cells in self.records():
            if self.is_filler(cells):
                continue
            try:
                row = parse(line, self.padded(line, cells, least))
            except InputError as error:
                if _NUMERIC.match(cells[0]):
                    raise
                footer.add(line, cells, error)
            else:
                footer.refuse()
                has_data = True
                yield row
        if not has_data:
            footer.refuse()
        footer.finish(self._note)

    def is_filler(self, cells: list[str]) -> bool:
        """Whether a row has no value, or is the header again, as in files joined end to end."""
        bare = [cell.strip(_BLANK) for cell in cells]
        return all(map(csv_cells.is_missing, bare)) or bare == self.header.titles

    def is_cut_off(self, cells: list[str]) -> bool:
        """Whether the latest record ends the file in mid-row."""
        is_short = len(cells) < len(self.header.titles) or cells[-1].endswith(("-", "+", "e", "E"))
        return is_short and not self._last_line.endswith("\n")

    def padded(self, line: int, cells: list[str], least: int) -> list[str]:
        """A cell for each title. It is an error to have more, or fewer than `least`."""
        width = len(self.header.titles)
        if len(cells) < least or "".join(cells[width:]).strip(_BLANK):
            hint = "; are decimal commas unquoted?" if len(cells) > least else ""
            raise InputError(
                f"{self.path}, line {line}: {len(cells)} cells, but the header has {width}{hint}"
            )
        return cells + [""] * (width - len(cells))

    def number(self, cell: str) -> float:
        """With the file's decimal mark. Raises `ValueError`."""
        return csv_cells.number(cell, self.mark, self._is_mark_given)

    def refusal(self, line: int, column: Column, cell: str, cause: object) -> InputError:
        """The error for a cell that cannot be read."""
        return InputError(
            f"{self.path}, line {line}, column {column.position + 1} ({column.title}): "
            + (f"{cell.strip()[:40]!r} {cause}" if cell.strip() else "the time is missing")
        )

    def _decimal_mark(self) -> str:
        columns = (*self.header.clocks[:1], *self.header.columns.values())
        positions = [column.position for column in columns]
        with suppress(InputError), closing(self.records()) as records:
            cells = (row[at] for _, row in records for at in positions if at < len(row))
            return csv_cells.decimal_mark(cells) or "point"
        return "point"

    def _lines(self) -> Generator[str, None, None]:
        with open_text(self.path) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
                if line[-1] == "\0" and number > 1:  # A power loss leaves zeros for the last data.
                    self._note(
                        f"The file turns to zero bytes in line {number}; reading ends there."
                    )
                    return
                if len(line) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{self.path}, line {number}: longer than the limit of "
                        f"{MAX_LINE_LENGTH:,} characters"
                    )
                self._last_line = line
                yield line

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a cell of several lines holds what looks like a whole row."""
        gaps = len(self.header.titles) - 1
        further = (line for cell in cells for line in cell.split("\n")[1:])
        return any(
            line[:1].isdigit() and line.count(self.header.separator) >= gaps for line in further
        )


class Footer:
    """Rows that are no data. Under the table they are notes or sums; inside it, an error."""

    def __init__(self) -> None:
        self.rows = 0
        self._error, self._place = InputError(), ""

    def add(self, line: int, cells: list[str], error: InputError) -> None:
        """Hold back a row's error, until it is clear where the row stands."""
        if not self.rows:
            self._error, self._place = error, f"line {line}, at {' '.join(cells).strip()[:40]!r}"
        self.rows += 1
        if self.rows > _MAX_FOOTER_ROWS:
            raise self._error

    def refuse(self) -> None:
        """Call when data follows, or when none came before."""
        if self.rows:
            raise self._error

    def finish(self, note: Callable[[str], None]) -> None:
        """Call at the end of the file."""
        if self.rows:
            note(f"The table ends before {self._place}; what stands from there on is left out.")
