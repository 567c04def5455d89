"""A bare range changes when the vehicle turns, too. This takes that part out."""

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.identify.records import Experiment
from distance_keeping.identify.screening import ordered

_WINDOW = 40.0
"""s in which the wall is taken to be flat, and the heading not to drift."""
_STEEPEST = 0.6
"""rad from the wall's normal, beyond which a range is left out."""
_SLANTS = np.linspace(-_STEEPEST, _STEEPEST, 41)
_SPAN = 0.3
"""s over which a range's rate is taken."""
_SMOOTHER = 0.9
"""The share of the roughness that a correction must come under. A wide beam needs none."""
_FASTEST_SWEEP = 2.0
"""m/s of the beam's spot along the wall, beyond which a range is left out."""


def without_turns(ranges: Experiment, t: Array, heading: Array) -> Experiment:
    """`ranges` (position is minus the range) as if the unwrapped `heading` at `t` had been steady.

    A turn changes a range by range tan(angle) for each radian. In each window, the wall's normal
    is the one for which that leaves the smoothest motion.
    """
    stamps, position = ordered(ranges.t, ranges.position)
    if min(len(t), len(stamps)) < 2:
        return ranges
    yaw = np.interp(stamps, t, heading)
    sweep = np.interp(stamps + _SPAN, t, heading) - np.interp(stamps - _SPAN, t, heading)
    kept = np.abs(sweep * position) < _FASTEST_SWEEP * 2 * _SPAN
    turning = np.zeros(len(stamps))
    windows = int(np.clip(np.ptp(stamps) / _WINDOW + 0.5, 1, len(stamps)))
    starts = np.searchsorted(stamps, np.linspace(stamps[0], stamps[-1], windows + 1)[1:-1])
    for rows in np.split(np.arange(len(stamps)), starts):
        if len(rows) and (angle := _angles(stamps[rows], position[rows], yaw[rows])) is not None:
            turning[rows] = _turning(position[rows], angle)
            kept[rows] &= np.abs(angle) < _STEEPEST
    return ranges._replace(t=stamps[kept], position=(position - np.cumsum(turning))[kept])


def _angles(t: Array, position: Array, yaw: Array) -> Array | None:
    """From the wall's normal; None if the turns do not show in the range."""
    grid = np.arange(t[0], t[-1], _SPAN)
    if len(grid) < 10:
        return None

    def roughness(values: Array) -> float:
        return float(np.abs(np.diff(np.interp(grid, t, values), 3)).mean())

    candidates = yaw - np.median(yaw) + _SLANTS[:, None]
    left = [roughness(position - np.cumsum(_turning(position, each))) for each in candidates]
    best: Array = candidates[np.argmin(left)]
    return best if min(left) < _SMOOTHER * roughness(position) else None


def _turning(position: Array, angle: Array) -> Array:
    """The change of each position since the last that is due to the change of `angle`."""
    cosine = np.maximum(np.cos(angle), 0.1)
    return np.append(0.0, position[:-1] * (cosine[:-1] / cosine[1:] - 1))
