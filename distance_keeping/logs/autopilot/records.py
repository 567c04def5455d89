"""The walk that both formats share: short record after short record, around what is damaged."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from distance_keeping.mavlink.sensors import SensorSample

_BLOCK_BYTES = 2**18
_LOOKAHEAD_BYTES = 1024  # More than the longest record and the start of the next.
_MAX_LISTED_GAPS = 10


class Source(NamedTuple):
    """What tells streams apart: MAVLink system and component, message type, sensor instance."""

    system: int
    component: int
    type: str
    instance: int


class Pulses(NamedTuple):
    """The pulse width (us) of each of the autopilot's outputs."""

    t: float
    widths: tuple[float, ...]


class Echo(NamedTuple):
    """A rangefinder's distance (m), which is NaN if the sensor does not trust it."""

    t: float
    range: float
    is_forward: bool


class Setting(NamedTuple):
    """One of the autopilot's parameters."""

    name: str
    value: float


SUBMARINE = Setting("is a submarine", 1.0)
"""Stands for a heartbeat that says so."""

Reading = SensorSample | Pulses | Echo | Setting


class Record(NamedTuple):
    """One message. `t` is when it was recorded (s), or NaN if it does not say."""

    source: Source
    t: float
    samples: Sequence[Reading] = ()


class Parser(Protocol):
    """One pass over a file. `start` matches wherever a record might begin."""

    start: re.Pattern[bytes]

    def parse(self, data: bytes, position: int) -> tuple[Record, int] | None:
        """The record at `position` and where it ends, if a whole one is there."""


def walk(path: Path, parser: Parser, note: Callable[[str], None]) -> Iterator[Record]:
    """Every whole record of a file. The bytes between them are noted."""
    gaps = _Gaps(path, note)
    data, offset, position, whole_until = b"", 0, 0, 0
    with path.open("rb") as file:
        while True:
            block = file.read(_BLOCK_BYTES)
            data, offset, position = data[position:] + block, offset + position, 0
            limit = len(data) - (_LOOKAHEAD_BYTES if block else 0)
            while position < limit:
                parsed = parser.parse(data, position)
                if parsed is None:
                    candidate = parser.start.search(data, position + 1)
                    position = candidate.start() if candidate else limit
                    continue
                if offset + position > whole_until:
                    gaps.add(whole_until, offset + position)
                record, position = parsed
                whole_until = offset + position
                gaps.passed(record.t)
                yield record
            if not block:
                gaps.finish(whole_until, offset + len(data))
                return


class _Gaps:
    """Words the losses: the first few by place, and all of them in total."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._name, self._note = path.name, note
        self._count = self._bytes = 0
        self._first = self._latest = math.nan

    def passed(self, t: float) -> None:
        if not math.isnan(t):
            self._first, self._latest = t if math.isnan(self._first) else self._first, t

    def add(self, start: int, end: int) -> None:
        self._count += 1
        self._bytes += end - start
        if self._count <= _MAX_LISTED_GAPS:
            self._note(
                f"{self._name} has a bad packet or damage from byte {start:,} to {end:,}"
                f"{self._when()}; that part is left out."
            )

    def finish(self, whole_until: int, size: int) -> None:
        if whole_until < size:
            self._note(
                f"{self._name} is cut off or damaged from byte {whole_until:,}{self._when()} to "
                f"its end at {size:,}; every whole message before that is used."
            )
        if self._count > _MAX_LISTED_GAPS:
            self._note(
                f"{self._name} has {self._count:,} such places, with {self._bytes:,} bytes in all."
            )

    def _when(self) -> str:
        return "" if math.isnan(self._first) else f" ({self._latest - self._first:.1f} s in)"
