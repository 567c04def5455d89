"""Messages from the pages of a damaged SQLite file, as specified at sqlite.org/fileformat.html.

SQLite reaches rows through inner pages that can lie late in the file, so a cut can hide every row
from it. A recorder only appends, so the leaf pages hold the messages in order by themselves.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_FILE_HEADER = struct.Struct(">16xH2xB7xI")  # page size, reserved bytes in a page, page count
_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # 8 and 9 stand for 0 and 1.
_FIRST_BLOB_TYPE = 12

Row = tuple[int, int, int, bytes]
"""Row number, topic number, record time (ns), data."""


def is_cut_off(path: Path) -> bool:
    with path.open("rb") as file:
        page_size, _, pages = _geometry(file)
    return path.stat().st_size < page_size * pages


def salvage(path: Path) -> Iterator[Row]:
    """Every whole row that has the shape of a message."""
    with path.open("rb") as file:
        page_size, usable, _ = _geometry(file)
        pages = path.stat().st_size // page_size
        for index in range(1, pages):
            file.seek(index * page_size)
            page = file.read(page_size)
            if page[0] != _TABLE_LEAF:
                continue
            for cell in range(min(int.from_bytes(page[3:5], "big"), usable // 4)):
                try:
                    (start,) = struct.unpack_from(">H", page, 8 + 2 * cell)
                    size, start = _varint(page, start)
                    number, start = _varint(page, start)
                    if size <= pages * page_size:
                        yield number, *_message(_payload(file, page, start, size, usable))
                except (ValueError, LookupError, struct.error):
                    continue  # Damaged, or a row of another table.


def _geometry(file: BinaryIO) -> tuple[int, int, int]:
    """The size of a page, its usable part, and the number of pages that there should be."""
    size, reserved, pages = _FILE_HEADER.unpack(file.read(32).ljust(32, b"\0"))
    size = 65_536 if size == 1 else max(size, 512)
    return size, size - reserved, pages


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for position in range(start, start + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80:
            return value, position + 1
    raise ValueError("too large for a size or a row number")


def _payload(file: BinaryIO, page: bytes, start: int, size: int, usable: int) -> bytes:
    """A row's bytes: a long one goes on in a chain of overflow pages."""
    most, least = usable - 35, (usable - 12) * 32 // 255 - 23
    if size <= most:
        return page[start : start + size]
    local = least + (size - least) % (usable - 4)
    local = local if local <= most else least
    payload = bytearray(page[start : start + local])
    (following,) = struct.unpack_from(">I", page, start + local)
    while following and len(payload) < size:
        file.seek((following - 1) * len(page))
        overflow = file.read(usable)
        (following,) = struct.unpack_from(">I", overflow)
        payload += overflow[4:]
    return bytes(payload[:size])


def _message(payload: bytes) -> tuple[int, int, bytes]:
    header_size, key_type, topic_type, time_type = payload[:4]
    data_type, position = _varint(payload, 4)
    if position != header_size or key_type != 0:
        raise ValueError("not a message")
    topic, position = _integer(payload, position, topic_type)
    time_ns, position = _integer(payload, position, time_type)
    if data_type != _FIRST_BLOB_TYPE + 2 * (len(payload) - position):
        raise ValueError("not a whole message")
    return topic, time_ns, payload[position:]


def _integer(payload: bytes, start: int, kind: int) -> tuple[int, int]:
    end = start + _INTEGER_SIZES[kind]
    return int.from_bytes(payload[start:end], "big", signed=True) + (kind == 9), end
