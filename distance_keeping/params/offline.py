"""Parameters of `offline_node`."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class OfflineParams(Parameters):
    """Which log to take, and what to do with it."""

    log: str = param("", "", "The path of a log, in any format.")
    job: str = param("play", "", "`play`, or the command to run on the log, such as `replay`.")
    topics: str = param(
        "", "", "The topics to read where several fit, such as `imu=/imu/raw,field=/imu/mag`."
    )
    columns: str = param("", "", "A CSV's columns by hand, such as `gx=2:deg/s,gy=3:deg/s`.")
    decimal: str = param("", "", "A CSV's decimal mark, `point` or `comma`, where it is unclear.")
    rate: float = param(
        1.0, "", "Seconds of the log played per second; 0 is as fast as the nodes go.", 0.0, 1e6
    )
    loop: bool = param(False, "", "Play the log again and again.")
    wait_for: str = param(
        "", "", "Nodes, separated by commas, that must subscribe before playing starts."
    )
    start_delay: float = param(
        3.0, "s", "Wait after the last new subscriber, while DDS discovery settles.", 0.0, 3600.0
    )
    out: str = param("", "", "The folder for a job's results; results/JOB-LOG if empty.")
    arguments: str = param("", "", "More arguments for a job, as typed on the command line.")
    exit_when_done: bool = param(
        False, "", "Exit at the end, instead of staying to offer the summary."
    )

    def log_path(self) -> str:
        """`log`, for a job that cannot do without."""
        if not self.log:
            raise InputError(f"parameter 'log' is empty, but the job '{self.job}' needs a log")
        return self.log


def listed(text: str) -> list[str]:
    """The items of a parameter that separates them by commas."""
    return [item.strip() for item in text.split(",") if item.strip()]
