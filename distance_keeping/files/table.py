"""Writing CSV tables row by row."""

import csv
import numbers
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import orjson

if TYPE_CHECKING:  # Loading numpy would slow `--help` down.
    from distance_keeping.core.numerics import Array

from distance_keeping.files.text import printable

_NUMBER = "%.10g"
_ROWS_AT_ONCE = 512
"""Their text stays in the processor's cache."""
_FORMULA_STARTS = ("=", "+", "-", "@")


class TableWriter:
    """A CSV file with a header. None and NaN are empty cells.

    The column `t` keeps every digit, since Unix stamps need them; other numbers keep ten or more.
    """

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._file = path.open("w", encoding="utf-8", newline="")
        self._quoting = csv.writer(self._file, lineterminator="\n")
        self._formats = ["%s" if column == "t" else _NUMBER for column in columns]
        self._line = ",".join(self._formats) + "\n"
        self._quoting.writerow(map(_inert, columns))

    def add(self, row: Sequence[object]) -> None:
        """Write one row. Rows of numbers alone take the fast way."""
        try:
            line = self._line % tuple(row)
        except TypeError:
            cells = zip(row, self._formats, strict=True)
            self._quoting.writerow([_cell(value, form) for value, form in cells])
        else:
            self._file.write(line.replace("nan", "").replace("None", ""))

    def extend(self, rows: Iterable[Sequence[object]]) -> None:
        """Write many rows."""
        for row in rows:
            self.add(row)

    def add_block(self, rows: "Array") -> None:
        """Write rows of numbers with every digit, many times as fast as `extend`."""
        import numpy as np

        is_finite = np.isfinite(rows).all()
        if not len(rows) or (not is_finite and np.isinf(rows).any()):  # JSON has no infinity.
            self.extend(rows.tolist())
            return
        self._file.flush()
        width = rows.shape[1]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            values = np.asarray(rows[start : start + _ROWS_AT_ONCE], float).ravel()
            listed = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
            text = bytearray(listed if is_finite else listed.translate(None, b"nul"))  # NaN: null
            text[-1:] = b","
            characters = np.frombuffer(text, np.uint8, offset=1)
            characters[np.flatnonzero(characters == ord(","))[width - 1 :: width]] = ord("\n")
            self._file.buffer.write(characters.data)  # type: ignore[arg-type]

    def close(self) -> None:
        """Finish the file."""
        self._file.close()


def _cell(value: object, form: str) -> str:
    if isinstance(value, numbers.Real):
        return (form % value).replace("nan", "")
    return "" if value is None else _inert(str(value))


def _inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text
