"""Which column of a CSV is the time, and in which unit. A title alone does not settle either."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median

from distance_keeping.errors import InputError
from distance_keeping.logs.csv import cells as csv_cells
from distance_keeping.logs.csv.header import ROW, Column
from distance_keeping.logs.csv.names import (
    COUNT,
    GYRO,
    NANOSECONDS,
    TIME,
    UNITS,
    VECTORS,
    meaning_of,
)
from distance_keeping.logs.csv.sheet import Sheet

_LEAST_STEPS = 10
"""Fewer say nothing of how a column behaves."""
_MOST_BACKWARD = 0.25
"""The share of steps that late packets may take back. Noise takes back half."""
_UNIX_TIME = (9e8, 4.2e9)  # s: the years 1998 to 2103
_IMU_STEPS = {"ms": (2, 100), "us": (500, 1e5), "ns": (5e5, 1e8)}
"""Of an IMU at 10 Hz or more. Steps of 1 are as likely a counter's, and are left out."""
_COUNTER_PERIODS = (2**8, 2**16, 2**32)
_ROUNDED_STAMP = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")

_Cells = Sequence[Sequence[str]]


class Clock:
    """A column read as time, judged by its cells in the `first` rows. `times` are as written."""

    def __init__(self, sheet: Sheet, column: Column, first: _Cells) -> None:
        self.column, self._sheet = column, sheet
        self._place = f"{sheet.path}, column {column.position + 1} ({column.title})"
        self._cells = [row[column.position] for row in first if 0 <= column.position < len(row)]
        self.is_dated = sum(":" in cell for cell in self._cells) > len(self._cells) / 2
        self.times = [t for t in map(self._time_or_nan, self._cells) if math.isfinite(t)]
        self._steps = [later - earlier for earlier, later in pairwise(self.times)]
        is_whole = re.search(r"(?i)secs?$", column.title) is not None
        self.has_nanoseconds = is_whole and NANOSECONDS in sheet.header.columns
        meaning = meaning_of(column.title)
        self.is_counter = bool(meaning and meaning.unit == COUNT)

    def read(self, cell: str) -> float:
        """A cell in the column's own unit. Raises `ValueError`."""
        return csv_cells.date_time(cell) if self.is_dated else self._sheet.number(cell)

    def _time_or_nan(self, cell: str) -> float:
        try:
            return self.read(cell)
        except ValueError:
            return math.nan

    def doubt(self) -> int:
        """0 if it runs as time does, 1 if it mostly stands still, 2 if unreadable, 3 if no time."""
        if len(self.times) < len(self._cells) / 2:
            return 2
        forward, back = sum(s > 0 for s in self._steps), sum(s < 0 for s in self._steps)
        if forward + back >= _LEAST_STEPS and back > _MOST_BACKWARD * (forward + back):
            return 3
        if forward < len(self._steps) / 2 and not self.has_nanoseconds:
            is_temperature = self.column.title == "T" and len(self._steps) >= _LEAST_STEPS
            return 3 if is_temperature else 1
        return 0

    def refusal(self) -> InputError:
        """Why this column is not taken for the time."""
        cure = "name the time with --column t=COLUMN[:UNIT], or its rate with --column t=row:100Hz"
        if max(self._steps) <= 0 > min(self._steps):
            cure = "sort the rows from oldest to newest"
        start = ", ".join(cell.strip()[:20] for cell in self._cells[:4])
        return InputError(f"{self._place}: does not advance as time does ({start}, ...); {cure}")

    def tick(self, note: Callable[[str], None]) -> float:
        """The seconds in one unit. Raises where the values belie seconds and show no other."""
        cells, title = self._cells, self.column.title
        if len(set(cells)) < len(cells) / 2 and _ROUNDED_STAMP.fullmatch(cells[0]):
            raise InputError(
                f"{self._place}: a spreadsheet has rounded the times to {cells[0]}; "
                "use the original file"
            )
        if self.column.scale or self.is_dated or not self.times:
            return 1.0 if self.is_dated else self.column.scale or 1.0
        step = median([step for step in self._steps if step > 0] or [0.0])
        for unit in ("ms", "us", "ns"):
            size = UNITS[TIME][unit]
            is_unix = _UNIX_TIME[0] <= median(self.times) * size <= _UNIX_TIME[1]
            if is_unix and (not step or 1e-5 < step * size < 100):
                note(f"{title!r} is read as Unix time in {unit}.")
                return size
        if title.lower() == "sampletimefine":  # Xsens counts 100 us in some sensors, else 1 us.
            return 1e-4 if step <= 1000 else 1e-6
        columns = self._sheet.header.columns
        if step < (5 if columns.keys().isdisjoint(GYRO) else 1):
            return 1.0
        cure = f"--column t={self.column.position + 1}:UNIT"
        if title.lower() == TIME:  # Seconds by definition.
            if len(self._steps) >= _LEAST_STEPS:
                note(f"{title!r} is read as seconds, in steps of {step:g}; {cure} gives another.")
            return 1.0
        if guess := self._unit_of_imu(step):
            rate = 1 / (step * UNITS[TIME][guess])
            note(f"{title!r} is read in {guess}, which gives {rate:.4g} Hz; {cure} gives another.")
            return UNITS[TIME][guess]
        raise InputError(
            f"{self._place}: no unit is stated, and steps of {step:g} are long for seconds; give "
            f"{cure} with one of {', '.join(UNITS[TIME])}, or a counter's rate such as 100Hz"
        )

    def _unit_of_imu(self, step: float) -> str | None:
        """Units lie a thousand apart and the rates of IMUs do not, so at most one fits."""
        columns = self._sheet.header.columns
        if len(self._steps) < _LEAST_STEPS or not any(names[0] in columns for names in VECTORS):
            return None
        return next((unit for unit, (low, high) in _IMU_STEPS.items() if low <= step <= high), None)


def choose_clock(sheet: Sheet, first: _Cells) -> Clock | None:
    """The column that the user named, else the best titled one that behaves like time."""
    if named := sheet.header.columns.get(TIME):
        return Clock(sheet, named, first)
    clocks = (Clock(sheet, column, first) for column in sheet.header.clocks)
    best = min(clocks, key=Clock.doubt, default=None)
    if best and best.doubt() == 3:
        raise best.refusal()
    return best


def row_clock(sheet: Sheet) -> Clock:
    """For a table without a time: one second a row."""
    return Clock(sheet, Column(ROW, "row", 1.0), ())


def counter_period(previous: float, count: float) -> float:
    """The period of a counter of 8, 16 or 32 bits that overflowed between two rows, else 0."""
    for period in _COUNTER_PERIODS:
        if previous < period and 0 < count + period - previous < period / 8:
            return period
    return 0.0
