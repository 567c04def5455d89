"""The finished runs of a sweep, kept on disk so that the same command can go on from them.

A journal is a text file. Each line is the CRC-32 of a JSON value, a space and that value. The
first is {"format_version": 1, "sweep": FINGERPRINT}; the others are [task number, result].
"""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from distance_keeping import __version__

FORMAT_VERSION = 1


class Journal:
    """The journal in `folder` of the sweep that the reprs of `identity` describe in full."""

    def __init__(self, folder: Path, identity: Iterable[object]) -> None:
        digest = hashlib.sha256(f"{FORMAT_VERSION} {__version__}".encode())
        for part in identity:
            digest.update(f"\n{part!r}".encode())
        self._header = _line({"format_version": FORMAT_VERSION, "sweep": digest.hexdigest()})
        self.path = folder / f".sweep-{digest.hexdigest()[:16]}.journal"

    def read(self) -> dict[int, Any]:
        """The results so far, by task. A torn or damaged line is passed over."""
        try:
            header, _, body = self.path.read_bytes().partition(b"\n")
        except FileNotFoundError:
            return {}
        if header != self._header:
            self.remove()
            return {}
        texts = ((line, line.partition(b" ")[2]) for line in body.split(b"\n"))
        return dict(json.loads(text) for line, text in texts if line == _signed(text) and text)

    def add(self, task: int, result: object) -> None:
        """Store a result, so that it outlasts a power loss."""
        with self.path.open("ab") as file:
            # The line break comes first: it closes a line that an earlier run left torn.
            file.write((b"" if file.tell() else self._header) + b"\n" + _line([task, result]))
            file.flush()
            os.fsync(file.fileno())

    def remove(self) -> None:
        """Forget the results."""
        self.path.unlink(missing_ok=True)


def _line(value: object) -> bytes:
    return _signed(json.dumps(value, separators=(",", ":")).encode())


def _signed(text: bytes) -> bytes:
    return b"%08x %s" % (zlib.crc32(text), text)
