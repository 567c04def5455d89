"""A `distance-keeping` command in a process of its own, so that the node stays responsive."""

import contextlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from distance_keeping.errors import InputError
from distance_keeping.files.parameters import write_parameters
from distance_keeping.jobs.run import PROGRESS_FILE
from distance_keeping.params.offline import OfflineParams, listed
from distance_keeping.status import Status

_GRACE = 3.0
"""s that a cancelled command gets to clean up: `ros2 launch` gives the node five."""


class Job:
    """Call `advance` now and then, until `summary` is set. It raises InputError on a failure.

    `command` is as typed, with LOG in the place of the log. `ros_args` and `overrides` are the
    node's command line and the parameters that ROS read from it.
    """

    def __init__(
        self,
        command: str,
        params: OfflineParams,
        namespace: str,
        ros_args: Sequence[str],
        overrides: Mapping[str, object],
    ) -> None:
        self.progress = 0.0
        self.summary: dict[str, Any] | None = None
        self._name = params.job
        default = Path("results", f"{params.job}-{Path(params.log).stem}".rstrip("-"))
        self._out = Path(params.out or default).expanduser()
        self._words = _command_line(command, params)
        self._words += [f"--out={self._out}", f"--params-namespace={namespace}"]
        self._process: subprocess.Popen[bytes] | None = None

        self._scratch = tempfile.TemporaryDirectory(prefix="distance_keeping_")
        folder = Path(self._scratch.name)
        self._output, progress = folder / "output.txt", folder / "progress.txt"
        self._progress_lines = progress.open("a+", encoding="ascii")
        # The files go on whole: ROS hides from this node their sections for ukf_node and ekf_node.
        files = _values_of(ros_args, "--params-file")
        names = {
            rule.partition(":=")[0].rpartition(":")[2]
            for rule in _values_of(ros_args, "-p", "--param")
        }
        write_parameters(folder / "given.yaml", {n: v for n, v in overrides.items() if n in names})
        self._words += [f"--params={file}" for file in (*files, folder / "given.yaml")]

    @property
    def output(self) -> str:
        """What the command has printed."""
        return self._output.read_text(errors="replace").strip()

    def advance(self) -> None:
        """Start the command, or see how it is doing."""
        self._process = self._process or self._start()
        code = self._process.poll()
        for line in self._progress_lines.readlines()[-1:]:
            self.progress = min(float(line), 1.0)
        if code == 0:
            self.summary = json.loads((self._out / "summary.json").read_bytes())
        elif code is not None:
            cause = self.output.rpartition("Error: ")[2] if code == 2 else self.output
            raise InputError(f"{self._name} failed with exit code {code}: {cause}")

    def status(self) -> Status:
        """Which job this is."""
        return Status(f"running {self._name}")

    def close(self) -> None:
        """Cancel the command if it still runs. Earlier results stay as they were."""
        if self._process:
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE)
            self._process.kill()
            self._process.wait()
        self._progress_lines.close()
        self._scratch.cleanup()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._output.open("wb") as output:
            return subprocess.Popen(
                [sys.executable, "-m", "distance_keeping", *self._words],
                env={**os.environ, PROGRESS_FILE: self._progress_lines.name},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                # Otherwise Ctrl-C would reach it twice, the second time while it cleans up.
                start_new_session=True,
            )


def _command_line(command: str, params: OfflineParams) -> list[str]:
    words = [
        str(Path(params.log_path()).expanduser().absolute()) if word == "LOG" else word
        for word in command.split()
    ]
    words += [f"--topic={choice}" for choice in listed(params.topics)]
    words += [f"--column={choice}" for choice in listed(params.columns)]
    if params.decimal:
        words.append(f"--decimal={params.decimal}")
    try:
        return words + shlex.split(params.arguments)
    except ValueError as error:
        raise InputError(f"parameter 'arguments' is not a command line: {error}") from error


def _values_of(words: Sequence[str], *options: str) -> list[str]:
    return [value for option, value in pairwise(words) if option in options]
