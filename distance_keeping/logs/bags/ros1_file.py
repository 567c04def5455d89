"""ROS 1 bags of format 2.0, as specified at wiki.ros.org/Bags/Format/2.0."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from distance_keeping.errors import InputError
from distance_keeping.logs.bags.batch import Channel
from distance_keeping.logs.bags.chunked import MALFORMED, ChunkedStorage, CutOff, Numbered
from distance_keeping.logs.bags.compression import MAX_BLOCK_BYTES, check_size, decompress
from distance_keeping.logs.bags.storage import Damage, text

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_UINT32 = struct.Struct("<I")
_UINT32_PAIR = struct.Struct("<II")
_UINT64 = struct.Struct("<Q")
_MAX_HEADER_BYTES = 2**20

_Fields = dict[bytes, bytes]


class Ros1File(ChunkedStorage):
    format = "ROS 1"
    signature = b"#ROSBAG V2.0\n"
    _data_end: int | None = None

    def indexed_counts(self) -> dict[Channel, int] | None:
        with self.path.open("rb") as file:
            try:
                return self._read_index(file)
            except MALFORMED:
                self.note("has no whole index, as after a crash; it is read from the start")
                return None

    def _read_index(self, file: BinaryIO) -> dict[Channel, int]:
        file.seek(len(self.signature))
        header, _ = self._read_header(file)
        if b"encryptor" in header and b"NoEncryptor" not in header[b"encryptor"]:
            raise InputError(f"{self.name}: is encrypted; run `rosbag decrypt` on it first")
        (index_start,) = _UINT64.unpack(header[b"index_pos"])
        (chunks,) = _UINT32.unpack(header[b"chunk_count"])
        if not 0 < index_start <= self._size:
            raise Damage("no index")
        file.seek(index_start)
        counts: Counter[Channel] = Counter()
        starts = []
        while file.tell() < self._size:
            fields, length = self._read_header(file)
            data = self._read(file, length)
            if fields[b"op"] == _CONNECTION:
                counts[self._declare(fields, data)] += 0
            elif fields[b"op"] == _CHUNK_INFO:
                starts.append(min(_UINT64.unpack(fields[b"chunk_pos"])[0], self._size))
                for number, count in _UINT32_PAIR.iter_unpack(data):
                    counts[self._channels[number]] += count
        if len(starts) != chunks:
            raise Damage("the index is incomplete")
        self._chunk_starts, self._data_end = sorted(starts), index_start
        return counts

    def _read_header(self, file: BinaryIO) -> tuple[_Fields, int]:
        """A record's fields, and the length of the data that follows."""
        (length,) = _UINT32.unpack(self._read(file, 4))
        if length > _MAX_HEADER_BYTES:
            raise Damage("no record starts here")
        header = self._read(file, length + 4)
        return _fields(header, 0, length), _UINT32.unpack_from(header, length)[0]

    def _read_record(self, file: BinaryIO) -> Iterable[Numbered] | None:
        start = file.tell()
        if start in (self._data_end, self._size):
            return None
        place = f"{self.name}: the record at byte {start:,}"
        fields, length = self._read_header(file)
        if fields[b"op"] != _CHUNK:
            # Messages stand outside a chunk when the recorder died before closing it.
            end = file.tell() + length
            file.seek(start)
            return self._records(self._read(file, end - start))
        method = text(fields[b"compression"])
        check_size(max(length, _UINT32.unpack(fields[b"size"])[0]), place)
        unclosed = length == 0 and method != "none" and self._data_end is None
        data = file.read(MAX_BLOCK_BYTES if unclosed else length)
        return self._chunk_records(data, method, unclosed or len(data) < length, place)

    def _chunk_records(self, data: bytes, method: str, cut: bool, place: str) -> Iterator[Numbered]:
        yield from self._records(decompress(data, method, place, cut=cut))
        if cut:
            raise CutOff("the chunk is incomplete")

    def _records(self, data: bytes) -> Iterator[Numbered]:
        end, size = 0, len(data)
        while end < size:
            header_start = end + 4
            try:
                header_end = header_start + _UINT32.unpack_from(data, end)[0]
                end = header_end + 4 + _UINT32.unpack_from(data, header_end)[0]
            except struct.error:
                end = size + 1
            if end > size:
                raise CutOff("a record is incomplete")
            fields = _fields(data, header_start, header_end)
            if fields[b"op"] == _MESSAGE:
                sec, nanosec = _UINT32_PAIR.unpack(fields[b"time"])
                (number,) = _UINT32.unpack(fields[b"conn"])
                yield number, sec * 1_000_000_000 + nanosec, data[header_end + 4 : end]
            elif fields[b"op"] == _CONNECTION:
                self._declare(fields, data[header_end + 4 : end])

    def _declare(self, fields: _Fields, data: bytes) -> Channel:
        type_name = text(_fields(data, 0, len(data))[b"type"])
        channel = Channel.of(text(fields[b"topic"]), type_name, "ros1")
        return self._channels.setdefault(_UINT32.unpack(fields[b"conn"])[0], channel)


def _fields(data: bytes, position: int, end: int) -> _Fields:
    fields = {}
    while position < end:
        start = position + 4
        position = start + _UINT32.unpack_from(data, position)[0]
        name, _, value = data[start:position].partition(b"=")
        fields[name] = value
    return fields
