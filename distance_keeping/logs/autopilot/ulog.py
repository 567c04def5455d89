"""A PX4 ULog as a `Log`. pyulog parses it, and holds it in memory."""

import contextlib
import heapq
import io
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

from transforms3d.quaternions import qmult

from distance_keeping.errors import InputError, suggestion
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.mavlink.sensors import frd_to_flu
from distance_keeping.samples import AttitudeEstimate, FieldSample, ImuSample, RangeSample

SIGNATURE = b"ULog\x01\x12\x35"
MAX_BYTES = 512 * 2**20

_GAUSS = 1e-4  # T
_BLOCK, _MOST_RETURNS = 4096, 1000
_NED_TO_ENU, _FLU_TO_FRD = (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0), (0.0, 1.0, 0.0, 0.0)
_UNKNOWN = (math.nan,) * 3


def _indexed(name: str, count: int = 3) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(count))


def _attitude(t: float, *frd_to_ned: float) -> AttitudeEstimate:
    w, x, y, z = map(float, qmult(_NED_TO_ENU, qmult(frd_to_ned, _FLU_TO_FRD)))
    return AttitudeEstimate(t, (w, x, y, z), _UNKNOWN, _UNKNOWN, _UNKNOWN, _UNKNOWN * 3, _UNKNOWN)


def _range(t: float, distance: float, least: float, most: float) -> RangeSample:
    return RangeSample(t, distance if least <= distance <= most else math.nan)


_READERS: dict[Role, tuple[tuple[str, ...], tuple[str, ...], Callable[..., Sample]]] = {
    Role.FIELD: (
        ("vehicle_magnetometer", "sensor_combined"),
        _indexed("magnetometer_ga"),
        lambda t, x, y, z: FieldSample(t, frd_to_flu(x, y, z, _GAUSS)),
    ),
    Role.IMU: (
        ("sensor_combined",),
        (*_indexed("gyro_rad"), *_indexed("accelerometer_m_s2")),
        lambda t, *values: ImuSample(t, frd_to_flu(*values[:3]), frd_to_flu(*values[3:])),
    ),
    Role.ATTITUDE: (("vehicle_attitude",), _indexed("q", 4), _attitude),
    Role.RANGE: (
        ("distance_sensor",),
        ("current_distance", "min_distance", "max_distance"),
        _range,
    ),
}
"""For each role: its topics, best first; their fields; and the sample of a time and those."""


class _File(io.BufferedReader):
    """After a cut-off message pyulog steps back by its stated size, and may so loop for ever."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size, self._returns = path.stat().st_size, Counter[int]()

    def seek(self, target: int, whence: int = 0, /) -> int:
        if whence == io.SEEK_CUR and target < 0 and self.tell() >= self._size:
            self._returns[target] += 1
            if self._returns[target] > _MOST_RETURNS:
                raise EOFError("it ends within a damaged message")
        return super().seek(target, whence)


class ULog(Log):
    """A topic with several instances is named `TOPIC[N]` from the second on."""

    format = "PX4 ULog"

    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path)
        self._topics = {
            each.name + (f"[{each.multi_id}]" if each.multi_id else ""): each.data
            for each in self._parse().data_list
            if "timestamp" in each.data
        }
        for role in options.topics.keys() - _READERS.keys():
            raise InputError(f"{path}: no topic of a ULog gives the {Role(role).value}")
        self._chosen = {
            role: name for role in _READERS if (name := self._choose(role, options.topics))
        }
        self.streams = tuple(
            Stream(name, name.partition("[")[0], role, len(fields["timestamp"]))
            for name, fields in sorted(self._topics.items())
            for role in [r for r in self._chosen if self._chosen[r] == name] or list[Any]([None])
        )

    def _parse(self) -> Any:
        try:
            import pyulog
        except ImportError as error:
            raise InputError(f"{self.path}: reading a ULog needs `pip install pyulog`") from error
        if self.path.stat().st_size > MAX_BYTES:
            raise InputError(f"{self.path}: is over the limit of {MAX_BYTES >> 20} MiB for a ULog")
        try:
            with _File(self.path) as file, contextlib.redirect_stdout(io.StringIO()):
                parsed = pyulog.ULog(file)
        except Exception as error:  # Damage raises errors of many kinds there.
            raise InputError(f"{self.path}: is a ULog, but a damaged one: {error!r}") from error
        if parsed.file_corruption:
            self._note(f"{self.path.name} is damaged in places; every whole message is used.")
        if lost := sum(dropout.duration for dropout in parsed.dropouts):
            self._note(f"The logger dropped {lost / 1e3:.2f} s of data.")
        return parsed

    def _choose(self, role: Role, named: Mapping[Role, str]) -> str | None:
        usual, fields, _ = _READERS[role]
        fitting = [name for name, data in self._topics.items() if data.keys() >= set(fields)]
        if role in named and named[role] not in fitting:
            raise InputError(
                f"{self.path}: no topic '{named[role]}' gives the {role.value}"
                f"{suggestion(named[role], fitting)}"
            )
        if role is Role.RANGE:  # Orientation 0 is forward.
            usual = tuple(n for n in fitting if not any(self._topics[n].get("orientation", [1])))
        return named.get(role) or next((name for name in usual if name in fitting), None)

    def scan(self) -> Iterator[Entry]:
        streams = (zip(repeat(name), self._rows(name, ())) for name in self._topics)
        return (Entry(name, t) for name, (t,) in heapq.merge(*streams, key=itemgetter(1)))

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        streams = (self._of_role(role) for role in self._chosen if role in roles)
        return heapq.merge(*streams, key=itemgetter(0))

    def _of_role(self, role: Role) -> Iterator[Sample]:
        _, fields, build = _READERS[role]
        return (build(*row) for row in self._rows(self._chosen[role], fields))

    def _rows(self, topic: str, fields: tuple[str, ...]) -> Iterator[tuple[float, ...]]:
        """The time (s) and `fields` of each message."""
        data = self._topics[topic]
        for start in range(0, len(data["timestamp"]), _BLOCK):
            t, *columns = (data[n][start : start + _BLOCK].tolist() for n in ("timestamp", *fields))
            yield from zip((stamp / 1e6 for stamp in t), *columns, strict=True)
