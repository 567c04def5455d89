"""The column titles and units that loggers write, and what they mean to us."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

TIME, NANOSECONDS, BEARING, HEADING = "t", "nanosec", "bearing", "heading"
GYRO, ACCEL, FIELD = ("gx", "gy", "gz"), ("ax", "ay", "az"), ("mx", "my", "mz")
QUATERNION = ("qw", "qx", "qy", "qz")

_DEGREE, _G = math.pi / 180, 9.80665
_ANGLES = {"rad": 1.0, "deg": _DEGREE}
_FAMILIES: dict[tuple[str, ...], dict[str, float]] = {
    (TIME,): {"s": 1.0, "ms": 1e-3, "100us": 1e-4, "us": 1e-6, "ns": 1e-9, "min": 60.0, "utc": 1.0},
    (NANOSECONDS,): {"ns": 1e-9},
    GYRO: {"rad/s": 1.0, "deg/s": _DEGREE, "mrad/s": 1e-3, "mdps": _DEGREE / 1000},
    ACCEL: {"m/s2": 1.0, "g": _G, "mg": _G / 1000},
    FIELD: {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "nT": 1e-9, "gauss": 1e-4, "mG": 1e-7, "a.u.": 5e-5},
    QUATERNION: {"1": 1.0},
    ("yaw", BEARING, "angle"): _ANGLES,
    ("distance", "range"): {"m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048, "in": 0.0254},
    ("speed",): {"m/s": 1.0, "cm/s": 0.01, "mm/s": 1e-3, "km/h": 1 / 3.6, "kn": 1852 / 3600},
    ("force",): {"N": 1.0, "kgf": _G},
    ("moment",): {"Nm": 1.0},
}
UNITS = {name: units for names, units in _FAMILIES.items() for name in names}
"""For each quantity, its units and their size in SI."""

_SPELLINGS = (
    (r"[μu]|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    (r"sec(ond)?s?", "s"),
    (r"°|o(?=/s)|degrees?", "deg"),
    ("radians?", "rad"),
    ("met(er|re)s?", "m"),
    ("tesla", "t"),
    (r"per|-1$|-(?=2$)|[\W_]", ""),
)
_SYNONYMS = {"dps": "degs", "radps": "rads", "mss": "ms2", "mps2": "ms2", "mgauss": "mg"}
_SYNONYMS |= {"mps": "ms", "kph": "kmh", "knots": "kn", "kt": "kn"}


@lru_cache(maxsize=1024)
def _spelled(unit: str) -> str:
    unit = _folded(unit)
    for pattern, replacement in _SPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    return _SYNONYMS.get(unit, unit)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-").strip()


def unit_size(quantity: str, unit: str) -> float | None:
    """The size of `unit` in SI, or None if it is not one of this quantity."""
    spelled = _spelled(unit)
    if quantity in FIELD and spelled == "g":
        spelled = "gauss"
    sizes = UNITS.get(quantity, _ANGLES)
    return next((size for name, size in sizes.items() if _spelled(name) == spelled), None)


class Meaning(NamedTuple):
    """What a title says. Of several columns for one quantity, the lowest `rank` is read."""

    quantity: str
    unit: str
    rank: int


def _axes(names: tuple[str, ...], stem: str, unit: str, rank: int) -> list[tuple[str, Meaning]]:
    return [
        (f"(?:{stem}){name[1]}|{name[1]}(?:axis)?(?:{stem})", Meaning(name, unit, rank))
        for name in names
    ]


# Each pattern must match all the letters and digits of a title. ROS fields may have any prefix.
_PATTERNS = [
    *((name, Meaning(name, "", 0)) for name in UNITS if name != NANOSECONDS),
    (".*stampsecs?|secs?", Meaning(TIME, "s", 2)),
    (".*stampn(ano)?secs?|n(ano)?secs?", Meaning(NANOSECONDS, "ns", 2)),
    ("fieldheaderstamp", Meaning(TIME, "ns", 2)),
    (".*headerstamp", Meaning(TIME, "", 3)),
    ("secondselapsed", Meaning(TIME, "s", 3)),
    ("(unix|epoch|sample)?time(stamp)?|ts|stamp|elapsed(time)?", Meaning(TIME, "", 4)),
    ("sampletimefine|datetime|utc(time)?|timeboot", Meaning(TIME, "", 5)),
    ("millis", Meaning(TIME, "ms", 5)),
    ("micros", Meaning(TIME, "us", 5)),
    ("rosbagtimestamp", Meaning(TIME, "ns", 6)),
    *_axes(GYRO, ".*angularvelocity", "", 1),
    *_axes(GYRO, "(imu)?(gyr|gyro|gyros|gyroscope|angularrate|angvel|rotationrate)|wrss", "", 1),
    *_axes(ACCEL, "totalacceleration", "m/s2", 1),
    *_axes(ACCEL, ".*linearacceleration", "", 2),
    *_axes(ACCEL, "(imu)?acc(el(eration|erometer)?)?|arss", "", 2),
    *_axes(FIELD, ".*magneticfield|(imu)?mag(n|net|netometer)?", "", 1),
    *_axes(QUATERNION, ".*orientationq?|quat|quaternion|qrs", "", 1),
    *((f"quatq{index}", Meaning(name, "", 1)) for index, name in enumerate(QUATERNION)),
    ("compass(bearing|heading)?|.*compasshdg(data)?", Meaning(BEARING, "", 1)),
    ("sonar(range|distance)?", Meaning("range", "", 1)),
    ("(forward|surge)(speed|velocity)|dvl(speed|vx)", Meaning("speed", "", 1)),
    ("heading|hdg", Meaning(HEADING, "", 1)),
]
_COMPILED = [(re.compile(pattern), meaning) for pattern, meaning in _PATTERNS]
_ANY = re.compile("|".join(pattern for pattern, _ in _PATTERNS))
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_MAX_TITLE = 200


def meaning_of(title: str) -> Meaning | None:
    """The quantity that a title names, with the unit that it states or implies, if any."""
    title = _folded(title)
    # Phones call the acceleration without gravity "Linear Acceleration"; the ROS field has it.
    if len(title) > _MAX_TITLE or "linear acceleration" in title:
        return None
    if title == "__time":  # PlotJuggler's: the only time that every row has.
        return Meaning(TIME, "s", 1)
    name, unit = _BRACKETED.sub(" ", title), stated_unit(title)
    if meaning := _named(name):
        return meaning._replace(unit=unit or meaning.unit)
    for gap in list(re.finditer(r"[\W_]+", name))[-4:]:
        meaning, suffix = _named(name[: gap.start()]), name[gap.end() :]
        if meaning and unit_size(meaning.quantity, suffix):
            return meaning._replace(unit=unit or suffix)
    return None


def stated_unit(title: str) -> str:
    """What a title has in its last brackets."""
    units = [unit for unit in _BRACKETED.findall(title) if unit.strip(" -")]
    return str(units[-1]) if units else ""


def _named(name: str) -> Meaning | None:
    letters = re.sub(r"[\W_]", "", name)
    if not _ANY.fullmatch(letters):
        return None
    return next(meaning for pattern, meaning in _COMPILED if pattern.fullmatch(letters))
