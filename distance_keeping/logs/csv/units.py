"""The units of measurements that a header leaves unsaid, checked against the first rows."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median

from distance_keeping.errors import InputError
from distance_keeping.logs.csv.header import Column
from distance_keeping.logs.csv.names import ACCEL, BEARING, FIELD, GYRO, QUATERNION, TIME, UNITS

_EARTH_FIELD = (1.5e-5, 1.4e-4)  # T, with room for hard iron; under the tenfold step between units
_GRAVITY = (3.0, 30.0)  # m/s2
_MAX_RATE = 35.0  # rad/s: the 2000 deg/s range of common gyros
_MAX_ANGLE = 7.0  # rad
_ROS_FIELD = re.compile("angular_velocity|linear_acceleration")  # SI by the message's definition

_Rows = Sequence[Mapping[str, float]]


def settle_units(
    path: Path, columns: Mapping[str, Column], rows: _Rows, note: Callable[[str], None]
) -> dict[str, float]:
    """The size in SI of each column's unit. Raises where the values belie SI and show no other."""
    scales = {name: column.scale or 1.0 for name, column in columns.items()}
    unsaid = {name for name, column in columns.items() if column.scale is None}
    # The plain names are SI by definition; the estimators judge their values.
    foreign = {name for name in unsaid if columns[name].title.lower() != name}

    def refusal(names: Iterable[str], cause: str) -> InputError:
        found = [name for name in names if name in unsaid]
        first = columns[found[0]]
        options = " ".join(f"--column {name}={columns[name].position + 1}:UNIT" for name in found)
        return InputError(
            f"{path}, column {first.position + 1} ({first.title}): no unit is stated, and {cause}; "
            f"give {options} with one of {', '.join(UNITS[found[0]])}"
        )

    if (
        foreign.intersection(ACCEL)
        and (sizes := _sizes(rows, ACCEL))
        and not _GRAVITY[0] < median(sizes) < _GRAVITY[1]
    ):
        raise refusal(ACCEL, f"a size of {median(sizes):.3g} is not gravity in m/s2")
    if foreign.intersection(GYRO) and median(_sizes(rows, GYRO) or [0.0]) > _MAX_RATE:
        raise refusal(GYRO, "the rates are too high for rad/s")
    for name in sorted(unsaid.intersection(("yaw", "angle"))):
        if median(_sizes(rows, (name,)) or [0.0]) > _MAX_ANGLE:
            raise refusal([name], "the angles are large for radians")
    if BEARING in unsaid:
        scales[BEARING] = UNITS[BEARING]["deg"]
    assumed = {name for name in foreign if not _ROS_FIELD.search(columns[name].title)}
    assumed -= {TIME, BEARING, *QUATERNION}
    strength = median(_sizes(rows, FIELD) or [0.0])
    unit = _fitting("mx", ("T", "uT", "nT", "gauss", "mG"), strength, _EARTH_FIELD)
    if unit and foreign.issuperset(FIELD):
        scales.update(dict.fromkeys(FIELD, UNITS["mx"][unit]))
        assumed -= set(FIELD)
        note(f"The magnetic field has no unit; its size is that of the Earth's in {unit}.")
    if names := [repr(column.title) for name, column in columns.items() if name in assumed]:
        note(
            f"No unit is stated for {', '.join(names)}, so they are read as SI. "
            "--column NAME=COLUMN:UNIT gives another."
        )
    return scales


def _sizes(rows: _Rows, names: Sequence[str]) -> list[float]:
    """The lengths of the vectors that are whole, finite and not zero."""
    sizes = (math.hypot(*(row.get(name, math.nan) for name in names)) for row in rows)
    return [size for size in sizes if 0 < size < math.inf]


def _fitting(
    name: str, units: Iterable[str], value: float, span: tuple[float, float]
) -> str | None:
    return next((unit for unit in units if span[0] <= value * UNITS[name][unit] <= span[1]), None)
