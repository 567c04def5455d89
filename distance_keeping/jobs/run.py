"""One run of a job: its parameters, its results and what it tells the user."""

import contextlib
import itertools
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from distance_keeping import __version__
from distance_keeping.files.parameters import ParameterFiles, node_name, write_parameters
from distance_keeping.files.results import ResultFolder
from distance_keeping.files.table import TableWriter
from distance_keeping.files.text import printable, write_text
from distance_keeping.params.declare import Parameters, Value
from distance_keeping.report import Report

FORMAT_VERSION = 1
"""Of summary.json, and of the tables beside it."""

PROGRESS_FILE = "DISTANCE_KEEPING_PROGRESS_FILE"
"""The environment variable by which another program asks for progress: lines of 0 to 1."""

_P = TypeVar("_P", bound=Parameters)
_SUMMARY, _REPORT = "summary.json", "report.html"


class Result(NamedTuple):
    """What a job found: `answer` in words, and `summary` as in summary.json.

    `folder` holds its tables, and `report` is the path of report.html, if that was written.
    """

    answer: str
    summary: dict[str, Any]
    warnings: tuple[str, ...]
    folder: Path
    report: Path | None


class Run:
    """What a job's body works with. `summary` becomes the top level of summary.json."""

    def __init__(
        self, name: str, files: ParameterFiles, folder: ResultFolder, wants_report: bool
    ) -> None:
        self.summary: dict[str, Any] = {}
        self.wants_report = wants_report
        self.out = folder.path
        self._name = name
        self.files = files
        self._folder = folder
        self._resolved: dict[str, dict[str, Value]] = {}
        self._lines: list[str] = []
        self._warnings = list(dict.fromkeys(files.notes))
        self._afterwards: list[Callable[[], None]] = []
        self._tables = contextlib.ExitStack()
        self._build_report: Callable[[], Report] | None = None
        # Refuse a folder that cannot take the results now, rather than after the work.
        self.path(_SUMMARY)
        if wants_report:
            self.path(_REPORT)

    def params(self, kind: type[_P], **overrides: object) -> _P:
        """A node's parameters from `--params`, then from the overrides that are not None."""
        given = {name: value for name, value in overrides.items() if value is not None}
        params = self.files.resolve(kind).updated(given)
        self._resolved[node_name(kind)] = params.values()
        self.warn(*self.files.notes)
        return params

    def protect(self, path: Path) -> None:
        """Declare an input that is not among the job's arguments."""
        self._folder.protect(path)

    def path(self, name: str) -> Path:
        """Where to create the file or folder `name`. It moves into `--out` on success."""
        return self._folder.stage(name)

    def table(self, name: str, columns: Sequence[str]) -> TableWriter:
        """Start the CSV file `name`. The run closes it."""
        return self._tables.enter_context(contextlib.closing(TableWriter(self.path(name), columns)))

    def say(self, line: str) -> None:
        """Add a line to the answer."""
        self._lines.append(line)

    def warn(self, *sentences: str) -> None:
        """Add warnings to the terminal, the summary and the report. A repeat is dropped."""
        self._warnings = list(dict.fromkeys([*self._warnings, *sentences]))

    def report(self, build: Callable[[], Report]) -> None:
        """Give the function that builds the report. Under `--no-report` it is never called."""
        self._build_report = build

    @contextlib.contextmanager
    def progress(self, label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
        """Show a bar on a terminal. Yields `update(done, text="")`; call it now and then."""
        if total and (path := os.environ.get(PROGRESS_FILE)):
            with Path(path).open("a", buffering=1, encoding="ascii") as file:
                yield lambda done, text="": print(f"{done / total:.4f}", file=file)
            return
        if not sys.stderr.isatty():
            yield lambda done, text="": None
            return
        from rich import console, progress

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=20),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[text]}", markup=False),
            console=console.Console(stderr=True),
            transient=True,
        ) as bar:
            task = bar.add_task(printable(label), total=total, text="")
            yield lambda done, text="": bar.update(task, completed=done, text=printable(text))

    def once_published(self, action: Callable[[], None]) -> None:
        """Call `action` when the results are in place, and only then."""
        self._afterwards.append(action)

    def finish(self) -> Result:
        """Write the common outputs, and publish all. The frame calls this."""
        self.close()
        summary = self._write_summary()
        self._write_parameters()
        page = None
        if self.wants_report and self._build_report:
            with self.progress("Drawing the report"):
                report = self._build_report()
                report.warn(*self._warnings)
                write_text(self.path(_REPORT), report.html())
            page = self.out / _REPORT
        self._folder.publish(outdated=[_REPORT])
        for action in self._afterwards:
            action()
        return Result("\n".join(self._lines), summary, tuple(self._warnings), self.out, page)

    def close(self) -> None:
        """Close the tables."""
        self._tables.close()

    def _write_summary(self) -> dict[str, Any]:
        head = {"format_version": FORMAT_VERSION, "command": self._name, "version": __version__}
        summary: dict[str, Any] = _strict({**head, **self.summary, "warnings": self._warnings})
        write_text(self.path(_SUMMARY), json.dumps(summary, indent=2, allow_nan=False) + "\n")
        return summary

    def _write_parameters(self) -> None:
        shared = {name: value for own in self._resolved.values() for name, value in own.items()}
        differing = {
            node: {name: value for name, value in own.items() if value != shared[name]}
            for node, own in self._resolved.items()
        }
        # Running again from DIR/params.yaml is usual, so that file is stepped around, not refused.
        names = (f"params.{n}.yaml" if n else "params.yaml" for n in itertools.count())
        name = next(name for name in names if not self._folder.obstacle(name))
        if name != "params.yaml":
            self.say(f"params.yaml is left as it was; the parameters of this run are in {name}.")
        comment = f"The parameters of `distance-keeping {self._name}`, version {__version__}."
        write_parameters(self.path(name), shared, comment=comment, by_node=differing)


def _strict(value: Any) -> Any:
    """`value` in the types of JSON, which has no NaN or infinity: they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
