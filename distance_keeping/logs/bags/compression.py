"""Decompression with a limit on what comes out."""

import bz2
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import lz4.frame
import zstandard

from distance_keeping.errors import InputError
from distance_keeping.logs.bags.storage import Damage

ZSTD_SIGNATURE = b"\x28\xb5\x2f\xfd"
MAX_BLOCK_BYTES = 256 * 2**20
"""Of one chunk or message. Recorders write chunks near 1 MiB; a raw 4K image has 24 MiB."""
MAX_FILE_EXPANSION = 200
"""Of a file compressed as a whole, once past `MAX_BLOCK_BYTES`. Real ones expand 2 to 30 times."""

_STEP = 2**17  # One zstd block, so that damage costs no more than the block that holds it.
_ERRORS = (zstandard.ZstdError, RuntimeError, OSError, EOFError)
_OPENERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "zstd": lambda file: zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True),
    "lz4": lz4.frame.open,
    "bz2": bz2.open,
}


def check_size(size: int, place: str) -> None:
    if size > MAX_BLOCK_BYTES:
        raise InputError(
            f"{place} holds more than the limit of {MAX_BLOCK_BYTES >> 20} MiB for one chunk or "
            "message; the file is damaged, or must be rewritten with smaller chunks"
        )


def decompress(data: bytes, method: str, place: str, *, cut: bool = False) -> bytes:
    """One chunk or message. Of one known to be `cut` off, as much as can be had."""
    if method in ("", "none"):
        return data
    if method not in _OPENERS:
        raise Damage(f"unknown compression {method[:20]!r}")
    pieces, size = [], 0
    try:
        for piece in _pieces(io.BytesIO(data), method):
            size += len(piece)
            check_size(size, place)
            pieces.append(piece)
    except _ERRORS as error:
        if not cut:
            raise Damage(f"its {method} data is corrupt") from error
    return b"".join(pieces)


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress a zstd file as far as it goes. False if it met corrupt data."""
    limit = max(MAX_BLOCK_BYTES, MAX_FILE_EXPANSION * source.stat().st_size)
    with source.open("rb") as packed, target.open("wb") as unpacked:
        try:
            for piece in _pieces(packed, "zstd"):
                if unpacked.tell() + len(piece) > limit:
                    raise InputError(
                        f"{source}: expands to more than the limit of {MAX_FILE_EXPANSION} times "
                        "its size; if you trust it, unpack it with `zstd -d` first"
                    )
                unpacked.write(piece)
        except zstandard.ZstdError:
            return False
    return True


def _pieces(file: IO[bytes], method: str) -> Iterator[bytes]:
    reader = _OPENERS[method](file)
    while piece := reader.read1(_STEP):
        yield piece
