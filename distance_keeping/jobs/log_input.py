"""What the jobs that read a log share."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from distance_keeping.core.blocks import Block
from distance_keeping.errors import InputError
from distance_keeping.files.parameters import ParameterFiles, write_parameters
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Log, LogOptions, Role, Sample, open_log
from distance_keeping.logs.autopilot.autopilot_log import AutopilotLog
from distance_keeping.logs.log import WALL_ROLES
from distance_keeping.logs.writer import carried_parameters
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.params.declare import Parameters
from distance_keeping.status import Status

CHAIN_ROLES = frozenset({Role.IMU, Role.FIELD, Role.COMPASS, *WALL_ROLES, Role.WRENCH, Role.MODEL})
"""The streams that the estimators take."""

_P = TypeVar("_P", bound=Parameters)
_SAMPLES_PER_UPDATE = 1000
_LOOK_PERIOD = 1.0
"""s of log time between looks at an estimator's status."""


@contextlib.contextmanager
def opened(run: Run, path: Path, **options: Any) -> Iterator[Log]:
    """The open log. Whatever it lost in reading becomes the run's warnings, or joins its error."""
    chosen = LogOptions.from_arguments(**options)
    with open_log(path, chosen) as log:
        if (chosen.columns or chosen.decimal) and log.format != "CSV":
            raise InputError(f"{path}: --column and --decimal are for CSV, not {log.format}")
        if isinstance(log, AutopilotLog) and Role.WRENCH in log.roles:
            log.thrust_curves = run.params(ArduSubParams).ardusub
        try:
            yield log
        except InputError as error:
            unsaid = [note for note in log.notes if note not in str(error)]
            raise InputError("\n".join([str(error), *unsaid])) from error
        run.warn(*log.notes)


def log_params(run: Run, kind: type[_P], carrier: Path | None) -> _P:
    """A node's parameters: the defaults, then those that the log carries, then `--params`."""
    carried = carried_parameters(carrier, kind) if carrier else {}
    run.summary["bag_params"] = run.summary.get("bag_params", False) or bool(carried)
    if not carried:
        return run.params(kind)
    with tempfile.TemporaryDirectory() as folder:
        first = Path(folder, "parameters of the bag")
        write_parameters(first, carried)
        files = ParameterFiles([first, *run.files.paths], run.files.namespace)
    return run.params(kind, **files.resolve(kind).values())


def samples_with_progress(run: Run, log: Log, roles: Iterable[Role]) -> Iterator[Sample]:
    """`log.samples(roles)`, under a progress bar."""
    wanted = set(roles)
    with _progress(run, log, wanted) as update:
        for count, sample in enumerate(log.samples(wanted)):
            if count % _SAMPLES_PER_UPDATE == 0:
                update(count, f"{count:,} samples")
            yield sample


def blocks_with_progress(run: Run, log: Log, roles: Iterable[Role]) -> Iterator[Block]:
    """`log.blocks(roles)`, under a progress bar."""
    wanted, count = set(roles), 0
    with _progress(run, log, wanted) as update:
        for block in log.blocks(wanted):
            update(count, f"{count:,} samples")
            count += len(block.imu) + len(block.others)
            yield block


def _progress(run: Run, log: Log, wanted: set[Role]) -> Any:
    total = sum(stream.count or 0 for stream in log.streams if stream.role in wanted)
    return run.progress(log.path.name, total or None)


class WarningWatch:
    """Passes on the first warning of each kind: a status holds only those of the moment.

    `status` may give the warnings alone.
    """

    def __init__(self, run: Run, status: Callable[[], Status | tuple[str, ...]]) -> None:
        self._run = run
        self._status = status
        self._kinds: set[str] = set()
        self._looked_at = 0.0

    def tick(self, elapsed: float) -> None:
        """Call with each estimate's time from the start of the log (s)."""
        if abs(elapsed - self._looked_at) >= _LOOK_PERIOD:
            self.look(f"At {elapsed:,.0f} s")
            self._looked_at = elapsed

    def look(self, when: str = "At the end") -> None:
        """Look now."""
        status = self._status()
        for warning in status.warnings if isinstance(status, Status) else status:
            kind = re.sub(r"\d[\d.e+-]*", "", warning)
            if kind not in self._kinds:
                self._kinds.add(kind)
                self._run.warn(f"{when}: {warning}")
