"""The offset between the clocks of a gyro and of a reference orientation."""

import numpy as np
from scipy.signal import correlate

from distance_keeping.calibrate import regression
from distance_keeping.calibrate.signals import Signal, covered, reference, sampled
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_STEP, _WIDTH = 0.05, 0.2
"""s between the windows that are compared, and their length."""
_SAME_CLOCK = 2.0
"""s; so small an offset is preferred where motion repeats itself."""
_LEAST_TURN = 0.02
"""rad/s RMS."""
_LEAST_MATCH = 0.6
"""Share of the gyro's variation that the reference must explain."""
_FEWEST_WINDOWS = 60


def time_offset(t: Array, gyro: Array, truth_t: Array, truth_orientation: Array) -> float:
    """Truth time minus IMU time (s), from gyro (N, 3) and wxyz quaternions (M, 4).

    The gyro may have any unit, bias and axis order, and the clocks any origin. NaN rows are
    skipped. Raises InputError if there is too little turning, or the two do not match.
    """
    return align(sampled(t, gyro), reference(truth_t, truth_orientation)[0])[0]


def align(gyro: Signal, rate: Signal) -> tuple[float, float]:
    """The offset and its standard deviation (s)."""
    offset = _best_correlation(gyro, rate)
    centres = gyro.grid(_STEP)
    readings = gyro.mean(centres, _WIDTH)
    for _ in range(5):
        early, now, late = (rate.mean(centres + offset + lag, _WIDTH) for lag in (-_STEP, 0, _STEP))
        keep = covered(readings, early, now, late)
        if keep.sum() < _FEWEST_WINDOWS:
            raise InputError("the IMU and the truth have less than 3 s in common")
        fit = regression.robust_fit(now[keep], readings[keep])
        slope = (late - early)[keep] @ fit.coefficients[:3] / (2 * _STEP)
        shifts = [
            regression.solve(slope.reshape(-1, 1), fit.residuals.ravel(), np.repeat(weights, 3))
            for weights in (fit.weights, *regression.leave_out_blocks(fit.weights))
        ]
        offset += float(np.clip(shifts[0][0], -2 * _STEP, 2 * _STEP))
    variation = readings[keep] - np.median(readings[keep], axis=0)
    unexplained, total = (fit.weights @ (each**2).sum(1) for each in (fit.residuals, variation))
    if unexplained >= (1 - _LEAST_MATCH) * total:
        raise InputError(
            "the gyro does not follow the truth at any offset: too little motion, or not the same"
        )
    return offset, float(regression.jackknife_sigma(shifts[1:])[0])


def _best_correlation(gyro: Signal, rate: Signal) -> float:
    """To the nearest step. All nine pairs of channels count, so axis order does not matter."""
    ours, theirs = (_varying(each.mean(each.grid(_STEP), _WIDTH)) for each in (gyro, rate))
    if np.sqrt((theirs**2).sum(axis=1).mean()) < _LEAST_TURN:
        raise InputError("too little motion: the truth hardly turns, or only at a steady rate")
    score = np.sum([correlate(a, b, method="fft") ** 2 for a in theirs.T for b in ours.T], axis=0)
    offsets = rate.t[0] - gyro.t[0] + _STEP * np.arange(1 - len(ours), len(theirs))
    score *= np.where(np.abs(offsets) < _SAME_CLOCK, 1.5, 1.0)
    return float(offsets[np.argmax(score)])


def _varying(means: Array) -> Array:
    """About the median, with spikes cut down and zero where unknown."""
    known = covered(means)
    if known.sum() < _FEWEST_WINDOWS:
        raise InputError("the IMU and the truth each need at least 3 s without gaps")
    centred = np.nan_to_num(means - np.median(means[known], axis=0))
    limit = np.quantile(np.abs(centred).max(axis=1), 0.98)
    return np.asarray(np.clip(centred, -limit, limit))
