"""Readings and a reference orientation as signals that can be averaged over any window."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

Mask = NDArray[np.bool_]

_FEWEST_SAMPLES = 20
_GAP = 0.15
"""s; a longer step is not bridged, unless the stream is that slow anyway."""
_JUMP = 0.1
"""rad by which one step of the reference may differ from the steps around it."""
_LONGEST = 86400.0
"""s from the middle of a stream; a stamp further out is of another clock."""


class Signal:
    """Given by its integral over each step between stamps; `broken` steps spoil a window."""

    def __init__(self, t: Array, increments: Array, broken: Mask | bool = False) -> None:
        steps = np.diff(t)
        spoiled = broken | (steps > max(_GAP, 3 * float(np.median(steps))))
        self.t = t
        self._integral = np.cumsum(np.insert(increments * ~spoiled[:, None], 0, 0, axis=0), axis=0)
        self._faults = np.cumsum(np.insert(spoiled, 0, False))

    def mean(self, centres: Array, width: float) -> Array:
        """(N, channels) means over windows (s); NaN for one that is not wholly covered."""
        ends = np.array([centres - width / 2, centres + width / 2])
        first, last = np.stack([np.interp(ends, self.t, each) for each in self._integral.T], -1)
        before, after = np.interp(ends, self.t, self._faults)
        whole = (before == after) & (ends[0] >= self.t[0]) & (ends[1] <= self.t[-1])
        return np.where(whole[:, None], (last - first) / width, np.nan)

    def grid(self, step: float) -> Array:
        """Evenly spaced times from the first stamp to the last."""
        return np.arange(self.t[0], self.t[-1], step)


def usable(t: Array, values: Array, name: str) -> tuple[Array, Array]:
    """The finite rows, in order of time, one for each stamp."""
    t, values = np.asarray(t, float), np.asarray(values, float)
    keep = np.isfinite(t) & (np.abs(values) < 1e12).all(axis=1)
    if keep.any():
        keep &= np.abs(t - np.median(t[keep])) < _LONGEST
    t, first = np.unique(t[keep], return_index=True)
    if len(t) < _FEWEST_SAMPLES:
        raise InputError(f"the {name} has only {len(t)} usable samples with distinct stamps")
    return t, values[keep][first]


def sampled(t: Array, values: Array) -> Signal:
    """The signal that runs straight from one reading to the next."""
    t, values = usable(t, values, "IMU")
    return Signal(t, (values[1:] + values[:-1]) / 2 * np.diff(t)[:, None])


def reference(t: Array, orientation: Array) -> tuple[Signal, Signal]:
    """The body rate (rad/s) of a reference, and its body-to-world matrix, row by row.

    The rate is a sum of rotations, never divided by one step, so bunched stamps do little harm.
    """
    known = np.linalg.norm(orientation, axis=1) > 0
    t, orientation = usable(np.asarray(t)[known], np.asarray(orientation)[known], "truth")
    body_to_world = Rotation.from_quat(np.roll(orientation, -1, axis=1))
    turns = (body_to_world[:-1].inv() * body_to_world[1:]).as_rotvec()
    jumps = np.linalg.norm(turns - median_filter(turns, size=(5, 1)), axis=1) > _JUMP
    return Signal(t, turns, jumps), sampled(t, body_to_world.as_matrix().reshape(-1, 9))


def covered(*means: Array) -> Mask:
    """The windows for which every one of `means` is known."""
    return np.asarray(np.isfinite(np.hstack(means)).all(axis=1))
