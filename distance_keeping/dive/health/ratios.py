"""How much larger one sensor makes a motion than another does, window by window."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from distance_keeping.core.numerics import Array
from distance_keeping.dive.health.series import Series
from distance_keeping.reconcile import Measurement

_LEAST_SAMPLES = 12
_PREFERENCE = 10.0
"""In chi-square."""
_SLOW = 1.5
"""s over which an error lasts, to count as slow."""
_DELAY = 0.1
"""s by which two sensors' stamps may differ."""


class Ratios(NamedTuple):
    """For each window: its span (s), the ratio, and the inverse of its variance (0 if unknown)."""

    start: Array
    end: Array
    value: Array
    weight: Array

    def pooled(self, span: slice) -> Measurement | None:
        """The mean over some windows. Its sigma grows if they disagree."""
        value, weight = self.value[span], self.weight[span]
        if not (total := weight.sum()):
            return None
        mean = float(weight @ value / total)
        scatter = float(weight @ (value - mean) ** 2) / max(int(np.count_nonzero(weight)) - 1, 1)
        return Measurement(mean, math.sqrt(max(scatter, 1.0) / total))

    def worst_span(self) -> slice:
        """The run of windows that is surest to differ from 1."""
        total = np.append(0.0, np.cumsum(self.weight))
        excess = np.append(0.0, np.cumsum(self.weight * (self.value - 1)))
        edges = np.unique(np.linspace(0, len(self.start), 600).astype(int))
        weight, excess = (each[edges] - each[edges, None] for each in (total, excess))
        sureness = np.where(weight > 0, excess**2 / np.maximum(weight, 1e-9), 0.0)
        # A run reaches an end of the dive unless the windows that it would gain speak against it.
        sureness[0] += _PREFERENCE
        sureness[:, -1] += _PREFERENCE
        sureness[weight <= 0] = -1.0
        first, last = np.unravel_index(sureness.argmax(), sureness.shape)
        return slice(int(edges[first]), int(edges[last]))


class Reference(NamedTuple):
    """A smooth signal to compare with, its rate, and the count of its interruptions so far."""

    t: Array
    value: Array
    rate: Array
    gaps: Array


def window_ratios(
    series: Series,
    reference: Reference,
    duration: float,
    length: float,
    degree: int,
    least: float | Array,
) -> Ratios:
    """Fit series = ratio * reference + a small delay + a polynomial, in windows of `length` (s).

    The polynomial takes up drift. A window counts if `series` moves by `least` RMS beyond it,
    which may be given for each of its samples.
    """
    starts = np.arange(0.0, duration, length)
    ratios, weights = np.ones(len(starts)), np.zeros(len(starts))
    x, rate, gaps = (np.interp(series.t, reference.t, column) for column in reference[1:])
    inside = (series.t >= reference.t[0]) & (series.t <= reference.t[-1])
    floor = np.broadcast_to(least, series.t.shape)
    edges = np.searchsorted(series.t, [*starts, math.inf])
    for k in range(len(starts)):
        rows = np.arange(edges[k], edges[k + 1])
        rows = rows[inside[rows]]
        if len(rows) < _LEAST_SAMPLES or np.ptp(gaps[rows]):
            continue
        root = series.variance[rows] ** -0.5
        drift = root[:, None] * np.vander((series.t[rows] - starts[k]) / length - 0.5, degree + 1)
        columns = root[:, None] * np.column_stack([series.value[rows], x[rows], rate[rows]])
        y, along, late = (columns - drift @ np.linalg.lstsq(drift, columns, rcond=None)[0]).T
        if y @ y - 1.5 * len(rows) < np.mean(floor[rows]) ** 2 * (root @ root):
            continue
        # The delay is held near zero by one more row: in a steady turn it is the same as an offset.
        design = np.vstack([np.column_stack([along, late]), [0.0, 1 / _DELAY]])
        covariance = np.linalg.pinv(design.T @ design)
        fit = covariance @ design[:-1].T @ y
        left = y - design[:-1] @ fit
        scatter = max(left @ left / (len(rows) - degree - 2), 1.0)
        memory = float(np.clip(left[1:] @ left[:-1] / max(left @ left, 1e-12), 0.0, 0.95))
        variance = covariance[0, 0] * scatter * (1 + memory) / (1 - memory)
        # A slow error, as of a field that wanders, may just as well have lain along the motion.
        count = max(round(_SLOW * len(rows) / length), 2)
        slow = np.mean(uniform_filter1d(left, count) ** 2) - np.mean(np.diff(left) ** 2) / count / 2
        variance += covariance[0, 0] * len(rows) * max(slow, 0.0)
        if variance > 0:
            ratios[k], weights[k] = fit[0], 1 / variance
    return Ratios(starts, np.minimum(starts + length, duration), ratios, weights)
