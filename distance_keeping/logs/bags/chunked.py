"""The walk that MCAP and ROS 1 files share: record after record, around whatever is damaged.

Both formats can be read from the front without their index, so one walk serves whole files and
those that a power loss cut off. The index only tells where to go on after a damaged record.
"""

import struct
from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from distance_keeping.logs.bags.batch import Batch, Channel, Piece
from distance_keeping.logs.bags.storage import Damage, Storage

Numbered = tuple[int, int, bytes] | Batch
"""A message with the number of its channel in place of the channel, or many without `channels`."""

MALFORMED = (Damage, struct.error, KeyError)


class CutOff(Damage):
    """A record reaches past the end of what holds it."""


class ChunkedStorage(Storage):
    signature: bytes

    def __init__(self, path: Path, name: Path, note: Callable[[str], None]) -> None:
        super().__init__(path, name, note)
        self._size = path.stat().st_size
        self._channels: dict[int, Channel] = {}
        self._chunk_starts: list[int] = []

    @abstractmethod
    def _read_record(self, file: BinaryIO) -> Iterable[Numbered] | None:
        """The messages in the record at the file's position, or None where the data ends."""

    def pieces(self, wanted: Collection[Channel] | None) -> Iterator[Piece]:
        chosen: dict[int, Channel] = {}
        with self.path.open("rb") as file:
            start: int | None = len(self.signature)
            while start is not None:
                file.seek(start)
                try:
                    messages = self._read_record(file)
                    if messages is None:
                        return
                except MALFORMED as error:
                    start = self._skip_damage(start, error)
                    continue
                try:
                    yield from self._wanted(messages, wanted, chosen)
                except MALFORMED as error:
                    if isinstance(error, CutOff) and file.tell() >= self._size:
                        start = self._skip_damage(start, error)
                        continue
                    cause = error if isinstance(error, Damage) else "a malformed record"
                    self.note(f"lost messages in a damaged chunk at byte {start:,}: {cause}")
                # The index is surer than a length that may itself be damaged.
                start = self._next_start(start, file.tell())

    def _wanted(
        self,
        pieces: Iterable[Numbered],
        wanted: Collection[Channel] | None,
        chosen: dict[int, Channel],
    ) -> Iterator[Piece]:
        for piece in pieces:
            if isinstance(piece, Batch):
                numbers = np.flatnonzero(np.bincount(piece.numbers)).tolist()
                yield piece.only({n: c for n in numbers if (c := self._choose(n, wanted, chosen))})
            elif channel := chosen.get(piece[0]) or self._choose(piece[0], wanted, chosen):
                yield channel, piece[1], piece[2]

    def _choose(
        self, number: int, wanted: Collection[Channel] | None, chosen: dict[int, Channel]
    ) -> Channel | None:
        channel = self._channels.get(number)
        if channel is None:
            self.note(f"has messages of an undeclared channel {number}; they are left out")
        elif wanted is None or channel in wanted:
            return chosen.setdefault(number, channel)
        return None

    def _next_start(self, start: int, end: int) -> int:
        following = self._chunk_after(start)
        return end if following is None else min(end, following)

    def _chunk_after(self, position: int) -> int | None:
        index = bisect_right(self._chunk_starts, position)
        return self._chunk_starts[index] if index < len(self._chunk_starts) else None

    def _skip_damage(self, start: int, error: Exception) -> int | None:
        resume = self._chunk_after(start)
        if resume is not None:
            self.note(f"is damaged from byte {start:,} to {resume:,}; that part is left out")
        elif isinstance(error, CutOff):
            self.note(
                f"is cut off at byte {self._size:,}, in the record that starts at {start:,}; "
                "every whole message before the cut is used"
            )
        else:
            self.note(f"is damaged at byte {start:,} of {self._size:,}; reading stopped there")
        return resume

    def _read(self, file: BinaryIO, length: int) -> bytes:
        if file.tell() + length > self._size:
            raise CutOff("a record is longer than the file")
        return file.read(length)
