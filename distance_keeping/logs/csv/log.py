"""The rows of a CSV, or of a folder with a CSV for each sensor, as a `Log`."""

import math
from collections.abc import Callable, Iterator
from math import nan
from pathlib import Path

from distance_keeping.core.numerics import bearing_to_yaw
from distance_keeping.errors import InputError
from distance_keeping.logs.csv.folder import Folder
from distance_keeping.logs.csv.names import (
    ACCEL,
    BEARING,
    FIELD,
    GYRO,
    NANOSECONDS,
    QUATERNION,
    TIME,
)
from distance_keeping.logs.csv.rows import Row, Table
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.samples import (
    AttitudeEstimate,
    FieldSample,
    HeadingSample,
    ImuSample,
    Quaternion,
    RangeSample,
    SpeedSample,
    Vector,
    WallFix,
    Wrench,
)

_QUANTITIES = {
    Role.IMU: (*GYRO, *ACCEL),
    Role.FIELD: FIELD,
    Role.COMPASS: ("yaw", BEARING),
    Role.WALL: ("distance", "angle"),
    Role.RANGE: ("range",),
    Role.SPEED: ("speed", "sway"),
    Role.WRENCH: ("force", "moment"),
    Role.ATTITUDE: QUATERNION,
}
_UNKNOWN = (nan, nan, nan)

_Assembler = Callable[[Row], Sample | None]


class CsvLog(Log):
    format = "CSV"

    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path)
        if options.topics:
            raise InputError(f"{path}: --topic is for bags; for a CSV, give --column")
        self._table = (Folder if path.is_dir() else Table)(path, options, self._note)
        self._present = {
            role: [name for name in names if name in self._table.columns]
            for role, names in _QUANTITIES.items()
        }
        for role in (Role.IMU, Role.FIELD, Role.ATTITUDE):
            missing = [name for name in _QUANTITIES[role] if name not in self._present[role]]
            if self._present[role] and missing:
                self._note(f"The {role.value} lacks the columns {', '.join(missing)}.")
                if role is Role.IMU and missing in (list(GYRO), list(ACCEL)) and path.is_file():
                    self._note("If each sensor has a file of its own, name their folder.")
        if self._present[Role.IMU]:
            self._present[Role.IMU] += self._present.pop(Role.ATTITUDE)
        self.streams = tuple(
            Stream(role.value, ", ".join(names), role, None)
            for role, names in self._present.items()
            if names
        )

    def scan(self) -> Iterator[Entry]:
        for role, sample in self._assembled(self.roles):
            yield Entry(role.value, sample.t)

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        return (sample for _, sample in self._assembled(roles & self.roles))

    def _assembled(self, roles: frozenset[Role]) -> Iterator[tuple[Role, Sample]]:
        has_gyro = not self._table.columns.keys().isdisjoint(GYRO)
        # Within a row the IMU comes after the field and the compass, which a filter holds for it.
        assemblers: dict[Role, _Assembler] = {
            Role.FIELD: _field,
            Role.COMPASS: _heading,
            Role.IMU: _imu_assembler(GYRO if has_gyro else ACCEL),
            Role.ATTITUDE: _attitude,
            Role.WALL: _fix,
            Role.RANGE: _range,
            Role.SPEED: _speed,
            Role.WRENCH: _wrench_assembler(),
        }
        chosen = [(role, assemble) for role, assemble in assemblers.items() if role in roles]
        for row in self._table.rows({NANOSECONDS}.union(*(self._present[role] for role in roles))):
            for role, assemble in chosen:
                if (sample := assemble(row)) is not None:
                    yield role, sample


def _quaternion(row: Row) -> Quaternion | None:
    """None also for the zeros that a driver without an orientation sends."""
    if "qw" not in row:
        return None
    quaternion = row["qw"], row.get("qx", nan), row.get("qy", nan), row.get("qz", nan)
    return quaternion if any(quaternion) else None


def _attitude(row: Row) -> AttitudeEstimate | None:
    if not (orientation := _quaternion(row)):
        return None
    return AttitudeEstimate(
        row[TIME], orientation, _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN * 3, _UNKNOWN
    )


def _vector(row: Row, names: tuple[str, ...]) -> Vector | None:
    x, y, z = names
    if x in row or y in row or z in row:
        return row.get(x, nan), row.get(y, nan), row.get(z, nan)
    return None


def _imu_assembler(pace: tuple[str, ...]) -> _Assembler:
    """A sample for each row with the `pace` sensor, joined by the latest accelerometer reading."""
    accel = _UNKNOWN

    def assemble(row: Row) -> ImuSample | None:
        nonlocal accel
        accel = _vector(row, ACCEL) or accel
        if row.keys().isdisjoint(pace):
            return None
        return ImuSample(row[TIME], _vector(row, GYRO) or _UNKNOWN, accel, _quaternion(row))

    return assemble


def _wrench_assembler() -> _Assembler:
    """A command stays in force until the next; before the first there is none."""
    last = Wrench(0.0, 0.0, 0.0)

    def assemble(row: Row) -> Wrench | None:
        nonlocal last
        if "force" not in row and "moment" not in row:
            return None
        last = Wrench(row[TIME], row.get("force", last.force), row.get("moment", last.moment))
        return last

    return assemble


def _field(row: Row) -> FieldSample | None:
    field = _vector(row, FIELD)
    return FieldSample(row[TIME], field) if field else None


def _heading(row: Row) -> HeadingSample | None:
    if BEARING in row:
        degrees = math.degrees(row[BEARING])
        return HeadingSample(row[TIME], bearing_to_yaw(degrees) if math.isfinite(degrees) else nan)
    return HeadingSample(row[TIME], row["yaw"]) if "yaw" in row else None


def _range(row: Row) -> RangeSample | None:
    return RangeSample(row[TIME], row["range"]) if "range" in row else None


def _speed(row: Row) -> SpeedSample | None:
    given = "speed" in row or "sway" in row
    return SpeedSample(row[TIME], row.get("speed", nan), row.get("sway")) if given else None


def _fix(row: Row) -> WallFix | None:
    if "distance" not in row and "angle" not in row:
        return None
    return WallFix(row[TIME], row.get("distance", nan), row.get("angle", nan))
