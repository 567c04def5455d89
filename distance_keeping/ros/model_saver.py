"""Saving what an autotune found, without holding up the control loop, and loading it."""

import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles, write_parameters
from distance_keeping.samples import ModelUpdate


def last_autotune(file: str) -> dict[str, float]:
    """The model and gains that `file` holds, by name. Empty before the first autotune."""
    if not file:
        raise InputError("parameter 'autotune.load' is true, but 'autotune.file' is empty")
    path = Path(file).expanduser()
    values = ParameterFiles([path]).values("controller_node") if path.exists() else {}
    if others := [
        name for name in values if not name.startswith(("vehicle.", "control.", "tuned"))
    ]:
        raise InputError(f"{path}: no autotune wrote this, since it sets '{others[0]}'")
    return {name: value for name, value in values.items() if isinstance(value, float)}


class ModelSaver:
    """Writes in a thread, since an SD card can block for longer than the failsafes allow."""

    def __init__(self, logger: Any) -> None:
        self.warnings: tuple[str, ...] = ()
        self._logger = logger
        self._worker = ThreadPoolExecutor(max_workers=1)

    def save(self, model: ModelUpdate, file: str) -> None:
        """Start to write `file`. A failure shows in `warnings`."""
        self._worker.submit(self._write, model, file)

    def close(self) -> None:
        """Wait for what is being written."""
        self._worker.shutdown()

    def _write(self, model: ModelUpdate, file: str) -> None:
        try:
            path = Path(file).expanduser().absolute()
            kept = f" The file before it is {_back_up(path)}." if path.is_file() else ""
            write_parameters(path, {**model.values, "tuned": True}, comment="From an autotune.")
        except (InputError, OSError, RuntimeError, ValueError) as error:
            self.warnings = (f"The tuned model is in use, but was not saved: {error}.",)
        else:
            self.warnings = ()
            self._logger.info(f"Saved the tuned model as {path}.{kept}")


def _back_up(path: Path) -> Path:
    """Copy rather than rename, so that `path` exists at every moment."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    backup = next(name for name in names if not name.exists())
    shutil.copyfile(path, backup)
    return backup
