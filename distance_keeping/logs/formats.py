"""Which reader opens which file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from distance_keeping.errors import InputError
from distance_keeping.logs.autopilot import ulog
from distance_keeping.logs.autopilot.autopilot_log import AutopilotLog
from distance_keeping.logs.autopilot.dataflash import DataflashParser, is_dataflash
from distance_keeping.logs.autopilot.tlog import TlogParser, is_tlog
from distance_keeping.logs.bags.bag import Bag
from distance_keeping.logs.bags.files import METADATA, SIGNATURES
from distance_keeping.logs.csv.folder import table_files
from distance_keeping.logs.csv.log import CsvLog
from distance_keeping.logs.log import Log, LogOptions
from distance_keeping.logs.mat.mat_log import MatLog
from distance_keeping.logs.mat.variables import is_mat

_HEAD_BYTES = 16_384  # Enough to know an autopilot's log whose first sectors are damaged.

_FORMATS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, LogOptions], Log]], ...] = (
    (lambda head: head.startswith(SIGNATURES), Bag),
    (is_mat, MatLog),
    (lambda head: head.startswith(ulog.SIGNATURE), ulog.ULog),
    (is_tlog, partial(AutopilotLog, parser=TlogParser)),  # It may carry the download of a .BIN.
    (is_dataflash, partial(AutopilotLog, parser=DataflashParser)),
    (lambda head: True, CsvLog),  # Text has no signature, so it comes last.
)
"""A test of a file's first bytes, and the reader for a file that passes it."""


def open_log(path: Path | str, options: LogOptions = LogOptions()) -> Log:  # noqa: B008
    """Open a log of any format, told by its first bytes and not by its name."""
    path = Path(path)
    try:
        if path.name == METADATA and path.is_file():
            path = path.parent
        if path.is_dir():
            return (CsvLog if _holds_only_tables(path) else Bag)(path, options)
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a pipe or a device; save the log to a file first")
        head = _head(path)
        return next(reader for fits, reader in _FORMATS if fits(head))(path, options)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from error


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _holds_only_tables(folder: Path) -> bool:
    """Whether a folder has CSV files, and no bag in it or just below."""
    files = filter(Path.is_file, folder.iterdir())
    has_bag = any(file.name == METADATA or _head(file).startswith(SIGNATURES) for file in files)
    return not (has_bag or any(folder.glob(f"*/{METADATA}"))) and bool(table_files(folder))
