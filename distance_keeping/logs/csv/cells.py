"""The numbers and times in a CSV's cells. A `ValueError` from here ends a sentence about a cell."""

import re
from collections.abc import Iterable
from datetime import datetime, timezone

_MISSING = frozenset(("", "-", "na", "n/a", "#n/a", "null", "none"))
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_FRACTION = re.compile(r"[-+]?(?:[\d.,' ]*)([.,])\d+(?:[eE][-+]?\d+)?")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\uff0e\uff0c\uff0d\xa0\u202f", "--'.,-  ")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_TIME = re.compile(
    r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[T _/])?([01]?\d|2[0-3]):([0-5]\d):([0-6]\d(?:[.,]\d+)?)"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def _typed(cell: str) -> str:
    return cell.translate(_TYPOGRAPHY).strip()


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.strip().lower() in _MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark, "point" or "comma", of the first number that can be read in only one way."""
    for cell in cells:
        cell = _typed(cell)
        found = _FRACTION.fullmatch(cell[:60])
        if found and cell.count(found[1]) == 1 and not _THOUSANDS_OR_DECIMALS.fullmatch(cell):
            return "point" if found[1] == "." else "comma"
    return None


def quick_comma_number(cell: str) -> float:
    """`float` for decimal commas. What it refuses may still suit `number`."""
    if "." in cell:
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def number(cell: str, mark: str, is_certain: bool) -> float:
    """A number with this decimal mark. Unless that `is_certain`, 1,234 is not taken for 1234."""
    text = _typed(cell)
    own, other = ".," if mark == "point" else ",."
    if other in text and _THOUSANDS_OR_DECIMALS.fullmatch(text) and not is_certain:
        raise ValueError("may have decimals or thousands; give --decimal comma or --decimal point")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{other}' ]", "", text)
    if other in text and _FRACTION.fullmatch(text[:60]):
        raise ValueError(f"does not fit the file's decimal {mark}; see --decimal")
    try:
        return float(text.replace(own, "."))
    except ValueError:
        raise ValueError("is not a number") from None


def _year_first(text: str) -> str:
    """31.01.2024, 31 Jan 2024, 31/01/2024 or 1/31/2024 as 2024-01-31, but never 01/02/2024."""
    found = re.match(r"(\d\d?)([./ -])(\d\d?|[a-z]{3})[a-z]*\2(\d{4}),?", text.lower())
    if not found:
        return text
    day, mark, month, year = found.groups()
    if month in _MONTHS:
        month = str(_MONTHS.index(month) + 1)
    elif not month.isdigit() or (mark != "." and day != month and max(int(day), int(month)) <= 12):
        return text
    elif int(month) > 12:
        day, month = month, day
    return f"{year}-{month}-{day}{text[found.end() :]}"


def date_time(cell: str) -> float:
    """A date and time in Unix seconds, UTC unless it says; or a time of day, from midnight."""
    found = _DATE_TIME.fullmatch(cell.strip()) or _DATE_TIME.fullmatch(_year_first(cell.strip()))
    if not found:
        raise ValueError("is not a time that reads in only one way; write 2024-01-31T12:00:00.5")
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = found.groups()
    whole = int(hour) * 3600 + int(minute) * 60
    if sign:
        whole -= int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60)
    if year:
        try:
            whole += int(datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp())
        except ValueError:
            raise ValueError("is not a date in the calendar") from None
    return whole + float(second.replace(",", "."))
