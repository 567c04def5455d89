"""A reference orientation from a log of any format, as arrays."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.logs.formats import open_log
from distance_keeping.logs.log import Log, LogOptions, Role
from distance_keeping.logs.mat.mat_log import MatLog


class TruthTrack(NamedTuple):
    """Stamps (N,) in recorded order, unit quaternions (N, 4), and which rows to score (N,).

    A row in a gap of the reference is kept, with a NaN orientation, and is not scored.
    """

    t: Array
    orientation: Array
    scored: NDArray[np.bool_]


def read_truth(path: Path | str, options: LogOptions = LogOptions()) -> TruthTrack:  # noqa: B008
    """The log's truth, else its recorded attitude, else the orientation that its IMU reports."""
    with open_log(path, options) as log:
        if isinstance(log, MatLog) and Role.TRUTH in log.roles:
            track = _track(log.t, log.orientation)
            if track.scored.any():
                moving = True if log.movement is None else log.movement
                return track._replace(scored=track.scored & moving)
        for role in (Role.TRUTH, Role.ATTITUDE, Role.IMU):
            track = _track(*_orientations(log, role))
            if track.scored.any():
                return track
        cause = f"{log.path}: holds no truth, recorded attitude or IMU orientation."
        raise InputError(" ".join([cause, *log.notes]))


def _orientations(log: Log, role: Role) -> tuple[Array, Array]:
    values = array("d")
    for sample in log.samples([role]):
        if orientation := getattr(sample, "orientation", None):
            values.extend((sample.t, *orientation))
    rows = np.array(values).reshape(-1, 5)
    return rows[:, 0], rows[:, 1:]


def _track(t: Array, orientation: Array) -> TruthTrack:
    with np.errstate(all="ignore"):
        length = np.linalg.norm(orientation, axis=1, keepdims=True)
        valid = np.isfinite(length) & (length > 0)
        unit = np.where(valid, orientation / length, np.nan)
    return TruthTrack(t, unit, valid[:, 0] & np.isfinite(t))
