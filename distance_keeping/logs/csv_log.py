"""The rows of a CSV as a `Log`."""

import csv
import math
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.files.text import open_text
from distance_keeping.logs.csv_header import QUANTITIES, TIME, Column, read_header
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, Vector, WallFix, Wrench

MAX_LINE_LENGTH = 65_536
"""Characters. A row of every column at full precision has 400."""

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # But not a spreadsheet's #DIV/0! or #N/A.

_Row = dict[str, float]
"""The cells that are not empty, by quantity."""
_Assembler = Callable[[_Row], Sample | None]


class CsvLog(Log):
    format = "CSV"

    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path)
        if options.topics:
            raise InputError(f"{path}: --topic is for bags; a CSV has columns, not topics")
        self._last_line = ""
        with closing(self._lines()) as lines:
            self._header = read_header(path, lines)
        present = {
            role: [name for name in names if name in self._header.columns]
            for role, names in QUANTITIES.items()
        }
        self.streams = tuple(
            Stream(role.value, ", ".join(names), role, None)
            for role, names in present.items()
            if names
        )
        if self._header.ignored:
            self._note(
                f"Unknown columns are ignored: {', '.join(map(repr, self._header.ignored))}."
            )
        for role in (Role.IMU, Role.FIELD):
            missing = [name for name in QUANTITIES[role] if name not in present[role]]
            if present[role] and missing:
                self._note(f"The {role.value} lacks the columns {', '.join(missing)}.")

    def scan(self) -> Iterator[Entry]:
        for role, sample in self._assembled(self.roles):
            yield Entry(role.value, sample.t)

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        return (sample for _, sample in self._assembled(roles & self.roles))

    def _assembled(self, roles: frozenset[Role]) -> Iterator[tuple[Role, Sample]]:
        has_gyro = not self._header.columns.keys().isdisjoint(_GYRO)
        # Within a row the IMU comes after the field and the compass, which a filter holds for it.
        assemblers: dict[Role, _Assembler] = {
            Role.FIELD: _field,
            Role.COMPASS: _heading,
            Role.IMU: _imu_assembler(_GYRO if has_gyro else _ACCEL),
            Role.WALL: _fix,
            Role.WRENCH: _wrench_assembler(),
        }
        chosen = [(role, assemble) for role, assemble in assemblers.items() if role in roles]
        for row in self._rows({TIME}.union(*(QUANTITIES[role] for role in roles))):
            for role, assemble in chosen:
                if (sample := assemble(row)) is not None:
                    yield role, sample

    def _lines(self) -> Generator[str, None, None]:
        with open_text(self.path) as file:
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
                if len(line) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{self.path}, line {number}: longer than the limit of "
                        f"{MAX_LINE_LENGTH:,} characters"
                    )
                self._last_line = line
                yield line

    def _rows(self, quantities: set[str]) -> Iterator[_Row]:
        header = self._header
        columns = {name: column for name, column in header.columns.items() if name in quantities}
        lines = islice(self._lines(), header.lines, None)
        reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                if not "".join(cells).strip() or _COMMENT.match(cells[0]):
                    continue
                line = header.lines + reader.line_num
                if len(cells) < header.width and not self._last_line.endswith(("\n", "\r")):
                    self._note(f"The file is cut off in line {line}, which is left out.")
                else:
                    yield self._row(cells, columns, line)
        except csv.Error as error:
            line = header.lines + reader.line_num
            raise InputError(f"{self.path}, line {line}: not valid CSV: {error}") from error

    def _row(self, cells: list[str], columns: dict[str, Column], line: int) -> _Row:
        width = self._header.width
        if len(cells) < width or "".join(cells[width:]).strip():
            raise InputError(
                f"{self.path}, line {line}: {len(cells)} cells, but the header has {width}"
            )
        row = {}
        for name, (position, title) in columns.items():
            cell = cells[position].strip()
            if cell or name == TIME:
                try:
                    row[name] = float(cell)
                except ValueError:
                    cause = f"{cell[:40]!r} is not a number" if cell else "the time is missing"
                    hint = "; write decimals with a point" if "," in cell else ""
                    raise InputError(
                        f"{self.path}, line {line}, column {position + 1} ({title}): {cause}{hint}"
                    ) from None
        return row


_GYRO, _ACCEL = QUANTITIES[Role.IMU][:3], QUANTITIES[Role.IMU][3:]
_UNKNOWN = (math.nan, math.nan, math.nan)


def _vector(row: _Row, names: tuple[str, ...]) -> Vector | None:
    x, y, z = names
    if x in row or y in row or z in row:
        return row.get(x, math.nan), row.get(y, math.nan), row.get(z, math.nan)
    return None


def _imu_assembler(pace: tuple[str, ...]) -> _Assembler:
    """A sample for each row with the `pace` sensor, joined by the latest accelerometer reading."""
    accel = _UNKNOWN

    def assemble(row: _Row) -> ImuSample | None:
        nonlocal accel
        accel = _vector(row, _ACCEL) or accel
        if row.keys().isdisjoint(pace):
            return None
        return ImuSample(row[TIME], _vector(row, _GYRO) or _UNKNOWN, accel)

    return assemble


def _wrench_assembler() -> _Assembler:
    """A command stays in force until the next; before the first there is none."""
    last = Wrench(0.0, 0.0, 0.0)

    def assemble(row: _Row) -> Wrench | None:
        nonlocal last
        if "force" not in row and "moment" not in row:
            return None
        last = Wrench(row[TIME], row.get("force", last.force), row.get("moment", last.moment))
        return last

    return assemble


def _field(row: _Row) -> FieldSample | None:
    field = _vector(row, QUANTITIES[Role.FIELD])
    return FieldSample(row[TIME], field) if field else None


def _heading(row: _Row) -> HeadingSample | None:
    return HeadingSample(row[TIME], row["yaw"]) if "yaw" in row else None


def _fix(row: _Row) -> WallFix | None:
    if "distance" not in row and "angle" not in row:
        return None
    return WallFix(row[TIME], row.get("distance", math.nan), row.get("angle", math.nan))
