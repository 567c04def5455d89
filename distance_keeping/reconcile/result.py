"""Measurements, and the verdict on them: the chi-square test and Almásy's gamma."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.reconcile.projection import Projection


@dataclass(frozen=True)
class Measurement:
    """A value and its standard deviation, in one unit."""

    value: float
    sigma: float


@dataclass(frozen=True)
class Reconciliation:
    """Whether measurements agree, and the nearest values that do."""

    chi2: float
    dof: int
    """The number of independent balances left once the unmeasured variables are eliminated."""
    threshold: float
    """The largest `chi2` that is accepted."""
    p_value: float
    accepted: bool
    """Also true with no degree of freedom, when nothing was tested."""
    reconciled: dict[str, Measurement]
    """Every measurement, then every unmeasured variable that the balances fix."""
    gamma: dict[str, float]
    """The cosine between the misfit and that of a fault in this measurement; positive if high."""
    redundancy: dict[str, float]
    """The share of the measurement's variance that the others remove; 0 if nothing checks it."""
    suspects: tuple[tuple[str, ...], ...]
    """Groups that the data cannot tell apart, likeliest first; none if accepted."""
    outliers: tuple[tuple[str, ...], ...]
    """The groups that fail a test of their own, which one fault among very many balances can do
    while the chi-square test passes."""
    unobservable: tuple[str, ...]
    """The unmeasured variables that the balances do not fix."""

    @property
    def unchecked(self) -> tuple[str, ...]:
        """The measurements that are not redundant: a fault in one of them cannot be seen."""
        return tuple(name for name, share in self.redundancy.items() if not share)

    def score(self, name: str) -> float:
        """The measurement's disagreement with all the others; standard normal if all are sound."""
        return self.gamma[name] * math.sqrt(self.chi2)


def as_arrays(measurements: Mapping[str, Measurement]) -> tuple[Array, Array]:
    """The values and the sigmas."""
    for name, each in measurements.items():
        if not math.isfinite(each.value):
            raise InputError(f"the value of {name} must be finite, not {each.value}")
        if not 0 < each.sigma < math.inf:
            raise InputError(f"the sigma of {name} must be positive and finite, not {each.sigma}")
    return (
        np.array([each.value for each in measurements.values()], dtype=float),
        np.array([each.sigma for each in measurements.values()], dtype=float),
    )


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")


def chi2_threshold(dof: int, confidence: float) -> float:
    return float(special.chdtri(dof, 1 - confidence)) if dof else 0.0


def judge(
    measurements: Mapping[str, Measurement],
    unmeasured: Sequence[str],
    projection: Projection,
    confidence: float,
) -> Reconciliation:
    """Test a projection, and put names to its numbers."""
    check_confidence(confidence)
    names = list(measurements)
    values, sigmas = as_arrays(measurements)
    chi2, dof = float(projection.misfit @ projection.misfit), len(projection.misfit)
    threshold = chi2_threshold(dof, confidence)
    accepted = chi2 <= threshold

    redundancy, corrections = projection.redundancy, projection.corrections
    reach = np.where(redundancy > 0, np.sqrt(redundancy), np.inf)
    scores = -corrections / reach
    # Šidák's limit keeps the chance of any false outlier within 1 - confidence.
    tests = int(np.count_nonzero(redundancy)) if dof > 1 else 1
    limit = chi2_threshold(1, confidence ** (1 / tests))
    floor = limit if accepted else min(limit, float(np.max(scores**2)))
    groups = _groups(projection.checks / reach, scores, redundancy, floor, limit, confidence)
    named = tuple(tuple(names[index] for index in group) for group in groups)

    corrected = (values + sigmas * corrections).tolist()
    narrowed = (sigmas * np.sqrt(1 - redundancy)).tolist()
    reconciled = dict(zip(names, map(Measurement, corrected, narrowed), strict=True))
    found = map(Measurement, projection.unmeasured.tolist(), projection.unmeasured_sigmas.tolist())
    for name, each, observable in zip(unmeasured, found, projection.observable, strict=True):
        if observable:
            reconciled[name] = each
    return Reconciliation(
        chi2=chi2,
        dof=dof,
        threshold=threshold,
        p_value=float(special.chdtrc(dof, chi2)) if dof else 1.0,
        accepted=accepted,
        reconciled=reconciled,
        gamma=dict(zip(names, np.clip(scores / (chi2**0.5 or 1), -1, 1).tolist(), strict=True)),
        redundancy=dict(zip(names, redundancy.tolist(), strict=True)),
        suspects=() if accepted else named,
        outliers=named if floor >= limit else (),
        unobservable=tuple(name for name in unmeasured if name not in reconciled),
    )


def _groups(
    directions: Array,
    scores: Array,
    redundancy: Array,
    floor: float,
    limit: float,
    confidence: float,
) -> list[list[int]]:
    """Each measurement whose squared score reaches `floor`, with those that it could be taken for.

    Removing a measurement lowers chi-square by its squared score. Another one is as good an answer
    if it lowers it as much to within the noise, unless it would still pass `limit` with the first
    removed, which makes it a second fault. Of equals, the more redundant comes first: it needs the
    smallest fault, in its own sigmas.
    """
    squares = scores**2
    if not np.any(squares >= floor):
        return []
    order = np.lexsort((-redundancy.round(9), -(squares / squares.max()).round(9)))
    noise = chi2_threshold(1, confidence)
    free = redundancy > 0
    groups = []
    for leader in order[squares[order] >= floor]:
        if free[leader]:
            cosines = directions[:, leader] @ directions
            apart = 1 - cosines**2
            explained = (scores - cosines * scores[leader]) ** 2 < limit * apart
            alike = free & ((apart < 1e-12) | (explained & (squares[leader] - squares < noise)))
            groups.append(order[alike[order]].tolist())
            free &= ~alike
    return groups
