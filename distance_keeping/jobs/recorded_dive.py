"""A LOG as one dive, for the commands that analyse it whole."""

from pathlib import Path
from typing import Any

from distance_keeping.dive.record import Dive
from distance_keeping.dive.recorder import record_dive
from distance_keeping.jobs.log_dots import samples_with_dots
from distance_keeping.jobs.log_input import CHAIN_ROLES, log_params, opened
from distance_keeping.jobs.run import Run
from distance_keeping.logs import Role
from distance_keeping.logs.autopilot.autopilot_log import AutopilotLog
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams


def read_dive(run: Run, path: Path, **reading: Any) -> tuple[Dive, WallParams]:
    """The dive in the log at `path`, and the parameters that it was read with."""
    with opened(run, path, **reading) as log:
        attitude, wall = (
            log_params(run, AttitudeParams, log.path),
            log_params(run, WallParams, log.path),
        )
        samples = samples_with_dots(run, log, {*CHAIN_ROLES, Role.SPEED}, log.path)
        dive = record_dive(samples, attitude, wall, isinstance(log, AutopilotLog))
    if dive.left_out:
        run.warn(
            f"The log's clock jumps, so only its longest stretch ({dive.duration:,.0f} s) is used. "
            f"{dive.left_out:,} samples are left out."
        )
    return dive, wall
