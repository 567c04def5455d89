"""The real numeric arrays of a level 5 MAT file, as MathWorks' "MAT-File Format" lays them out.

scipy's reader is not used because one changed byte can crash the process in it, with a segmentation
fault. It also gives nothing of a file with one damaged variable, and puts no limit on memory.
"""

import struct
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

MAX_BYTES = 512 * 2**20
"""Of a file, and of its arrays as doubles. A BROAD trial has 8 MiB."""

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # The header's end: version and a marker.
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_MALFORMED = (ValueError, KeyError, struct.error, zlib.error)


def is_mat(head: bytes) -> bool:
    """Whether a file starts as MATLAB, Octave and scipy start theirs."""
    return head.startswith((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"))


def read_variables(path: Path, note: Callable[[str], None]) -> dict[str, Array]:
    """Every whole array by name, as doubles. Text, cells and structures are passed over."""
    _check_size(path, path.stat().st_size)
    data = memoryview(path.read_bytes())
    order = _BYTE_ORDERS.get(bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES]))
    if order is None:
        raise InputError(f"{path}: is damaged, or a MAT file of version 7.3; save it with -v7")
    variables: dict[str, Array] = {}
    end, held = _HEADER_BYTES, 0
    while (start := end) < len(data):
        try:
            kind, body, end = _element(data, start, order)
        except _MALFORMED:
            note(
                f"{path.name} is cut off or damaged in the variable at byte {start:,}; "
                "those before it are used."
            )
            break
        try:
            if kind == _COMPRESSED:
                kind, body, _ = _element(_inflate(path, body), 0, order)
            if kind != _MATRIX:
                raise ValueError("not a variable")
            if found := _matrix(body, order):
                name, array = found
                held += 8 * array.size
                _check_size(path, held)
                with np.errstate(invalid="ignore"):
                    variables[name] = array.astype(float)
        except InputError:
            raise
        except _MALFORMED:
            note(f"{path.name} has a damaged variable from byte {start:,} to {end:,}, left out.")
    return variables


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of {MAX_BYTES >> 20} MiB for MAT files"
        )


def _element(data: memoryview, start: int, order: str) -> tuple[int, memoryview, int]:
    """The type and the bytes of a data element, and where the next one starts."""
    kind, size = struct.unpack_from(f"{order}II", data, start)
    if small_size := kind >> 16:  # Up to four bytes are packed into the tag.
        return kind & 0xFFFF, data[start + 4 : start + 4 + min(small_size, 4)], start + 8
    end = start + 8 + size
    if end > len(data) or not kind:
        raise ValueError("no whole element")
    return kind, data[start + 8 : end], end if kind == _COMPRESSED else end + -size % 8


def _inflate(path: Path, packed: memoryview) -> memoryview:
    inflater = zlib.decompressobj()
    data = inflater.decompress(packed, MAX_BYTES + 1)
    _check_size(path, len(data))
    if not inflater.eof:
        raise ValueError("its checksum is missing")
    return memoryview(data)


def _matrix(body: memoryview, order: str) -> tuple[str, Array] | None:
    _, flag_bytes, position = _element(body, 0, order)
    (flags,) = struct.unpack_from(f"{order}I", flag_bytes)
    if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
        return None
    _, dimensions, position = _element(body, position, order)
    _, name, position = _element(body, position, order)
    kind, values, _ = _element(body, position, order)
    shape = np.frombuffer(dimensions, f"{order}u4").tolist()
    array = np.frombuffer(values, order + _DTYPES[kind]).reshape(shape, order="F")
    return bytes(name).decode("ascii", "replace"), array
