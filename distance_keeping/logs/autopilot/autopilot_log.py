"""A telemetry or DataFlash log as a `Log`."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from distance_keeping.errors import InputError, suggestion
from distance_keeping.logs.autopilot.dataflash import DataflashParser
from distance_keeping.logs.autopilot.records import (
    SUBMARINE,
    Echo,
    Pulses,
    Record,
    Setting,
    Source,
    walk,
)
from distance_keeping.logs.autopilot.thrusters import Balance, Thrusters
from distance_keeping.logs.autopilot.tlog import AUTOPILOT_COMPONENT, TlogParser
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.logs.roles import only_stream
from distance_keeping.params.ardusub import BridgeParams
from distance_keeping.samples import (
    AttitudeEstimate,
    FieldSample,
    HeadingSample,
    ImuSample,
    RangeSample,
)

_ROLES = {
    ImuSample: Role.IMU,
    FieldSample: Role.FIELD,
    HeadingSample: Role.COMPASS,
    AttitudeEstimate: Role.ATTITUDE,
    Pulses: Role.WRENCH,
    Echo: Role.RANGE,
}
_MAX_DISORDER = 2.0  # s; a stamp that goes back further is a reboot, not a late packet.
_SLOW_RATES = {Role.IMU: 9.5, Role.WRENCH: 4.5}  # Hz


class AutopilotLog(Log):
    """Opening takes one pass, since neither format has an index.

    A message with two roles, such as RAW_IMU, is listed in `streams` once for each.
    `thrust_curves` turn the thrusters' pulses into force and moment.
    """

    def __init__(
        self, path: Path, options: LogOptions, parser: type[TlogParser | DataflashParser]
    ) -> None:
        super().__init__(path)
        self.format, self._parser = parser.format, parser
        self._start = math.nan
        self._counts: Counter[Source] = Counter()
        self._offers: dict[Role, Counter[Source]] = defaultdict(Counter)
        self._durations: dict[Source, float] = defaultdict(float)
        self._reboots: dict[Source, list[tuple[float, float]]] = defaultdict(list)
        self._settings: dict[int, dict[str, float]] = defaultdict(dict)  # By system
        self._balances: dict[Source, Balance] = defaultdict(Balance)
        self._facing_forward: set[Source] = set()
        self.thrust_curves = BridgeParams()
        self._survey()
        self._names = _names(self._counts)
        self._drop_unknown_thrusters()
        self._chosen = self._choose(options.topics)
        self.streams = tuple(
            Stream(self._names[source], source.type, role, count)
            for source, count in sorted(self._counts.items())
            for role in self._roles_of(source) or [None]
        )
        for role, sources in self._chosen.items():
            for source in sources:
                self._note_faults(role, source)

    def scan(self) -> Iterator[Entry]:
        t = 0.0 if math.isnan(self._start) else self._start
        for record in self._records():
            t = t if math.isnan(record.t) else record.t
            # A log that is still being written may have gained a stream since it was opened.
            yield Entry(self._names.get(record.source, record.source.type), t)

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        wanted = {
            (self._chosen[role][0], kind)
            for kind, role in _ROLES.items()
            if role in roles and only_stream(self.path, self.streams, role)
        }
        return self._read(wanted) if wanted else iter(())

    def _read(self, wanted: set[tuple[Source, type]]) -> Iterator[Sample]:
        thrusters = {source: Thrusters(self._settings[source.system]) for source, _ in wanted}
        for source, _, readings in self._records():
            for reading in readings:
                if isinstance(reading, Setting) or (source, type(reading)) not in wanted:
                    continue
                if isinstance(reading, Pulses):
                    yield thrusters[source].wrench(reading, self.thrust_curves)
                elif not isinstance(reading, Echo):
                    yield reading
                elif reading.is_forward or source not in self._facing_forward:  # Else it was named.
                    yield RangeSample(reading.t, reading.range)

    def _records(self) -> Iterator[Record]:
        return walk(self.path, self._parser(), self._note)

    def _survey(self) -> None:
        latest: dict[Source, float] = {}
        for source, recorded, samples in self._records():
            self._counts[source] += 1
            if math.isnan(self._start):
                self._start = recorded
            for sample in samples:
                if isinstance(sample, Setting):
                    self._settings[source.system][sample.name] = sample.value
                    continue
                if isinstance(sample, Pulses):
                    self._balances[source].add(sample)
                elif isinstance(sample, Echo) and sample.is_forward:
                    self._facing_forward.add(source)
                self._offers[_ROLES[type(sample)]][source] += 1
                previous, latest[source] = latest.get(source, sample.t), sample.t
                if sample.t < previous - _MAX_DISORDER:
                    self._reboots[source].append((previous, sample.t))
                else:
                    self._durations[source] += sample.t - previous

    def _drop_unknown_thrusters(self) -> None:
        """Pulses give thrust only on ArduSub, and on a frame whose layout is known."""
        for source in list(self._offers[Role.WRENCH]):
            settings = self._settings[source.system]
            refusal = Thrusters(settings).refusal(self._balances[source])
            is_submarine = SUBMARINE.name in settings or "FRAME_CONFIG" in settings
            if refusal or not is_submarine:
                del self._offers[Role.WRENCH][source]
            if refusal and is_submarine:
                self._note(f"{self._names[source]} gives no thrust: {refusal}.")

    def _choose(self, topics: Mapping[Role, str]) -> dict[Role, list[Source]]:
        """The best source of each role on each vehicle. Naming one settles the vehicle."""
        chosen = {Role(role): [self._named(Role(role), name)] for role, name in topics.items()}
        systems = {sources[0].system for role, sources in chosen.items() if role is not Role.RANGE}
        for role in _ROLES.values():
            # The heading is the autopilot's own estimate, so it only stands in for a missing field.
            if role in chosen or (role is Role.COMPASS and chosen[Role.FIELD]):
                continue
            if role is Role.RANGE:
                chosen[role] = self._forward_rangefinder(systems)
                continue
            offers, best = self._offers[role], dict[int, Source]()
            ranks = (
                (s.component != AUTOPILOT_COMPONENT, s.instance, -offers[s], s) for s in offers
            )
            for *_, source in sorted(ranks):
                if not systems or source.system in systems:
                    best.setdefault(source.system, source)
            chosen[role] = list(best.values())
        return chosen

    def _forward_rangefinder(self, vehicles: set[int]) -> list[Source]:
        """Only one that says it faces forward: an altimeter must never pass for the wall."""
        autopilots = {source.system for source in self._offers[Role.IMU]}
        others = autopilots - vehicles if vehicles else set()
        forward = [source for source in self._facing_forward if source.system not in others]
        if not forward and self._offers[Role.RANGE]:
            names = " or ".join(f"'range={self._names[s]}'" for s in self._offers[Role.RANGE])
            self._note(f"No rangefinder says that it faces forward. If one does: --topic {names}.")
        return sorted(forward, key=lambda s: (s.component != AUTOPILOT_COMPONENT, s))[:1]

    def _named(self, role: Role, name: str) -> Source:
        fitting = {self._names[source]: source for source in self._offers[role]}
        if name not in fitting:
            raise InputError(
                f"{self.path}: no stream '{name}' gives the {role.value}{suggestion(name, fitting)}"
            )
        return fitting[name]

    def _roles_of(self, source: Source) -> list[Role | None]:
        return [role for role, sources in self._chosen.items() if source in sources]

    def _note_faults(self, role: Role, source: Source) -> None:
        name, usable = self._names[source], self._offers[role][source]
        if (missing := self._counts[source] - usable) and role not in (Role.WRENCH, Role.RANGE):
            self._note(
                f"{missing:,} of the {name} messages give no {role.value}: "
                "the sensor was absent or marked unhealthy."
            )
        if role is Role.WRENCH and Thrusters(self._settings[source.system]).is_assumed:
            self._note(
                f"The log lacks the autopilot's parameters, so {name} is read as a BlueROV2's "
                "with no thruster reversed."
            )
        for before, after in self._reboots[source] if role is Role.IMU else ():
            self._note(
                f"The stamps of {name} go back from {before:.1f} s to {after:.1f} s, "
                "as when the autopilot reboots."
            )
        duration = self._durations[source]
        if duration > 0 and (rate := (usable - 1) / duration) < _SLOW_RATES.get(role, 0.0):
            self._note(
                f"{name} comes at only {rate:.1f} Hz, too slowly to follow quick changes; "
                "raise its stream rate, or use the autopilot's own .BIN log."
            )


def _names(sources: Collection[Source]) -> dict[Source, str]:
    """`SYSTEM:COMPONENT/TYPE[INSTANCE]`, with only the parts that tell a type's sources apart."""
    senders, instances = defaultdict(set), defaultdict(set)
    for source in sources:
        senders[source.type].add((source.system, source.component))
        instances[source.type].add(source.instance)
    return {
        source: (f"{source.system}:{source.component}/" if len(senders[source.type]) > 1 else "")
        + source.type
        + (f"[{source.instance}]" if len(instances[source.type]) > 1 else "")
        for source in sources
    }
