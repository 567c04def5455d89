"""Errors of estimated orientations against a reference, such as motion capture.

The measures are those of Laidig, Caruso, Cereatti and Seel, "BROAD: A Benchmark for Robust
Inertial Orientation Estimation". Orientations are (N, 4), and a row of NaN has no reference.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array

__all__ = ["Errors", "aligned", "body_rates", "coverage", "errors", "rms", "truth_at"]

_GAP = 0.15
"""s. A step of the reference is a gap if it is longer than this, and than `_GAP_STEPS`."""
_GAP_STEPS = 2.5
"""Usual steps."""
_CHI2_95 = {1: 3.841459, 2: 5.991465}
"""By degrees of freedom."""
_INVERSE = np.array([1.0, -1.0, -1.0, -1.0])


class Errors(NamedTuple):
    """Angles (N,) of estimate * inverse(truth), in rad. `heading` has a sign.

    `tilt` (N, 2) is the inclination error as a rotation about the world's x and y.
    """

    total: Array
    inclination: Array
    heading: Array
    tilt: Array


def truth_at(
    t: Array, truth_t: Array, orientation: Array, scored: NDArray[np.bool_] | None = None
) -> Array:
    """The reference at the stamps `t`: NaN past its ends, in gaps and beside unscored rows."""
    if scored is not None:
        orientation = np.where(scored[:, None], orientation, np.nan)
    stamped = np.isfinite(truth_t)
    stamps, rows = np.unique(truth_t[stamped], return_index=True)
    if len(stamps) < 2:
        return np.full((len(t), 4), np.nan)
    known, steps = orientation[stamped][rows], np.diff(stamps)
    index = np.clip(np.searchsorted(stamps, t, side="right") - 1, 0, len(steps) - 1)
    before, after = known[index], known[index + 1]
    share = (t - stamps[index]) / steps[index]
    longest = max(_GAP, _GAP_STEPS * float(np.median(steps)))
    share[(share < 0) | (share > 1) | (steps[index] > longest)] = np.nan
    turn = _rotation_vector(_product(before * _INVERSE, after))
    result = _product(before, _quaternion(share[:, None] * turn))
    for row, hit in ((before, t == stamps[index]), (after, t == stamps[index + 1])):
        result[hit] = row[hit]
    return result


def aligned(truth: Array, estimate: Array) -> Array:
    """`truth`, turned about the vertical to the estimate's heading at the first row that it has.

    For an estimate with no source of heading. The drift after that row remains an error.
    """
    first = np.flatnonzero(np.isfinite(truth[:, 0]))[:1]
    if not len(first):
        return truth
    offset = errors(estimate[first], truth[first]).heading
    return _product(_quaternion(np.outer(offset, [0.0, 0.0, 1.0])), truth)


def errors(estimate: Array, truth: Array) -> Errors:
    """The errors of each row."""
    error = _product(estimate, truth * _INVERSE)
    w, x, y, z = (error * np.copysign(1.0, error[:, :1])).T
    # Unlike the arc cosines of the definition, arc tangents keep their precision near zero.
    total = 2 * np.arctan2(np.sqrt(x * x + y * y + z * z), w)
    inclination = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    heading = 2 * np.arctan2(z, w)
    direction = np.arctan2(y, x) + heading / 2
    tilt = inclination[:, None] * np.column_stack([np.cos(direction), np.sin(direction)])
    return Errors(total, inclination, heading, tilt)


def rms(angles: Array) -> float:
    """The root mean square over the rows that have a reference; NaN if none has."""
    known = angles[np.isfinite(angles)]
    return math.sqrt(np.mean(known**2)) if len(known) else math.nan


def coverage(error: Errors, covariance: Array) -> tuple[float, float]:
    """The shares of tilt and of heading errors inside the 95 % bound of `covariance` (N, 3, 3)."""
    known = np.isfinite(error.total)
    if not known.any():
        return math.nan, math.nan
    (x, y), heading = error.tilt[known].T, error.heading[known]
    xx, xy, yy, zz = (covariance[known, i, j] for i, j in ((0, 0), (0, 1), (1, 1), (2, 2)))
    tilt_inside = yy * x * x - 2 * xy * x * y + xx * y * y < _CHI2_95[2] * (xx * yy - xy * xy)
    return float(tilt_inside.mean()), float(np.mean(heading**2 < _CHI2_95[1] * zz))


def body_rates(t: Array, truth_t: Array, orientation: Array, window: float = 0.05) -> Array:
    """The reference's angular velocity (N, 3) in rad/s, averaged over `window` s around `t`."""
    before, after = (truth_at(t + side * window, truth_t, orientation) for side in (-0.5, 0.5))
    return _rotation_vector(_product(before * _INVERSE, after)) / window


# The kernels of lie.quaternion take one rotation, and scipy's Rotation refuses rows of NaN.


def _product(left: Array, right: Array) -> Array:
    a, u, b, v = left[:, :1], left[:, 1:], right[:, :1], right[:, 1:]
    return np.hstack([a * b - np.sum(u * v, axis=1, keepdims=True), a * v + b * u + np.cross(u, v)])


def _quaternion(rotation: Array) -> Array:
    half = np.linalg.norm(rotation, axis=1, keepdims=True) / 2
    return np.hstack([np.cos(half), rotation * np.sinc(half / np.pi) / 2])


def _rotation_vector(q: Array) -> Array:
    half = np.arctan2(np.linalg.norm(q[:, 1:], axis=1, keepdims=True), np.abs(q[:, :1]))
    rotation: Array = q[:, 1:] * np.copysign(2.0, q[:, :1]) / np.sinc(half / np.pi)
    return rotation
