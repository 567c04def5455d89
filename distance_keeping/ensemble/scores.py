"""How good an ensemble is. Members run along the last axis but one, so scores take batches."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtri

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError

_ALARM_WINDOW = 20
"""Analyses."""
_ALARM_RATIO = 2.0
"""Of squared innovations to their expected size."""
_SIGNIFICANCE = 1e-3
_VISIBLE = 0.1
"""RMS departure of a histogram from flat, as a share of its height, that is worth a verdict."""


def crps(members: ArrayLike, truth: ArrayLike) -> Array:
    """Continuous ranked probability score of `members` (N, n) against `truth` (n,), as (n,).

    It is E|x - truth| - E|x - x'| / 2 over the members, in the unit of the variable.
    """
    errors = np.asarray(members, dtype=float) - np.asarray(truth, dtype=float)[..., None, :]
    ordered = np.array(np.moveaxis(errors, -2, 0), order="C")
    scores = crps_of_errors(ordered.reshape(len(ordered), math.prod(ordered.shape[1:])))
    return scores.reshape(ordered.shape[1:])


@kernel
def crps_of_errors(errors: Array) -> Array:
    """`crps` (n,) from the members' `errors` (N, n), whose columns it sorts in place."""
    size, variables = errors.shape
    scores = np.zeros(variables)
    for member in range(size):
        for i in range(variables):
            scores[i] += abs(errors[member, i]) * (1 / size)
    _sort_columns(errors)
    for member in range(size):
        pair_weight = (2 * member + 1 - size) / size**2
        for i in range(variables):
            scores[i] -= pair_weight * errors[member, i]
    return scores


@kernel
def _sort_columns(values: Array) -> None:
    """Batcher's merge exchange (Knuth, "Sorting and Searching", algorithm 5.2.2 M).

    Its comparisons do not depend on the values, so all columns take each of them together.
    """
    size, columns = values.shape
    top = 1
    while 2 * top < size:
        top *= 2
    p = top
    while p:
        q, r, distance = top, 0, p
        while distance:
            k = r
            while k < size - distance:
                low, high = values[k], values[k + distance]
                for i in range(columns):
                    low[i], high[i] = min(low[i], high[i]), max(high[i], low[i])
                k += 1 if (k + 1) & p == r else 1 + p
            distance, q, r = q - p, q // 2, p
        p //= 2


def ranks(
    predicted: ArrayLike, observed: ArrayLike, variances: ArrayLike, rng: np.random.Generator
) -> NDArray[np.intp]:
    """How many of `predicted` (N, p) lie below each of `observed` (p,): 0 to N, or -1 if missing.

    Each prediction first gets observation noise; without it a sound ensemble shows a false U.
    """
    values = np.asarray(observed, dtype=float)
    noisy = rng.standard_normal(np.shape(predicted))
    noisy *= np.sqrt(np.asarray(variances, dtype=float))
    noisy += np.asarray(predicted, dtype=float)
    below = np.count_nonzero(noisy < values[..., None, :], axis=-2)
    return np.where(np.isnan(values), -1, below)


def rank_verdict(counts: ArrayLike) -> str:
    """What a rank histogram (N + 1,) says, in words. Rows (T, N + 1) are summed first.

    The departure from flat is split into a slope and a bow, after Jolliffe and Primo. One counts
    when it is both significant and large enough to see.
    """
    bins = np.atleast_2d(np.asarray(counts, dtype=float)).sum(axis=0)
    if bins.ndim != 1 or len(bins) < 3 or not np.all((bins >= 0) & (bins < np.inf)):
        raise InputError("a rank histogram needs at least 3 bins, each a count of 0 or more")
    total = bins.sum()
    if total < max(30, 2 * len(bins)):
        return "too few observations to judge the spread"
    departure = bins / bins.mean() - 1
    place = np.linspace(-1, 1, len(bins))
    slope, bow = (
        float(np.mean(departure * (shape - shape.mean())) / shape.std())
        for shape in (place, place**2)
    )
    least = max(_VISIBLE, np.sqrt(chdtri(1, _SIGNIFICANCE) / total))
    # A strong bias fills one end bin, which is as much bow as slope; a true U fills both.
    lower, upper = departure[0], departure[-1]
    if abs(slope) > least and (abs(slope) > abs(bow) or lower * upper < 0):
        side = "low" if slope > 0 else "high"
        return f"sloped: the ensemble is biased, too {side} for the observations"
    if bow > least:
        return "U-shaped: the ensemble has too little spread"
    if bow < -least:
        return "dome-shaped: the ensemble has too much spread"
    if np.mean(departure**2) > _VISIBLE**2 + chdtri(len(bins) - 1, _SIGNIFICANCE) / total:
        return "uneven: the errors do not have the shape of the ensemble"
    return "flat: the spread matches the errors"


def divergence_alarm(innovation_ratio: Array) -> NDArray[np.bool_]:
    """Whether, at each analysis, most of the last 20 had innovations of twice the due variance.

    A vote, unlike a mean, ignores a single wild observation. An analysis with no observation
    (NaN) has no vote and leaves the alarm as it was.
    """
    voted = ~np.isnan(innovation_ratio)
    votes = np.concatenate([[0], np.cumsum(innovation_ratio[voted] > _ALARM_RATIO)])
    cast = np.cumsum(voted)
    recent = votes[cast] - votes[np.maximum(cast - _ALARM_WINDOW, 0)]
    return np.asarray(recent > _ALARM_WINDOW // 2)
