"""One file of a bag, as undecoded messages."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from distance_keeping.logs.bags.batch import Channel, Piece, one_by_one


class Damage(Exception):
    """A part of a file cannot be read. The rest may still be whole."""


class Storage(ABC):
    """`name` is the user's file, for messages; `path` may be an unpacked copy of it."""

    format: str

    def __init__(self, path: Path, name: Path, note: Callable[[str], None]) -> None:
        self.path = path
        self.name = name
        self._note = note

    def note(self, sentence: str) -> None:
        self._note(f"{self.name.name} {sentence}.")

    @abstractmethod
    def pieces(self, wanted: Collection[Channel] | None) -> Iterator[Piece]:
        """The messages of some channels in file order. With None, all, but perhaps without data."""

    @abstractmethod
    def indexed_counts(self) -> dict[Channel, int] | None:
        """The number of messages in each channel, if the file can tell without a full pass."""

    def counts(self) -> dict[Channel, int]:
        counts = self.indexed_counts()
        if counts is None:
            return Counter(channel for channel, _, _ in one_by_one(self.pieces(None)))
        return counts


def text(raw: bytes) -> str:
    """A name from a file, which may be damaged."""
    return raw.decode("utf-8", "replace")
