"""Noisy series on a common grid of time."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from distance_keeping.core.numerics import Array

BIN = 0.5
"""s"""
_OUTLIER = 5.0
"""Standard deviations from the median of its neighbours, at which a sample is left out."""
_LEAST_SAMPLES = 20


class Series(NamedTuple):
    """Samples at their own times."""

    t: Array
    value: Array
    variance: Array

    def where(self, keep: NDArray[Any]) -> "Series":
        """The samples for which `keep` is true."""
        return Series(*(column[keep] for column in self))


class Binned(NamedTuple):
    """The mean in each BIN from time 0, and the inverse of its variance: NaN and 0 if empty."""

    value: Array
    weight: Array


def cleaned(series: Series, base: Array | None = None) -> Series:
    """`series` without lone outliers, and with variances at least as large as its scatter.

    `base` is what a smoother sensor makes of the same motion. Too few samples count as none.
    """
    known = np.isfinite(series.value + series.variance)
    if known.sum() < _LEAST_SAMPLES:
        return series.where(np.zeros(len(known), bool))
    t, value, variance = series.where(known)
    rest = value - (0.0 if base is None else base[known])
    scale = robust_sigma(np.diff(rest, 2) / np.sqrt(6 * variance[1:-1]))
    variance = variance * max(scale, 1.0) ** 2
    # A turning point of a fast swing stands out from its neighbours too, but not from both slopes.
    slack = np.minimum(*np.abs([np.diff(rest, prepend=np.nan), np.diff(rest, append=np.nan)]))
    slack = median_filter(np.nan_to_num(slack), 9, mode="mirror")
    off = np.abs(rest - median_filter(rest, 3, mode="mirror"))
    return Series(t, value, variance).where(off < _OUTLIER * np.sqrt(variance) + 2 * slack)


def binned(series: Series, duration: float) -> Binned:
    """The weighted mean of `series` in each bin."""
    count = int(duration / BIN) + 1
    index = (series.t / BIN).astype(int).clip(0, count - 1)
    weight = np.bincount(index, 1 / series.variance, count).astype(float)
    total = np.bincount(index, series.value / series.variance, count)
    return Binned(total / np.where(weight > 0, weight, np.nan), weight)


def shifted(values: Array, steps: int) -> Array:
    """The value `steps` bins later; the first or last one past the ends."""
    return values.take(np.arange(len(values)) + steps, mode="clip")


def robust_sigma(values: Array) -> float:
    """The standard deviation of what scatters about zero, from its median size; 0 if unknown."""
    known = values[np.isfinite(values)]
    return 1.4826 * float(np.median(np.abs(known))) if len(known) else 0.0
