"""A folder with a CSV for each sensor, as phone apps and log exporters save, as one table."""

import heapq
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError
from distance_keeping.logs.csv.header import Column
from distance_keeping.logs.csv.names import (
    ACCEL,
    GYRO,
    NANOSECONDS,
    TIME,
    VECTORS,
    meaning_of,
)
from distance_keeping.logs.csv.rows import Row, Table
from distance_keeping.logs.log import LogOptions

_MAX_FILES = 200
_MAX_ACCEL_AGE = 1.0
"""s for which an accelerometer's reading may join a gyro's from another file."""


def table_files(folder: Path) -> list[Path]:
    """The files that may be tables, by their names."""
    files = (path for path in folder.iterdir() if path.is_file() and path.name[0] != ".")
    return sorted(path for path in files if path.suffix.lower() in (".csv", ".tsv", ".txt"))


class _File(NamedTuple):
    name: str
    table: Table


class Folder:
    """Like a `Table`. Each quantity comes from one file, and their rows are merged by time."""

    def __init__(self, path: Path, options: LogOptions, note: Callable[[str], None]) -> None:
        self._note = note
        paths = table_files(path)
        if len(paths) > _MAX_FILES:
            raise InputError(f"{path}: holds more than {_MAX_FILES} tables; name one file")
        _check_choices(path, paths, options)
        notes: dict[str, list[str]] = {file.name: [] for file in paths}
        offers: dict[str, list[_File]] = {}
        refusals = []
        self._sink: Callable[[str, str], None] = lambda name, text: notes[name].append(text)
        for file in paths:
            try:
                table = Table(file, _options_for(file, options), self._noter(file.name))
            except InputError as error:
                refusals.append(str(error))
                if meaning_of(f"{file.stem} x"):
                    note(str(error))
                continue
            for name in _trusted(table):
                offers.setdefault(name, []).append(_File(file.name, table))
        if not offers:
            cause = f"{path}: holds no bag, and no CSV of a sensor that can be read."
            raise InputError("\n".join([cause, *refusals[:5]]))
        self._sources = {name: _best(path, name, files) for name, files in offers.items()}
        self.columns: dict[str, Column] = {
            name: file.table.columns[name] for name, file in self._sources.items()
        }
        used = sorted({file.name for file in self._sources.values()})
        self._sink = lambda name, text: note(f"{name}: {text}")
        for name in used:
            for sentence in notes[name]:
                self._sink(name, sentence)
        if unused := [name for name in notes if name not in used]:
            more = f" and {len(unused) - 12} more" if len(unused) > 12 else ""
            note(f"Of the folder, {', '.join(used)} are read; not {', '.join(unused[:12])}{more}.")

    def _noter(self, name: str) -> Callable[[str], None]:
        return lambda sentence: self._sink(name, sentence)

    def rows(self, quantities: Collection[str]) -> Iterator[Row]:
        """Each row's time (s), and those of `quantities` that it has."""
        wanted: dict[_File, set[str]] = {}
        for name in sorted(self._sources.keys() & quantities):
            wanted.setdefault(self._sources[name], {NANOSECONDS}).add(name)
        # At equal times the gyro comes last, since its row makes the IMU's sample.
        files = sorted(wanted, key=lambda file: GYRO[0] in wanted[file])
        rows = heapq.merge(*(file.table.rows(wanted[file]) for file in files), key=itemgetter(TIME))
        both = {self._sources.get(names[0]) for names in (GYRO, ACCEL) if names[0] in quantities}
        return self._paired(rows) if len(both - {None}) == 2 else rows

    def _paired(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Without the gyro's rows that no reading of the accelerometer precedes closely."""
        accel_t = -math.inf
        alone: list[float] = []  # The first and the last
        for row in rows:
            if ACCEL[0] in row:
                accel_t = row[TIME]
            if GYRO[0] not in row or row[TIME] - accel_t <= _MAX_ACCEL_AGE:
                yield row
            else:
                alone[1:] = [row[TIME]]
        if alone and alone[-1] - alone[0] > _MAX_ACCEL_AGE:
            self._note(
                f"Between {alone[0]:.1f} s and {alone[-1]:.1f} s the gyro has rows with none of "
                "the accelerometer near; they are left out. Are both files on one clock?"
            )


def _check_choices(folder: Path, files: list[Path], options: LogOptions) -> None:
    for name, text in options.columns.items():
        if text and name != TIME and text.partition("/")[0] not in (file.name for file in files):
            raise InputError(
                f"{folder}: --column {name}={text}: in a folder, start with the file, such as "
                f"--column {name}={files[0].name}/{text}"
            )


def _options_for(file: Path, options: LogOptions) -> LogOptions:
    """A choice of `FILE/COLUMN` leaves its quantity out of the other files."""
    prefix, columns = f"{file.name}/", {}
    for name, text in options.columns.items():
        is_ours = text.startswith(prefix) or name == TIME
        columns[name] = text.removeprefix(prefix) if is_ours else ""
    return replace(options, columns=columns)


def _trusted(table: Table) -> set[str]:
    """Among unknown columns, `bearing` or `speed` is likely a GPS's, and `yaw` in another frame."""
    names = table.columns.keys() - {TIME, NANOSECONDS}
    if all(map(meaning_of, table.unknown)):
        return names
    return names & {name for vector in VECTORS for name in vector}


def _best(folder: Path, name: str, files: list[_File]) -> _File:
    def rank(file: _File) -> tuple[bool, int]:
        meaning = meaning_of(file.table.columns[name].title)
        return "uncalibrated" in file.name.lower(), meaning.rank if meaning else 0

    best = [file for file in files if rank(file) == min(map(rank, files))]
    if len(best) > 1:
        raise InputError(
            f"{folder}: {name!r} is in several files ({', '.join(f.name for f in best[:12])}); "
            f"name one file, or choose with --column {name}=FILE/COLUMN"
        )
    return best[0]
