"""What a log holds, what is wrong with it, and which commands it can feed."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from distance_keeping import samples
from distance_keeping.attitude.hints import SensorHints
from distance_keeping.core.timing import Stamp
from distance_keeping.errors import InputError
from distance_keeping.logs.cadence import Cadence
from distance_keeping.logs.log import ROLE_OF, WALL_ROLES, Log, Role, Sample, Stream
from distance_keeping.params.attitude import AttitudeParams

_UNSTAMPED = (Role.COMPASS, Role.SETPOINT)
"""Their messages have no header, so only the recorder's clock is their own."""

_OCCASIONAL = (Role.SETPOINT, Role.MODEL)
"""They come when there is something to say, so a gap is no fault."""

_IMU = ("an IMU", {Role.IMU})
_TURN = ("an IMU or a compass", {Role.IMU, Role.COMPASS})
_WALL = ("laser dots or wall measurements", set(WALL_ROLES))
_ANGLE = ("an IMU, a compass or a wall angle", {*_TURN[1], Role.DOTS, Role.WALL, Role.ATTITUDE})
_TRAVEL = ("a speed, laser dots or wall measurements", {Role.SPEED, *WALL_ROLES})
_MOTION = ("an IMU, a compass, a speed or wall measurements", {*_TURN[1], *_TRAVEL[1]})
_THRUST = ("thrust commands", {Role.WRENCH})
_NEEDS = {
    "attitude": [_IMU],
    "replay": [("an IMU, laser dots or wall measurements", {Role.IMU, Role.IMAGE, *_WALL[1]})],
    "calibrate imu": [_IMU],
    "calibrate compass": [("a magnetometer", {Role.FIELD})],
    "calibrate laser": [("laser dots", {Role.DOTS}), ("wall measurements", {Role.WALL})],
    "identify --axis yaw": [_THRUST, _ANGLE],
    "identify --axis surge": [_THRUST, _TRAVEL],
    "ensemble vehicle": [_THRUST, _MOTION],
    "diagnose": [_THRUST, _MOTION],
}
"""Each need of a command, in words, and the roles of which any one meets it."""

_MAX_OFFSET = 1.0
"""s between two clocks that no transport delay explains."""
_CALENDAR = 1e8
"""s. A smaller time counts from a boot or the start of a simulation, and not from 1970."""
_LOW_IMU_RATE = 9.5
"""Hz"""
_FAULTS = {
    Stamp.DUPLICATE: "Repeated stamps",
    Stamp.LATE: "Stamps out of order",
    Stamp.RESUME: "Stray stamps, far from their neighbours",
    Stamp.INVALID: "Stamps that are not a valid time",
}


@dataclass(frozen=True)
class StreamSurvey:
    """One stream on the recorder's clock, and on its own stamps if it was decoded and has any."""

    stream: Stream
    messages: int
    recorded: Cadence
    stamped: Cadence | None

    @property
    def cadence(self) -> Cadence:
        """The clock that an estimator would run on."""
        return self.stamped or self.recorded

    @property
    def clock_offset(self) -> float:
        """Record time less stamp (s), at the first message; NaN if unknown."""
        return self.recorded.first - self.stamped.first if self.stamped else math.nan


@dataclass(frozen=True)
class Survey:
    """`faults` concern time and data, and `hints` units and mounting. `missing` is by command."""

    streams: tuple[StreamSurvey, ...]
    faults: tuple[str, ...]
    hints: tuple[str, ...]
    missing: dict[str, list[str]]

    @property
    def messages(self) -> int:
        """The count over all streams."""
        return sum(each.messages for each in self.streams)

    @property
    def duration(self) -> float:
        """Of the longest stream (s), without clock jumps."""
        return max((each.recorded.duration for each in self.streams), default=0.0)


def survey(
    log: Log, params: AttitudeParams, watch: Callable[[Sample | None], None] = lambda _: None
) -> Survey:
    """Read `log` twice. `watch` is called with None for each message, then with each sample."""
    recorded: defaultdict[str, Cadence] = defaultdict(Cadence)
    for name, t in log.scan():
        recorded[name].add(t)
        watch(None)

    readable, faults = _readable_roles(log)
    stamped: defaultdict[Role, Cadence] = defaultdict(Cadence)
    invalid: Counter[Role] = Counter()
    hints = SensorHints(params)
    for sample in log.samples(readable):
        role = ROLE_OF[type(sample)]
        stamped[role].add(sample.t)
        if isinstance(sample, samples.ImuSample | samples.FieldSample | samples.HeadingSample):
            if not _is_finite(sample):
                invalid[role] += 1
            else:
                hints.add(sample)
        watch(sample)
    for cadence in (*recorded.values(), *stamped.values()):
        cadence.finish()

    streams = tuple(_streams(log, recorded, stamped))
    for each in streams:
        if each.stream.role in readable and each.stream.role not in _OCCASIONAL:
            found = [*_stamp_faults(each), *_clock_faults(each)]
            if count := invalid[each.stream.role]:
                found.append(f"Samples with a missing or non-finite value: {count:,}.")
            faults += [f"{each.stream.name}: {sentence}" for sentence in found]
    faults += _clocks_apart(stamped)
    usable = {role for role, cadence in stamped.items() if cadence.count > invalid[role]}
    return Survey(streams, tuple(faults), hints.hints(), _missing(usable, log.roles - readable))


def _readable_roles(log: Log) -> tuple[set[Role], list[str]]:
    """The roles that can be read as things stand, and why the others cannot."""
    readable, refusals = set(), []
    for role in sorted(log.roles - {Role.CAMERA_INFO}):  # Its stamps do not matter.
        try:
            log.samples([role])
        except InputError as error:
            cause = str(error).removeprefix(f"{log.path}: ")
            refusals.append(f"{cause[:1].upper()}{cause[1:]}.")
        else:
            readable.add(role)
    return readable, list(dict.fromkeys(refusals))


def _is_finite(sample: samples.ImuSample | samples.FieldSample | samples.HeadingSample) -> bool:
    if isinstance(sample, samples.ImuSample):
        return math.isfinite(sum(sample.gyro) + sum(sample.accel))
    return math.isfinite(
        sum(sample.field) if isinstance(sample, samples.FieldSample) else sample.yaw
    )


def _streams(
    log: Log, recorded: dict[str, Cadence], stamped: dict[Role, Cadence]
) -> Iterator[StreamSurvey]:
    # A scan tells names only, and a topic may carry two types: those share out its count.
    left = {name: cadence.count for name, cadence in recorded.items()}
    namesakes = Counter(stream.name for stream in log.streams)
    for stream in log.streams:
        namesakes[stream.name] -= 1
        count = left.get(stream.name, 0)
        if namesakes[stream.name]:
            count = min(count, stream.count or 0)
        left[stream.name] = left.get(stream.name, 0) - count
        own = stamped.get(stream.role) if stream.role and stream.role not in _UNSTAMPED else None
        yield StreamSurvey(stream, count, recorded.get(stream.name, Cadence()), own)
    for name, count in left.items():
        if count:
            yield StreamSurvey(Stream(name, "unknown", None, count), count, recorded[name], None)


def _stamp_faults(each: StreamSurvey) -> Iterator[str]:
    cadence, is_imu = each.cadence, each.stream.role is Role.IMU
    if cadence.stuck:
        rate = each.recorded.rate()
        step = f"{1.0 / rate:.3g}" if rate > 0.5 else "the step in seconds"
        cure = f", or set constant_dt to {step}" if is_imu else ""
        yield f"Stamps do not advance: mend the driver{cure}."
    for verdict, words in _FAULTS.items():
        if count := cadence.faults[verdict.value]:
            yield f"{words}: {count:,}."
    for verdict, (at, size) in cadence.first_jumps.items():
        count = cadence.faults[verdict.value]
        more = f", the first of {count:,} such jumps" if count > 1 else ""
        way = "forward" if size > 0 else "back"
        yield f"The clock jumps {way} by {abs(size):,.1f} s after {at:,.1f} s{more}."
    gaps, silent = cadence.gaps()
    if gaps:
        yield (
            f"Gaps: {gaps:,}, of {silent:,.2f} s in all; the longest is "
            f"{cadence.longest_step:,.2f} s, after {cadence.longest_step_at:,.1f} s."
        )
    if is_imu and cadence.rate() < _LOW_IMU_RATE:
        yield f"The rate is only {cadence.rate():.2g} Hz: raise it to 10 Hz or more."


def _clock_faults(each: StreamSurvey) -> Iterator[str]:
    if not each.stamped or each.stamped.stuck:
        return
    start, end = each.clock_offset, each.recorded.last - each.stamped.last
    # Messages that gave no sample may lie at either end.
    left_out = max(each.recorded.count - each.stamped.count, 0)
    allowed = _MAX_OFFSET + left_out * each.recorded.duration / max(each.recorded.count, 1)
    since_boot = each.stamped.first < _CALENDAR < each.recorded.first
    if abs(start) > allowed and not since_boot:
        side = "behind" if start > 0 else "ahead of"
        yield f"Stamps are {abs(start):,.1f} s {side} the recorder's clock; the stamps are used."
    if abs(end - start) > allowed and not each.stamped.first_jumps:
        yield f"The recorder's clock moves by {end - start:+,.1f} s against the stamps."


def _clocks_apart(stamped: dict[Role, Cadence]) -> Iterator[str]:
    imu = stamped.get(Role.IMU)
    if imu is None or imu.stuck or imu.first_jumps:
        return
    for role, other in stamped.items():
        apart = max(other.first - imu.last, imu.first - other.last)
        if apart > _MAX_OFFSET and role not in _UNSTAMPED and not other.first_jumps:
            yield (
                f"The {role.value} and the IMU share no time (their stamps are {apart:,.1f} s "
                "apart), so they cannot be fused: stamp both from one clock."
            )


def _missing(usable: set[Role], unreadable: frozenset[Role]) -> dict[str, list[str]]:
    return {
        command: [
            f"{words} (see the warnings)" if roles & unreadable else words
            for words, roles in needs
            if not roles & usable
        ]
        for command, needs in _NEEDS.items()
    }
