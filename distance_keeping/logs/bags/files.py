"""Finding and opening the files of a bag. Signatures decide; `metadata.yaml` is only a witness."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from distance_keeping.errors import InputError
from distance_keeping.files.yaml_file import read_yaml
from distance_keeping.logs.bags.compression import ZSTD_SIGNATURE, unpack_file
from distance_keeping.logs.bags.mcap_file import McapFile
from distance_keeping.logs.bags.ros1_file import Ros1File
from distance_keeping.logs.bags.sqlite_file import SqliteFile
from distance_keeping.logs.bags.storage import Storage

METADATA = "metadata.yaml"
_STORAGES = (McapFile, SqliteFile, Ros1File)
SIGNATURES = (*(storage.signature for storage in _STORAGES), ZSTD_SIGNATURE)
_SUFFIXES = r"(\.(mcap|db3|bag|zstd|active))+$"
_SPLIT_NUMBER = r"(_\d{4}(-\d\d){5})?_\d+$"  # ROS 1 puts each split's start time before it.


class Metadata(NamedTuple):
    """What `metadata.yaml` claims."""

    files: frozenset[str] = frozenset()  # Without folders and suffixes.
    message_count: int | None = None


class BagFiles:
    """The storage files of one bag, in order, and the temporary copies that some of them need."""

    def __init__(self, path: Path, note: Callable[[str], None]) -> None:
        self._note = note
        self._scratch: TemporaryDirectory[str] | None = None
        self.metadata = self._read_metadata(path / METADATA) if path.is_dir() else Metadata()
        names = self._find(path) if path.is_dir() else [path]
        try:
            self.storages = [storage for name in names if (storage := self._open(name))]
            if not self.storages:
                raise InputError(f"{path}: is compressed with zstd, but holds no readable bag")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._scratch:
            self._scratch.cleanup()

    def _read_metadata(self, path: Path) -> Metadata:
        if not path.is_file():
            return Metadata()
        try:
            claims = read_yaml(path)["rosbag2_bagfile_information"]
            files = frozenset(_stem(Path(name)) for name in claims["relative_file_paths"])
            return Metadata(files, int(claims["message_count"]))
        except (ValueError, TypeError, LookupError, OverflowError):
            self._note(f"{METADATA} cannot be read; the bag's files are read without it.")
            return Metadata()

    def _find(self, folder: Path) -> list[Path]:
        found: dict[str, Path] = {}
        for path in sorted(filter(Path.is_file, folder.iterdir()), key=_numeric_order):
            named_as_bag = re.search(_SUFFIXES, path.name)
            head = _head(path)
            if head.startswith(SIGNATURES):
                # A file and its compressed twin are one split; the plain one sorts first.
                found.setdefault(_stem(path), path)
            elif named_as_bag and not path.name.startswith("."):
                self._note(f"{path.name} is empty or does not start as a bag does; it is left out.")
        listed = self.metadata.files & found.keys()
        bags = {_bag_name(stem) for stem in listed or found}
        if not bags:
            inner = sorted(path.parent.name for path in folder.glob(f"*/{METADATA}"))
            hint = f"; there are bags in its folders {', '.join(inner)}" if inner else ""
            raise InputError(f"{folder}: holds no MCAP, SQLite or ROS 1 bag file{hint}")
        if len(bags) > 1 and not listed:
            names = ", ".join(path.name for path in found.values())
            raise InputError(f"{folder}: holds several recordings ({names}); name one file")
        for stem in sorted(self.metadata.files - listed) if listed else ():
            self._note(f"{METADATA} lists the file {stem}, which is missing.")
        for stem, path in found.items():
            if _bag_name(stem) not in bags:
                self._note(f"{path.name} belongs to another recording; it is left out.")
        return [path for stem, path in found.items() if _bag_name(stem) in bags]

    def _open(self, name: Path) -> Storage | None:
        path, write_ahead_log = name, name.with_name(f"{name.name}-wal")
        if _head(name).startswith(ZSTD_SIGNATURE):
            path = self._scratch_path(name)
            if not unpack_file(name, path):
                self._note(f"{name.name} has corrupt zstd data; what comes before it is used.")
        elif write_ahead_log.is_file() and write_ahead_log.stat().st_size:
            # A crashed recorder leaves its last messages there, and SQLite writes to recover them.
            path = shutil.copyfile(name, self._scratch_path(name))
            shutil.copyfile(write_ahead_log, self._scratch_path(write_ahead_log))
        for storage in _STORAGES:
            if _head(path).startswith(storage.signature):
                return storage(path, name, self._note)
        self._note(f"{name.name} holds no readable bag; it is left out.")
        return None

    def _scratch_path(self, name: Path) -> Path:
        self._scratch = self._scratch or TemporaryDirectory(prefix="distance_keeping_")
        return Path(self._scratch.name) / name.name


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _stem(path: Path) -> str:
    return re.sub(_SUFFIXES, "", path.name)


def _bag_name(stem: str) -> str:
    return re.sub(_SPLIT_NUMBER, "", stem)


def _numeric_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)
