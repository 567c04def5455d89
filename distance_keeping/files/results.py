"""A folder of results that changes only when a run succeeds, and harms no other file."""

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.files.text import write_text

_LEDGER = ".distance-keeping.json"
"""Lists the files that runs have put in the folder: the only ones that a run may replace."""


class ResultFolder:
    """Write to `stage(name)`, then `publish()`; always `close()`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._inputs: list[Path] = []
        self._created = [each for each in (path, *path.parents) if not os.path.lexists(each)]
        try:
            path.mkdir(parents=True, exist_ok=True)
            # Inside the folder, so that publishing is a rename within one file system.
            self._staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=path)).absolute()
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{path}: cannot hold the results: {cause}") from error

    def protect(self, path: Path) -> None:
        """Declare an input, which no result may replace."""
        self._inputs.append(Path(os.path.realpath(path)))

    def obstacle(self, name: str) -> str | None:
        """Why the result `name` cannot be put in the folder; None if it can."""
        target = self.path / name
        if any(each.is_relative_to(os.path.realpath(target)) for each in self._inputs):
            return "is an input of this run"
        if not self._ledger().issuperset(_files(self.path, name)):
            return "holds something that no earlier run wrote"
        return None

    def stage(self, name: str) -> Path:
        """Where to create the file or folder that will be published as `name`."""
        if obstacle := self.obstacle(name):
            raise InputError(f"{self.path / name} {obstacle}; move it, or choose another --out")
        return self._staging / name

    def publish(self, outdated: Iterable[str] = ()) -> None:
        """Move all that is staged into place, and drop the earlier results named in `outdated`."""
        names = sorted(path.name for path in self._staging.iterdir())
        for name in names:
            self.stage(name)  # The folder may have changed during a long run.
        replaced = {*names, *(name for name in outdated if not self.obstacle(name))}
        earlier = self._ledger()
        staged = {file for name in names for file in _files(self._staging, name)}
        kept = {file for file in earlier if file.partition("/")[0] not in replaced}
        self._write_ledger(earlier | staged)
        old = Path(tempfile.mkdtemp(dir=self._staging))
        moves = [(self.path / n, old / n) for n in replaced if os.path.lexists(self.path / n)]
        _move_all_or_none(moves + [(self._staging / name, self.path / name) for name in names])
        self._write_ledger(kept | staged)

    def close(self) -> None:
        """Remove what was not published, and the folder too if it was made for nothing."""
        shutil.rmtree(self._staging, ignore_errors=True)
        with contextlib.suppress(OSError):
            for folder in self._created:
                folder.rmdir()

    def _ledger(self) -> set[str]:
        try:
            return set(map(str, json.loads((self.path / _LEDGER).read_bytes())["files"]))
        except (OSError, ValueError, LookupError, TypeError):
            return set()

    def _write_ledger(self, files: set[str]) -> None:
        write_text(self.path / _LEDGER, json.dumps({"format_version": 1, "files": sorted(files)}))


def _files(root: Path, name: str) -> list[str]:
    """The files at or below `root / name`, relative to `root`."""
    top = root / name
    found = top.rglob("*") if top.is_dir() and not top.is_symlink() else [top]
    return [p.relative_to(root).as_posix() for p in found if p.is_symlink() or p.is_file()]


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
