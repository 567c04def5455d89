"""What every kind of log offers, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from types import TracebackType
from typing import NamedTuple

from distance_keeping.core.blocks import Block, in_blocks
from distance_keeping.errors import InputError, suggestion
from distance_keeping.images.frames import CameraInfo, Frame
from distance_keeping.logs.csv.names import UNITS
from distance_keeping.samples import (
    AttitudeEstimate,
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
    Setpoint,
    SpeedSample,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
)

Sample = (
    ImuSample
    | FieldSample
    | HeadingSample
    | DotsSample
    | WallFix
    | RangeSample
    | BeamsSample
    | SpeedSample
    | Wrench
    | Setpoint
    | ModelUpdate
    | AttitudeEstimate
    | WallEstimate
    | Truth
    | Frame
    | CameraInfo
)

_MAX_NOTES = 100


class Role(str, Enum):
    """What a stream is to us. Each role has a sample type of its own."""

    IMU = "imu"  # ImuSample
    FIELD = "field"  # FieldSample
    COMPASS = "compass"  # HeadingSample
    DOTS = "dots"  # DotsSample
    WALL = "wall"  # WallFix
    RANGE = "range"  # RangeSample, straight ahead
    BEAMS = "beams"  # BeamsSample
    SPEED = "speed"  # SpeedSample
    WRENCH = "wrench"  # Wrench
    SETPOINT = "setpoint"  # Setpoint
    MODEL = "model"  # ModelUpdate
    ATTITUDE = "attitude"  # AttitudeEstimate, as recorded
    WALL_ESTIMATE = "wall_estimate"  # WallEstimate, as recorded
    TRUTH = "truth"  # Truth
    IMAGE = "image"  # Frame, not decoded
    CAMERA_INFO = "camera_info"  # CameraInfo

    @classmethod
    def named(cls, name: str) -> "Role":
        """The role that a user typed."""
        names = [role.value for role in cls]
        if name not in names:
            raise InputError(f"'{name}' is not a role{suggestion(name, names)}")
        return cls(name)


ROLE_OF: dict[type, Role] = {
    ImuSample: Role.IMU,
    FieldSample: Role.FIELD,
    HeadingSample: Role.COMPASS,
    DotsSample: Role.DOTS,
    WallFix: Role.WALL,
    RangeSample: Role.RANGE,
    BeamsSample: Role.BEAMS,
    SpeedSample: Role.SPEED,
    Wrench: Role.WRENCH,
    Setpoint: Role.SETPOINT,
    ModelUpdate: Role.MODEL,
    AttitudeEstimate: Role.ATTITUDE,
    WallEstimate: Role.WALL_ESTIMATE,
    Truth: Role.TRUTH,
    Frame: Role.IMAGE,
    CameraInfo: Role.CAMERA_INFO,
}
"""By the type of a sample."""

WALL_ROLES = frozenset({Role.DOTS, Role.WALL, Role.RANGE, Role.BEAMS})
"""Each of these measures the distance to the wall."""

CAMERA_ROLES = (Role.IMAGE, Role.CAMERA_INFO)
"""Read only when they are asked for by name."""

LIGHT_ROLES = tuple(role for role in Role if role not in CAMERA_ROLES)


@dataclass(frozen=True)
class LogOptions:
    """The choices that a log cannot make for itself. `topics` names the stream of a role.

    For a CSV, `columns` gives a quantity its "COLUMN[:UNIT]", or "" to leave it out, and
    `decimal` is "point" or "comma". Without `needs_time`, a CSV of a magnetometer that has no
    time is read too, at one second a row.
    """

    topics: Mapping[Role, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    needs_time: bool = True

    def __post_init__(self) -> None:
        for name in self.columns:
            if name not in UNITS:
                raise InputError(f"--column: '{name}' is not a quantity{suggestion(name, UNITS)}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"--decimal {self.decimal}: expected point or comma")

    @classmethod
    def from_arguments(
        cls,
        topics: Iterable[str] = (),
        columns: Iterable[str] = (),
        decimal: str | None = None,
        *,
        needs_time: bool = True,
    ) -> "LogOptions":
        """From `--topic ROLE=NAME`, `--column NAME=COLUMN[:UNIT]` and `--decimal`."""
        chosen = {}
        for argument in topics:
            role, _, name = (part.strip() for part in argument.partition("="))
            if not name:
                raise InputError(f"--topic {argument}: expected ROLE=NAME, such as imu=/imu/raw")
            chosen[Role.named(role.lower())] = name
        mapped = {}
        for argument in columns:
            name, equals, column = (part.strip() for part in argument.partition("="))
            if not equals or name.lower() in mapped:
                raise InputError(
                    f"--column {argument}: expected NAME=COLUMN[:UNIT], such as gx=2:deg/s, "
                    "once for each name"
                )
            mapped[name.lower()] = column
        return cls(topics=chosen, columns=mapped, decimal=decimal, needs_time=needs_time)


@dataclass(frozen=True)
class Stream:
    """A topic, or its like in another format. `count` is None where only a scan can tell."""

    name: str
    type: str
    role: Role | None
    count: int | None


class Entry(NamedTuple):
    """One message, undecoded: the name of its stream, and when it was recorded (s)."""

    stream: str
    t: float


class Log(ABC):
    """An open log. It can be read any number of times, and is never changed.

    A reader sets `format` and `streams`, and implements `_samples` and `scan`.
    """

    format: str
    """The format's name, for people."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.streams: tuple[Stream, ...] = ()
        self._notes: dict[str, None] = {}

    @property
    def roles(self) -> frozenset[Role]:
        """The roles that a stream was found for."""
        return frozenset(stream.role for stream in self.streams if stream.role)

    @property
    def needs_tracker(self) -> bool:
        """Whether dots can only come from its images, and it is clear from which."""
        roles = [stream.role for stream in self.streams]
        return roles.count(Role.IMAGE) == 1 and Role.DOTS not in roles

    @property
    def notes(self) -> tuple[str, ...]:
        """What was lost and where, in sentences. Reading adds some: look after the last sample."""
        return tuple(self._notes)

    def samples(self, kinds: Iterable[Role | str] = LIGHT_ROLES) -> Iterator[Sample]:
        """The samples of these roles in recorded order. A role that the log lacks gives none.

        By default these are all but the camera's.
        Raises `InputError` at once if several streams fit one of the roles.
        """
        return self._samples(frozenset(Role.named(kind) for kind in kinds))

    def blocks(self, kinds: Iterable[Role | str] = LIGHT_ROLES) -> Iterator[Block]:
        """The same samples a few thousand at a time, with the IMU's as an array. Not for images."""
        return in_blocks(self.samples(kinds))

    @abstractmethod
    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]: ...

    @abstractmethod
    def scan(self) -> Iterator[Entry]:
        """Every message of every stream in recorded order, without decoding any."""

    def close(self) -> None:  # noqa: B027 - most readers hold nothing between passes
        """Release temporary files."""

    def _note(self, sentence: str) -> None:
        if len(self._notes) < _MAX_NOTES:
            self._notes[sentence] = None
        elif sentence not in self._notes:
            self._notes[f"Only the first {_MAX_NOTES} faults are listed."] = None

    def __enter__(self) -> "Log":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()
