"""Undecoded messages, one by one or thousands in one buffer."""

from collections.abc import Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.blocks import BLOCK_SAMPLES

Integers = NDArray[np.integer[Any]]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]


class Channel(NamedTuple):
    """A topic, its type as `package/msg/Name`, and how it is serialised (`cdr`, `ros1`, ...)."""

    topic: str
    type: str
    encoding: str

    @classmethod
    def of(cls, topic: str, type_name: str, encoding: str) -> "Channel":
        """Accepts the short type names of ROS 1 and of early ROS 2 as well."""
        if type_name.count("/") == 1:
            type_name = type_name.replace("/", "/msg/")
        return cls(topic, type_name, encoding or "cdr")


Message = tuple[Channel, int, bytes]
"""The channel, the record time (ns) and the serialised message."""


class Batch(NamedTuple):
    """Messages in order: the number of each one's channel, its time and its place in `data`."""

    channels: dict[int, Channel]
    data: bytes
    numbers: Integers
    times_ns: Integers
    starts: Integers
    ends: Integers

    @classmethod
    def of(cls, messages: list[Message]) -> "Batch":
        channels, times_ns, payloads = zip(*messages, strict=True)
        numbers = {channel: number for number, channel in enumerate(dict.fromkeys(channels))}
        bounds = np.cumsum([0, *map(len, payloads)])
        return cls(
            dict(enumerate(numbers)),
            b"".join(payloads),
            np.array([numbers[channel] for channel in channels]),
            np.array(times_ns, object),  # Some formats count below 0, and some past 2**63.
            bounds[:-1],
            bounds[1:],
        )

    def only(self, channels: dict[int, Channel]) -> "Batch":
        """The messages of these channels."""
        kept = np.isin(self.numbers, list(channels), kind="sort")
        return Batch(channels, self.data, *(column[kept] for column in self[2:]))

    def is_on(self, channel: Channel) -> Mask:
        """Which messages are of this channel. A file may give it several numbers."""
        found = np.zeros(len(self.numbers), bool)
        for number, each in self.channels.items():
            if each == channel:
                found |= self.numbers == number
        return found

    def payloads(self, chosen: Mask | slice) -> list[bytes]:
        data, starts, ends = self.data, self.starts[chosen].tolist(), self.ends[chosen].tolist()
        return [data[start:end] for start, end in zip(starts, ends, strict=True)]

    def table(self, chosen: Mask) -> Bytes | None:
        """The payloads as rows. None unless there are some, and all of one length above 0."""
        starts = self.starts[chosen]
        lengths = self.ends[chosen] - starts
        if not (len(starts) and lengths[0]) or (lengths != lengths[0]).any():
            return None
        return rows_at(self.data, starts, int(lengths[0]))

    def messages(self) -> Iterator[Message]:
        channels = map(self.channels.__getitem__, self.numbers.tolist())
        return zip(channels, self.times_ns.tolist(), self.payloads(slice(None)), strict=True)


Piece = Message | Batch


def rows_at(data: bytes, starts: Integers, length: int) -> Bytes:
    """So many bytes from each of these places."""
    windows: Bytes = np.ndarray((len(data) - length + 1, length), np.uint8, data, strides=(1, 1))
    return windows[starts]


def one_by_one(pieces: Iterable[Piece]) -> Generator[Message, None, None]:
    for piece in pieces:
        if isinstance(piece, Batch):
            yield from piece.messages()
        else:
            yield piece


def in_batches(pieces: Iterable[Piece]) -> Iterator[Batch]:
    loose: list[Message] = []
    for piece in pieces:
        if loose and (isinstance(piece, Batch) or len(loose) >= BLOCK_SAMPLES):
            yield Batch.of(loose)
            loose = []
        if isinstance(piece, Batch):
            yield piece
        else:
            loose.append(piece)
    if loose:
        yield Batch.of(loose)
