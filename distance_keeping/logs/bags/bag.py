"""A ROS 1 or ROS 2 bag as a `Log`."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.logs.bags.compression import ZSTD_SIGNATURE, decompress
from distance_keeping.logs.bags.decode import ENCODINGS, UNDECODABLE, UNSTAMPED, decoder
from distance_keeping.logs.bags.files import METADATA, BagFiles
from distance_keeping.logs.bags.storage import Channel, Message
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.logs.roles import assign_roles, only_stream
from distance_keeping.samples import stamp_to_seconds

_CLOCK_ROLES = (Role.IMU, Role.ATTITUDE, Role.WALL_ESTIMATE, Role.WRENCH, Role.WALL, Role.DOTS)
"""Which stream lends its stamps to the messages that have none, best first."""
_MAX_DISORDER_NS = 1_000_000_000
"""A recorder's threads do not write a message this much later than a newer one."""


class Bag(Log):
    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path)
        self._files = BagFiles(path, self._note)
        storage = self._files.storages[0].format
        self.format = "ROS 1 bag" if storage == "ROS 1" else f"ROS 2 bag ({storage})"
        try:
            self._counts = self._count()
            streams = [Stream(c.topic, c.type, None, n) for c, n in self._counts.items()]
            self.streams = assign_roles(path, streams, options.topics)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._files.close()

    def scan(self) -> Iterator[Entry]:
        for channel, time_ns, _ in self._in_file_order(None):
            yield Entry(channel.topic, _seconds(time_ns))

    def _count(self) -> dict[Channel, int]:
        counts: Counter[Channel] = Counter()
        for storage in self._files.storages:
            counts.update(storage.counts())
        claimed = self._files.metadata.message_count
        if claimed not in (None, counts.total()):
            self._note(
                f"{METADATA} counts {claimed:,} messages; the files hold {counts.total():,}."
            )
        return dict(sorted(counts.items()))

    def _channel(self, role: Role) -> Channel | None:
        stream = only_stream(self.path, self.streams, role)
        if stream is None:
            return None
        channel = list(self._counts)[self.streams.index(stream)]
        if channel.encoding not in ENCODINGS:
            raise InputError(
                f"{self.path}: {channel.topic!r} is serialised as {channel.encoding!r}, not as CDR"
            )
        return channel

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        wanted = {c: role for role in Role if role in roles and (c := self._channel(role))}
        if not any(role in UNSTAMPED for role in wanted.values()):
            return (sample for _, _, sample in self._decoded(wanted))
        for role in _CLOCK_ROLES:
            if role in self.roles and (clock := self._channel(role)):
                return self._stamped(wanted, clock, role)
        return self._stamped(wanted, None, None)

    def _stamped(
        self, wanted: dict[Channel, Role], clock: Channel | None, clock_role: Role | None
    ) -> Iterator[Sample]:
        """Gives unstamped samples the latest stamp of `clock`, as the nodes do with the IMU's.

        Before that stream starts, or if it is a slower one, the recorder's clock bridges the gap.
        """
        clocks = {clock: clock_role} if clock and clock_role else {}
        stamp, stamp_ns, held = 0.0, 0, False
        for _, time_ns, first in self._decoded(clocks):
            stamp, stamp_ns = first.t, time_ns
            break
        for channel, time_ns, sample in self._decoded(wanted | clocks):
            if channel == clock:
                stamp, stamp_ns, held = sample.t, time_ns, clock_role in _CLOCK_ROLES[:2]
                if channel not in wanted:
                    continue
            elif math.isnan(sample.t):
                sample = sample._replace(t=stamp if held else stamp + _seconds(time_ns - stamp_ns))
            yield sample

    def _decoded(self, wanted: dict[Channel, Role]) -> Iterator[tuple[Channel, int, Sample]]:
        decoders = {channel: decoder(role, channel) for channel, role in wanted.items()}
        failures: Counter[Channel] = Counter()
        first_failure: dict[Channel, int] = {}
        for channel, time_ns, data in self._in_recorded_order(wanted):
            try:
                if channel.encoding == "cdr" and data.startswith(ZSTD_SIGNATURE):
                    data = decompress(data, "zstd", f"{self.path}: a message on {channel.topic!r}")
                sample = decoders[channel](data)
            except InputError:
                raise
            except UNDECODABLE:
                failures[channel] += 1
                first_failure.setdefault(channel, time_ns)
            else:
                yield channel, time_ns, sample
        for channel, count in failures.items():
            self._note(
                f"{count:,} of the messages on {channel.topic!r} are not a valid {channel.type} "
                f"and are left out, the first at {_seconds(first_failure[channel]):.3f} s."
            )

    def _in_recorded_order(self, wanted: Collection[Channel]) -> Iterator[Message]:
        """File order, since sorting by time would shuffle a bag whose clock was set back.

        Only a bag that a script wrote one topic after another is merged by time.
        """
        if self._is_written_by_topic(wanted):
            return heapq.merge(*(self._in_file_order({c}) for c in wanted), key=itemgetter(1))
        return self._in_file_order(wanted) if wanted else iter(())

    def _is_written_by_topic(self, wanted: Collection[Channel]) -> bool:
        unseen = {channel for channel in wanted if self._counts[channel]}
        if len(unseen) < 2:
            return False
        previous = -math.inf
        for channel, time_ns, _ in self._in_file_order(wanted):
            if channel in unseen:
                if time_ns < previous - _MAX_DISORDER_NS:
                    return True
                unseen.remove(channel)
                if not unseen:
                    break
            previous = time_ns
        return False

    def _in_file_order(self, wanted: Collection[Channel] | None) -> Iterator[Message]:
        found = 0
        for storage in self._files.storages:
            for message in storage.messages(wanted):
                found += 1
                yield message
        expected = sum(self._counts[c] for c in (self._counts if wanted is None else wanted))
        if found < expected:
            topics = "all topics" if wanted is None else ", ".join(repr(c.topic) for c in wanted)
            self._note(f"Of {expected:,} messages on {topics}, {expected - found:,} are lost.")


def _seconds(time_ns: int) -> float:
    return stamp_to_seconds(*divmod(time_ns, 1_000_000_000))
