"""Which reader opens which file."""

from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.logs.log import Log, LogOptions


def open_log(path: Path | str, options: LogOptions = LogOptions()) -> Log:  # noqa: B008
    """Open a log of any format, told by its first bytes and not by its name."""
    raise InputError(f"{path}: no reader knows this format")
