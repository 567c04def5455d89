"""MCAP files, as specified at mcap.dev/spec."""

import contextlib
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from distance_keeping.core.blocks import BLOCK_SAMPLES
from distance_keeping.logs.bags.batch import Batch, Channel, rows_at
from distance_keeping.logs.bags.chunked import ChunkedStorage, CutOff, Numbered
from distance_keeping.logs.bags.compression import MAX_BLOCK_BYTES, check_size, decompress
from distance_keeping.logs.bags.storage import Damage, text

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<9xH4xQ8x")  # channel at byte 9, log time at 15
_CHUNK = struct.Struct("<16xQII")  # decompressed size, CRC, length of the compression's name
_MESSAGE_OPCODE = int(Opcode.MESSAGE)
_FIRST_PRIVATE_OPCODE = 0x80
_LEAST_BATCH = 256
"""Fewer messages in a row are quicker one by one."""


class McapFile(ChunkedStorage):
    format = "MCAP"
    signature = b"\x89MCAP0\r\n"

    def __init__(self, path: Path, name: Path, note: Callable[[str], None]) -> None:
        super().__init__(path, name, note)
        self._types: dict[int, str] = {}

    def indexed_counts(self) -> dict[Channel, int] | None:
        with self.path.open("rb") as file:
            try:
                summary = SeekingReader(file, record_size_limit=MAX_BLOCK_BYTES).get_summary()
            except Exception:  # The library has no one error for a missing or damaged summary.
                return None
        if summary is None:
            return None
        self._chunk_starts = sorted(
            min(chunk.chunk_start_offset, self._size) for chunk in summary.chunk_indexes
        )
        self._types.update((number, schema.name) for number, schema in summary.schemas.items())
        for number, channel in summary.channels.items():
            if channel.schema_id in self._types:
                self._declare(number, channel.topic, channel.schema_id, channel.message_encoding)
        if summary.statistics is None:
            return None
        counts: Counter[Channel] = Counter()
        for number, known in self._channels.items():
            counts[known] += summary.statistics.channel_message_counts.get(number, 0)
        return counts if counts.total() == summary.statistics.message_count > 0 else None

    def _read_record(self, file: BinaryIO) -> Iterable[Numbered] | None:
        place = f"{self.name}: the record at byte {file.tell():,}"
        head = self._read(file, _RECORD.size)
        opcode, length = _RECORD.unpack(head)
        if opcode in (Opcode.DATA_END, Opcode.FOOTER) and length in (4, 20):
            return None
        if opcode == Opcode.CHUNK:
            return self._read_chunk(file, length, place)
        if opcode == 0:
            raise Damage("no record starts here")
        if file.tell() + length > self._size:
            raise CutOff("a record is longer than the file")
        if opcode in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE):
            check_size(length, place)
            return self._records(head + file.read(length))
        if opcode not in tuple(Opcode):
            self.note("has records of an unknown kind; they are left out")
        file.seek(length, 1)
        return ()

    def _read_chunk(self, file: BinaryIO, length: int, place: str) -> Iterator[Numbered]:
        size, crc, name_length = _CHUNK.unpack(self._read(file, _CHUNK.size))
        method = text(self._read(file, min(name_length, 255)))
        (stored,) = struct.unpack("<Q", self._read(file, 8))
        if _CHUNK.size + name_length + 8 + stored > length:
            raise Damage("the lengths of a chunk disagree")
        check_size(max(size, stored), place)
        data = file.read(stored)
        return self._chunk_records(data, method, size, crc, len(data) < stored, place)

    def _chunk_records(
        self, data: bytes, method: str, size: int, crc: int, cut: bool, place: str
    ) -> Iterator[Numbered]:
        records = decompress(data, method, place, cut=cut)
        if not cut and (len(records) != size or crc not in (0, zlib.crc32(records))):
            raise Damage("its size or checksum is wrong")
        yield from self._records(records)
        if cut:
            raise CutOff("the chunk is incomplete")

    def _records(self, data: bytes) -> Iterator[Numbered]:
        end, size = 0, len(data)
        while end < size:
            if data[end] == _MESSAGE_OPCODE and len(bounds := _message_bounds(data, end)) > 1:
                yield from _messages(data, bounds)
                end = bounds[-1]
                continue
            start = end + _RECORD.size
            if start > size:
                raise CutOff("a record is incomplete")
            opcode, length = _RECORD.unpack_from(data, end)
            end = start + length
            if end > size:
                raise CutOff("a record is incomplete")
            if opcode == Opcode.SCHEMA:
                (number,) = struct.unpack_from("<H", data, start)
                self._types.setdefault(number, _string(data, start + 2)[0])
            elif opcode == Opcode.CHANNEL:
                number, schema = struct.unpack_from("<HH", data, start)
                topic, after = _string(data, start + 4)
                self._declare(number, topic, schema, _string(data, after)[0])
            elif opcode == Opcode.MESSAGE:
                raise Damage("a message is shorter than its header")
            elif opcode < _FIRST_PRIVATE_OPCODE:
                raise Damage("a record does not belong in a chunk")

    def _declare(self, number: int, topic: str, schema: int, encoding: str) -> None:
        self._channels.setdefault(number, Channel.of(topic, self._types.get(schema, ""), encoding))


def _message_bounds(data: bytes, place: int) -> list[int]:
    """`place`, and the end of each whole message in a row from there; a block's worth at most."""
    bounds, size, unpack = [place], len(data), _RECORD.unpack_from
    head, shortest = _RECORD.size, _MESSAGE.size - _RECORD.size
    with contextlib.suppress(struct.error, OverflowError):  # The data's end
        for _ in range(BLOCK_SAMPLES):
            opcode, length = unpack(data, place)
            if opcode != _MESSAGE_OPCODE or length < shortest:
                break
            bounds.append(place := place + head + length)
    return bounds if place <= size else bounds[:-1]


def _messages(data: bytes, bounds: list[int]) -> Iterator[Numbered]:
    if len(bounds) <= _LEAST_BATCH:
        for start, end in pairwise(bounds):
            number, time_ns = _MESSAGE.unpack_from(data, start)
            yield number, time_ns, data[start + _MESSAGE.size : end]
        return
    places = np.fromiter(bounds, np.int64, len(bounds))
    heads = rows_at(data, places[:-1], _MESSAGE.size)
    numbers, times_ns = heads[:, 9:11].view("<u2")[:, 0].copy(), heads[:, 15:23].view("<u8")[:, 0]
    yield Batch({}, data, numbers, times_ns, places[:-1] + _MESSAGE.size, places[1:])


def _string(data: bytes, start: int) -> tuple[str, int]:
    """The string at `start`, and where it ends."""
    (length,) = struct.unpack_from("<I", data, start)
    end = start + 4 + length
    if end > len(data):
        raise Damage("a name is longer than its record")
    return text(data[start + 4 : end]), end
