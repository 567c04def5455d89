"""A LOG as one dive, for the commands that analyse it whole."""

from typing import Any

from distance_keeping.cli._log_dots import samples_with_dots
from distance_keeping.cli.frame import Run
from distance_keeping.cli.log_input import CHAIN_ROLES, log_params, opened
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.dive import Dive
from distance_keeping.wall.dive_recorder import record_dive


def read_dive(run: Run, source: dict[str, Any]) -> tuple[Dive, WallParams]:
    """The dive in the log that `log_argument` gave, and the parameters that it was read with."""
    with opened(run, **source) as log:
        attitude, wall = (
            log_params(run, AttitudeParams, log.path),
            log_params(run, WallParams, log.path),
        )
        dive = record_dive(samples_with_dots(run, log, CHAIN_ROLES, log.path), attitude, wall)
    if dive.left_out:
        run.warn(
            f"The log's clock jumps, so only its longest stretch ({dive.duration:,.0f} s) is used. "
            f"{dive.left_out:,} samples are left out."
        )
    return dive, wall
