"""Plays a log into the live nodes, or runs a command on it and publishes the result."""

import json
import sys
from collections.abc import Sequence
from dataclasses import replace

from std_msgs.msg import Float64, String

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.text import printable
from distance_keeping.params.offline import OfflineParams
from distance_keeping.ros.job import Job
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.player import Player
from distance_keeping.status import Status

JOBS = {
    "attitude": "attitude LOG",
    "replay": "replay LOG",
    "identify": "identify LOG",
    "ensemble": "ensemble vehicle LOG",
    "diagnose": "diagnose LOG",
}
"""Each job but `play`, and the words that follow `distance-keeping` to run it."""

_PLAY_PERIOD, _JOB_PERIOD = 0.002, 0.1
"""s of real time."""

_PROGRESS_STEP = 0.01


class OfflineNode(BaseNode[OfflineParams]):
    """Drives a `Player` or a `Job`. `ros_args` is the command line that ROS was started with."""

    def __init__(self, ros_args: Sequence[str]) -> None:
        super().__init__("offline_node", OfflineParams)
        self._work = self._choose_work(ros_args)
        self._progress = self.output(Float64, "~/progress", latched=True)
        self._summary = self.output(String, "~/summary", latched=True)
        self._shown = -1.0
        period = _PLAY_PERIOD if isinstance(self._work, Player) else _JOB_PERIOD
        self._timer = self.every(period, self._advance)

    def status(self) -> Status:
        status = replace(self._work.status(), values={"progress": max(self._shown, 0.0)})
        return status if self._work.summary is None else replace(status, mode="done")

    def before_shutdown(self) -> None:
        self._work.close()

    def on_failure(self, source: str, error: Exception) -> None:
        """The work cannot go on, and a script must be able to tell."""
        cause = str(error) if isinstance(error, InputError) else repr(error)
        self._summary.publish(String(data=json.dumps({"command": self.params.job, "error": cause})))
        print("error:", "\n".join(map(printable, cause.splitlines())), file=sys.stderr)
        self.finished, self.exit_code = True, 2 if isinstance(error, InputError) else 1

    def _choose_work(self, ros_args: Sequence[str]) -> Player | Job:
        name = self.params.job
        if name == "play":
            return Player(self)
        if name not in JOBS:
            raise InputError(f"there is no job '{name}'{suggestion(name, ['play', *JOBS])}")
        overrides = {
            key: given.value
            for key, given in self._parameter_overrides.items()
            if not self.has_parameter(key)
        }
        return Job(JOBS[name], self.params, self.get_namespace(), ros_args, overrides)

    def _advance(self) -> None:
        work = self._work
        work.advance()
        if work.summary is None:
            progress = min(work.progress, 1.0 - _PROGRESS_STEP)  # 1 means done.
            if abs(progress - self._shown) >= _PROGRESS_STEP:
                self._show(progress)
            return
        self._timer.cancel()
        self._show(1.0)
        self._summary.publish(String(data=json.dumps(work.summary)))
        self.diagnostics.log(work.status().warnings)
        self.get_logger().info(work.output if isinstance(work, Job) else "The log has been played.")
        self.finished = self.params.exit_when_done

    def _show(self, progress: float) -> None:
        self._shown = progress
        self._progress.publish(Float64(data=progress))


def main(args: Sequence[str] | None = None) -> int:
    """Run `offline_node`."""
    return run(lambda: OfflineNode(sys.argv if args is None else args), args)


if __name__ == "__main__":
    sys.exit(main())
