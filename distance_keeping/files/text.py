"""Text files as people save them, and text from them made safe to show."""

import codecs
import io
import os
import uuid
from pathlib import Path
from typing import TextIO

from distance_keeping.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 1024
_LEGACY = "distance_keeping.legacy"


def _decode_legacy(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _decode_legacy)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    pairs = len(head) // 2
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > pairs / 2 and even < pairs / 10:
        return "utf-16-le"
    if even > pairs / 2 and odd < pairs / 10:
        return "utf-16-be"
    return "utf-8-sig"


def open_text(path: str | Path) -> TextIO:
    """Open a UTF-8, UTF-16 or UTF-32 file for streaming, with every line ending read as "\\n".

    Decoding never fails: bytes that are not UTF-8 are read as Windows-1252. Names and numbers are
    ASCII in every legacy code page, so a wrong guess can garble only prose and unit signs.
    """
    try:
        raw = open(path, "rb")  # noqa: SIM115 (the caller closes it)
        encoding = _encoding(raw.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    errors = _LEGACY if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(raw, encoding=encoding, errors=errors)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 so that even a power loss leaves either the old file or the whole new one."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("x", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
