"""The records of an ArduPilot `.BIN`: a marker, a type number, and fields that an FMT record names.

There are no checksums, so a record counts as whole only if the next marker follows it.
"""

import math
import re
import struct
from collections.abc import Callable
from typing import NamedTuple

from distance_keeping.logs.autopilot.records import Echo, Pulses, Reading, Record, Setting, Source
from distance_keeping.mavlink.sensors import MILLIGAUSS, SensorSample, frd_to_flu, recorded_attitude
from distance_keeping.samples import FieldSample, ImuSample

_MARKER = b"\xa3\x95"
_HEADER_BYTES = 3
_FMT_NUMBER = 0x80
_FMT = struct.Struct("<BB4s16s64s")  # type number, length, name, field codes, column names
_FMT_RECORD = re.compile(rb"\xa3\x95\x80..[A-Z][\w\0]{3}[A-Za-z][A-Za-z\0]{15}", re.DOTALL)

# ArduPilot's field codes as `struct`'s, from AP_Logger/LogStructure.h. Text and arrays are skipped.
_NUMBERS = dict(zip("bBhHiIqQfdgcCeELM", "bBhHiIqQfdehHiIiB", strict=True))
_SKIPPED = {"n": "4x", "N": "16x", "Z": "64x", "a": "64x"}
_HUNDREDTHS = "cCeE"

_SENSOR = re.compile(
    r"(IMU|MAG|ATT|RCOU|RFND)([23]?)"
)  # Older firmware numbers the name, not a column.
_GOOD_ECHO = 4  # RangeFinder::Status
_Fields = dict[str, float]


def is_dataflash(head: bytes) -> bool:
    """Whether these bytes hold an FMT record."""
    return bool(_FMT_RECORD.search(head))


class _Layout(NamedTuple):
    name: str
    length: int
    numbers: struct.Struct = struct.Struct("")
    columns: tuple[tuple[str, float], ...] = ()  # Name and divisor.


class DataflashParser:
    format = "ArduPilot DataFlash log"
    start = re.compile(re.escape(_MARKER))

    def __init__(self) -> None:
        self._layouts = {_FMT_NUMBER: _Layout("FMT", _HEADER_BYTES + _FMT.size)}

    def parse(self, data: bytes, position: int) -> tuple[Record, int] | None:
        body = position + _HEADER_BYTES
        if body > len(data) or not data.startswith(_MARKER, position):
            return None
        number = data[body - 1]
        layout = self._layouts.get(number)
        if layout is None:
            return None
        end = position + layout.length
        if end > len(data) or not _MARKER.startswith(data[end : end + len(_MARKER)]):
            return None
        if number == _FMT_NUMBER:
            self._declare(*_FMT.unpack_from(data, body))
        values = zip(layout.columns, layout.numbers.unpack_from(data, body), strict=True)
        fields = {name: x / divisor for (name, divisor), x in values}
        record = _record(layout.name, fields)
        if layout.name == "PARM" and "Value" in fields:
            start = body + 8 * ("TimeUS" in fields)
            name = data[start : start + 16].partition(b"\0")[0].decode("ascii", "replace")
            record = record._replace(samples=[Setting(name, fields["Value"])])
        return record, end

    def _declare(self, number: int, length: int, *texts: bytes) -> None:
        if number == _FMT_NUMBER or length < _HEADER_BYTES:
            return
        name, codes, names = (text.partition(b"\0")[0].decode("ascii", "replace") for text in texts)
        self._layouts[number] = _Layout(name, length)  # Enough to count it and step over it.
        if set(codes) <= {*_NUMBERS, *_SKIPPED} and len(codes) == names.count(",") + 1:
            numbers = struct.Struct("<" + "".join((_NUMBERS | _SKIPPED)[code] for code in codes))
            columns = tuple(
                (column, 100.0 if code in _HUNDREDTHS else 1.0)
                for column, code in zip(names.split(","), codes, strict=True)
                if code in _NUMBERS
            )
            if _HEADER_BYTES + numbers.size == length:
                self._layouts[number] = _Layout(name, length, numbers, columns)


def _record(name: str, fields: _Fields) -> Record:
    t = fields["TimeUS"] / 1e6 if "TimeUS" in fields else fields.get("TimeMS", math.nan) / 1e3
    sensor = _SENSOR.fullmatch(name)
    if sensor is None:
        return Record(Source(0, 0, name, 0), t)
    instance = fields.get("I", fields.get("Instance", int(sensor[2] or 1) - 1))
    source = Source(0, 0, name, int(instance) if math.isfinite(instance) else 0)
    healthy = all(fields.get(flag, 1) for flag in ("Health", "GH", "AH"))
    try:
        return Record(source, t, [_CONVERT[sensor[1]](t, fields)] if healthy else ())
    except KeyError:  # Other columns than we know.
        return Record(source, t)


def _imu(t: float, fields: _Fields) -> ImuSample:
    return ImuSample(
        t,
        frd_to_flu(fields["GyrX"], fields["GyrY"], fields["GyrZ"]),
        frd_to_flu(fields["AccX"], fields["AccY"], fields["AccZ"]),
    )


def _field(t: float, fields: _Fields) -> FieldSample:
    return FieldSample(t, frd_to_flu(fields["MagX"], fields["MagY"], fields["MagZ"], MILLIGAUSS))


def _attitude(t: float, fields: _Fields) -> SensorSample:
    roll, pitch, yaw = (math.radians(fields[name]) for name in ("Roll", "Pitch", "Yaw"))
    return recorded_attitude(t, (roll, pitch, yaw))


def _pulses(t: float, fields: _Fields) -> Pulses:
    return Pulses(t, tuple(fields.get(f"C{n}", fields.get(f"Ch{n}", 0.0)) for n in range(1, 15)))


def _echo(t: float, fields: _Fields) -> Echo:
    distance = fields["Dist"] if fields["Stat"] == _GOOD_ECHO else math.nan
    return Echo(t, distance, is_forward=fields["Orient"] == 0)


_CONVERT: dict[str, Callable[[float, _Fields], Reading]] = {
    "RCOU": _pulses,
    "RFND": _echo,
    "IMU": _imu,
    "MAG": _field,
    "ATT": _attitude,
}
