"""A ROS 1 or ROS 2 bag as a `Log`."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import closing
from operator import itemgetter
from pathlib import Path

import numpy as np

from distance_keeping.core.blocks import Block, in_blocks
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.logs.bags.batch import (
    Batch,
    Channel,
    Mask,
    Message,
    Piece,
    in_batches,
    one_by_one,
)
from distance_keeping.logs.bags.compression import ZSTD_SIGNATURE, decompress
from distance_keeping.logs.bags.decode import (
    ENCODINGS,
    UNDECODABLE,
    UNSTAMPED,
    decoder,
    imu_rows,
    table_samples,
)
from distance_keeping.logs.bags.files import METADATA, BagFiles
from distance_keeping.logs.log import LIGHT_ROLES, Entry, Log, LogOptions, Role, Sample, Stream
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

    def _wanted(self, roles: Collection[Role]) -> dict[Channel, Role]:
        return {c: role for role in Role if role in roles and (c := self._channel(role))}

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        wanted = self._wanted(roles)
        return self._read(wanted, self._decoder(wanted))

    def _read(self, wanted: dict[Channel, Role], decoder: "_Decoder") -> Iterator[Sample]:
        for message in one_by_one(self._in_recorded_order(decoder.channels)):
            if (sample := decoder.sample(message)) and message[0] in wanted:
                yield sample
        decoder.note_failures(self._note)

    def blocks(self, kinds: Iterable[Role | str] = LIGHT_ROLES) -> Iterator[Block]:
        wanted = self._wanted([Role.named(kind) for kind in kinds])
        for channel, role in wanted.items():
            if role is Role.IMU:
                return self._read_blocks(channel, self._decoder(wanted))
        return super().blocks(wanted.values())

    def _read_blocks(self, imu: Channel, decoder: "_Decoder") -> Iterator[Block]:
        for batch in in_batches(self._in_recorded_order(decoder.channels)):
            if block := decoder.block(batch, imu):
                yield block
            else:
                yield from in_blocks(filter(None, map(decoder.sample, batch.messages())))
        decoder.note_failures(self._note)

    def _decoder(self, wanted: dict[Channel, Role]) -> "_Decoder":
        """If messages without a stamp are wanted, it also reads the stream that lends them one."""
        if any(role in UNSTAMPED for role in wanted.values()):
            for role in _CLOCK_ROLES:
                if role in self.roles and (clock := self._channel(role)):
                    decoder = _Decoder(self.path, wanted | {clock: role}, clock)
                    with closing(self._in_file_order({clock})) as messages:
                        decoder.start_clock(messages)
                    return decoder
        return _Decoder(self.path, wanted, None)

    def _in_recorded_order(self, wanted: Collection[Channel]) -> Iterator[Piece]:
        """File order, since sorting by time would shuffle a bag whose clock was set back.

        Only a bag that a script wrote one topic after another is merged by time.
        """
        if self._is_written_by_topic(wanted):
            return heapq.merge(*(self._in_file_order({c}) for c in wanted), key=itemgetter(1))
        return self._pieces(wanted) if wanted else iter(())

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

    def _in_file_order(self, wanted: Collection[Channel] | None) -> Generator[Message, None, None]:
        return one_by_one(self._pieces(wanted))

    def _pieces(self, wanted: Collection[Channel] | None) -> Iterator[Piece]:
        found = 0
        for storage in self._files.storages:
            for piece in storage.pieces(wanted):
                found += len(piece.numbers) if isinstance(piece, Batch) else 1
                yield piece
        expected = sum(self._counts[c] for c in (self._counts if wanted is None else wanted))
        if found < expected:
            topics = "all topics" if wanted is None else ", ".join(repr(c.topic) for c in wanted)
            self._note(f"Of {expected:,} messages on {topics}, {expected - found:,} are lost.")


class _Decoder:
    """One pass over messages. Those without a stamp get the latest of `clock`, as in the nodes.

    Before that stream starts, or if it is a slower one, the recorder's clock bridges the gap.
    """

    def __init__(self, path: Path, channels: dict[Channel, Role], clock: Channel | None) -> None:
        self.channels, self._path, self._clock = channels, path, clock
        self._decoders = {channel: decoder(role, channel) for channel, role in channels.items()}
        self._is_fast = clock is not None and channels[clock] in _CLOCK_ROLES[:2]
        self._stamp, self._stamp_ns, self._is_held = 0.0, 0, False
        self._failures: dict[Channel, list[int]] = {}  # The first one's time, and the count

    def start_clock(self, messages: Iterable[Message]) -> None:
        """Look ahead to the first stamp among the clock's messages."""
        next(filter(None, map(self.sample, messages)), None)
        self._is_held = False
        self._failures.clear()

    def block(self, batch: Batch, imu: Channel) -> Block | None:
        """As `sample` for each message, a channel at a time. None if any needs a closer look."""
        is_imu = batch.is_on(imu)
        table = batch.table(is_imu)
        rows = None if table is None else imu_rows(table, imu)
        if rows is None or (self._clock and not (self._is_held or is_imu[0])):
            return None
        before, samples = is_imu.cumsum(), dict[int, Sample]()
        stamps = np.append(self._stamp, rows[:, 0])[before]
        for channel in set(batch.channels.values()) - {imu}:
            chosen = batch.is_on(channel)
            try:
                decoded = self._samples(batch, chosen, channel, stamps[chosen])
                samples.update(zip(np.flatnonzero(chosen).tolist(), decoded, strict=True))
            except UNDECODABLE:
                return None
        self._stamp, self._is_held = rows.item(-1, 0), True
        ordered = map(samples.__getitem__, sorted(samples))
        return Block(rows, list(zip(before[~is_imu].tolist(), ordered, strict=True)))

    def _samples(
        self, batch: Batch, chosen: Mask, channel: Channel, lent: Array
    ) -> Iterable[Sample]:
        role, table = self.channels[channel], batch.table(chosen)
        if table is not None and (samples := table_samples(table, role, channel, lent)):
            return samples
        decoded = (self._decode(channel, data) for data in batch.payloads(chosen))
        if role not in UNSTAMPED:
            return decoded
        return [each._replace(t=t) for each, t in zip(decoded, lent.tolist(), strict=True)]

    def _decode(self, channel: Channel, data: bytes) -> Sample:
        if data.startswith(ZSTD_SIGNATURE) and channel.encoding == "cdr":
            data = decompress(data, "zstd", f"{self._path}: a message on {channel.topic!r}")
        return self._decoders[channel](data)

    def sample(self, message: Message) -> Sample | None:
        """None for a message that does not decode."""
        channel, time_ns, data = message
        try:
            sample = self._decode(channel, data)
        except InputError:
            raise
        except UNDECODABLE:
            self._failures.setdefault(channel, [time_ns, 0])[1] += 1
            return None
        if channel == self._clock:
            self._stamp, self._stamp_ns, self._is_held = sample.t, time_ns, self._is_fast
        elif math.isnan(sample.t):
            since = 0.0 if self._is_held else _seconds(time_ns - self._stamp_ns)
            return sample._replace(t=self._stamp + since)
        return sample

    def note_failures(self, note: Callable[[str], None]) -> None:
        for channel, (first, count) in self._failures.items():
            note(
                f"{count:,} of the messages on {channel.topic!r} are not a valid {channel.type} "
                f"and are left out, the first at {_seconds(first):.3f} s."
            )


def _seconds(time_ns: int) -> float:
    return stamp_to_seconds(*divmod(time_ns, 1_000_000_000))
