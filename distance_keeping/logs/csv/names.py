"""The column titles and units that loggers write, and what they mean to us."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

TIME, NANOSECONDS, BEARING, HEADING = "t", "nanosec", "bearing", "heading"
GYRO, ACCEL, FIELD = ("gx", "gy", "gz"), ("ax", "ay", "az"), ("mx", "my", "mz")
VECTORS = (GYRO, ACCEL, FIELD)
QUATERNION = ("qw", "qx", "qy", "qz")
OPTIONAL = frozenset({"range", "speed", "sway"})
"""Common words for other things too, so a column that cannot be read as these is ignored."""
COUNT = "count"
"""The unit of a sample counter, which is a time once its rate is known."""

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
    ("speed", "sway"): {"m/s": 1.0, "cm/s": 0.01, "mm/s": 1e-3, "km/h": 1 / 3.6, "kn": 1852 / 3600},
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
_SYNONYMS |= {"ga": "gauss", "mps": "ms", "kph": "kmh", "knots": "kn", "kt": "kn"}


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
    if quantity == TIME and (rate := re.fullmatch(r"(\d{1,6}(?:\.\d{1,9})?) ?hz", _folded(unit))):
        return 1 / float(rate[1]) if float(rate[1]) else None
    if quantity in FIELD and spelled in ("counts", "lsb", "raw"):  # Only its direction is used.
        return 1.0
    if (quantity in FIELD and spelled == "g") or (quantity in GYRO and spelled == "rad"):
        spelled = "gauss" if quantity in FIELD else "rads"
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
    ("time(stamp)?(boot)?us(ec)?", Meaning(TIME, "us", 5)),
    ("time(stamp)?(boot)?ms(ec)?", Meaning(TIME, "ms", 5)),
    ("rosbagtimestamp", Meaning(TIME, "ns", 6)),
    ("(packet|sample|frame)?(count(er)?|index|number|no)|samples?|seq", Meaning(TIME, COUNT, 8)),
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
    ("(sway|lateral)(speed|velocity)", Meaning("sway", "", 1)),
    ("heading|hdg", Meaning(HEADING, "", 1)),
]
_ANY = "|".join(pattern for pattern, _ in _PATTERNS)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_MAX_TITLE = 200
_AXIS_AFTER_UNIT = re.compile(r"([a-z]+)[ _](.+)[ _]([xyz])")  # gyro_dps_x
_OF_MESSAGE = re.compile(r"(?:[a-z]+_)?(?:imu|mag)\d?[./](.+)")  # RAW_IMU.xacc
_EXACT = {
    "T": Meaning(TIME, "", 7),  # As often a temperature.
    "__time": Meaning(TIME, "s", 1),  # PlotJuggler's: the only time that every row has.
    "%time": Meaning(TIME, "ns", 4),  # rostopic echo -p
}


def meaning_of(title: str) -> Meaning | None:
    """The quantity that a title names, with the unit that it states or implies, if any."""
    if title in _EXACT:
        return _EXACT[title]
    title = _folded(title)
    # Phones call the acceleration without gravity "Linear Acceleration"; the ROS field has it.
    if len(title) > _MAX_TITLE or "linear acceler" in title:
        return None
    title = re.sub(r"\[([012])\]$", lambda index: "_" + "xyz"[int(index[1])], title)
    if meaning := _with_unit(title):
        return meaning
    if late := _AXIS_AFTER_UNIT.fullmatch(title):
        return _with_unit(late.expand(r"\1_\3_\2"))
    if (field := _OF_MESSAGE.fullmatch(title)) and (meaning := _with_unit(field[1])):
        if meaning.quantity == TIME:  # The sensor's own stamp is better than the recorder's.
            return meaning if meaning.unit == COUNT else meaning._replace(rank=3)
        if any(meaning.quantity in names for names in VECTORS):
            return meaning._replace(rank=meaning.rank + 3)
    return None


def _with_unit(title: str) -> Meaning | None:
    name, unit = _BRACKETED.sub(" ", title), stated_unit(title)
    if meaning := _named(name):
        return meaning._replace(unit=unit or meaning.unit)
    for gap in list(re.finditer(r"[\W_]+", name))[-4:]:
        meaning, suffix = _named(name[: gap.start()]), name[gap.end() :]
        if meaning and unit_size(meaning.quantity, suffix):
            return meaning._replace(unit=unit or suffix)
    return None


class Exporter(NamedTuple):
    """An autopilot's titles, which imply `units` by quantity, and forward-right-down axes."""

    name: str
    signature: tuple[str, ...]  # Each matches the letters and digits of some title.
    units: dict[str, str]


def _units(*units: str) -> dict[str, str]:
    return {name: unit for names, unit in zip(VECTORS, units, strict=True) for name in names}


_EXPORTERS = (
    Exporter(
        "ArduPilot",
        ("(imu)?time[um]s", "(imu)?gyrx", "(imu)?(e[ga]|errg|gh)"),
        _units("rad/s", "m/s2", "mG"),
    ),
    Exporter("ArduPilot", ("(mag)?time[um]s", "(mag)?magx", "(mag)?ofsx"), _units("", "", "mG")),
    Exporter("MAVLink", (r"(raw|scaled)imu\d?x(acc|mag)",), _units("mrad/s", "mg", "mG")),
    Exporter("MAVLink", ("highresimuxacc",), _units("rad/s", "m/s2", "")),
    Exporter("MAVLink", ("time(usec|bootms)", "xacc", "xgyro"), {}),
    Exporter("PX4", ("(gyrorad|accelerometerms2|magnetometerga)0",), {TIME: "us"}),
)


def exporter_of(titles: list[str]) -> Exporter | None:
    """The autopilot whose log these titles were exported from, if any."""
    letters = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    for exporter in _EXPORTERS:
        if all(any(re.fullmatch(each, title) for title in letters) for each in exporter.signature):
            return exporter
    return None


def stated_unit(title: str) -> str:
    """What a title has in its last brackets."""
    units = [unit for unit in _BRACKETED.findall(title) if unit.strip(" -")]
    return str(units[-1]) if units else ""


def _named(name: str) -> Meaning | None:
    letters = re.sub(r"[\W_]", "", name)
    if not re.fullmatch(_ANY, letters):
        return None
    return next(meaning for pattern, meaning in _PATTERNS if re.fullmatch(pattern, letters))
