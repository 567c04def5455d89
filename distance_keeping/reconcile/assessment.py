"""The three phases: check the measurements, estimate the parameters, judge the estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from distance_keeping.reconcile import wording as say
from distance_keeping.reconcile.balances import reconcile_balances
from distance_keeping.reconcile.model import Model
from distance_keeping.reconcile.nonlinear import ModelError, model_error, reconcile_model
from distance_keeping.reconcile.parameters import (
    POOR,
    ParameterFit,
    RidgeTrace,
    estimate_parameters,
    ridge_trace,
)
from distance_keeping.reconcile.result import Measurement, Reconciliation, chi2_threshold
from distance_keeping.reconcile.screening import Screening, remove_suspects

Finding = Literal["untested", "consistent", "sensor", "changed", "both", "ambiguous", "unexplained"]

_LENIENCE = 5
"""An explanation is dismissed at this many times less than the test's false-alarm rate, so that
the right one seldom is."""


@dataclass(frozen=True)
class Assessment:
    """What is wrong, if anything, and the steps that led there."""

    finding: Finding
    verdict: str
    reasoning: tuple[str, ...]
    given: Reconciliation
    """The measurements as given, against the old parameters."""
    screening: Screening
    """The removals of the best explanation, made with its parameters free."""
    changed: tuple[str, ...] = ()
    """The parameters that the best explanation moves."""
    model_error: ModelError | None = None
    fit: ParameterFit | None = None
    """Of all the parameters, to the measurements kept."""
    steadied: ParameterFit | None = None
    """The same with a ridge, if none was asked for and a parameter is poorly determined."""
    trace: RidgeTrace | None = None


class _Explanation(NamedTuple):
    free: tuple[str, ...]
    screening: Screening

    @property
    def size(self) -> int:
        return len(self.free) + len(self.screening.removed)

    @property
    def kind(self) -> Finding:
        if not self.free:
            return "sensor"
        return "both" if self.screening.removed else "changed"


def assess_balances(
    measurements: Mapping[str, Measurement],
    balances: Sequence[Mapping[str, float]],
    *,
    totals: Sequence[float] | None = None,
    confidence: float = 0.95,
    max_removed: int = 5,
) -> Assessment:
    """The first phase alone, since balances have no parameters."""
    reconcile = partial(reconcile_balances, balances=balances, totals=totals, confidence=confidence)
    screening = remove_suspects(measurements, reconcile, limit=max_removed)
    given = screening.given
    finding = _finding(given, _Explanation((), screening), [], confidence)
    verdict = say.verdict(finding, say.cause(screening, ()), [])
    return Assessment(
        finding, verdict, (say.test(given), *say.removals(screening)), given, screening
    )


def assess(
    measurements: Mapping[str, Measurement],
    model: Model,
    *,
    ridge: float = 0.0,
    trust_sigmas: bool = False,
    confidence: float = 0.95,
    max_removed: int = 5,
) -> Assessment:
    """Say whether a sensor is wrong or the plant has changed, and estimate the parameters.

    A change can raise one gamma close to 1, and removing that sensor would bury it. So suspects
    are removed with no parameter free, with each one free, and with all. The explanation with the
    least chi-square wins, after a charge for every sensor it removes and parameter it frees.
    """

    def explain(free: tuple[str, ...]) -> _Explanation:
        reconcile = partial(reconcile_model, model=model, free=free, confidence=confidence)
        return _Explanation(free, remove_suspects(measurements, reconcile, limit=max_removed))

    error = model_error(model, measurements)
    tried = [explain(())]
    given = tried[0].screening.given
    reasoning = [say.model_error(error), say.test(given)]
    if not given.accepted and model.parameters:
        choices = [*((name,) for name in model.parameters), tuple(model.parameters)]
        tried += map(explain, dict.fromkeys(choices))
        reasoning += [say.trial(each.free, each.screening) for each in tried]
    best, rivals = _choose(tried, confidence)
    if best.free:
        reasoning.append(f"The best of these has {say.listed(best.free)} free.")
    reasoning += say.removals(best.screening)

    fit = steadied = trace = None
    changed, kept = best.free, best.screening.kept
    if model.parameters:
        estimate = partial(
            estimate_parameters, kept, model, trust_sigmas=trust_sigmas, confidence=confidence
        )
        fit, trace = estimate(ridge=ridge), ridge_trace(kept, model)
        if fit.poorly_determined and not ridge:
            steadied = estimate(ridge=POOR**-2)
        reasoning += say.estimates(model, fit, steadied, confidence)
        reasoning += say.residuals(fit, confidence)
        changed = tuple(name for name in changed if _has_moved(name, model, fit)) or changed

    finding = _finding(given, best, rivals, confidence)
    others = [say.cause(each.screening, each.free) for each in rivals]
    verdict = say.verdict(finding, say.cause(best.screening, changed), others)
    return Assessment(
        finding,
        verdict,
        tuple(reasoning),
        given,
        best.screening,
        changed,
        error,
        fit,
        steadied,
        trace,
    )


def _choose(
    tried: list[_Explanation], confidence: float
) -> tuple[_Explanation, list[_Explanation]]:
    """The best explanation, and those no more elaborate that fit within the noise of it."""
    charge = chi2_threshold(1, confidence)

    def cost(each: _Explanation) -> float:
        return each.screening.final.chi2 + charge * each.size

    # In a tie the measurements stay, so that the parameter which they show gets an estimate.
    best, *others = sorted(tried, key=lambda each: cost(each) + 1e-3 * len(each.screening.removed))
    close = (each for each in others if cost(each) < cost(best) + charge)
    return best, [each for each in close if 0 < each.size <= best.size]


def _finding(
    given: Reconciliation, best: _Explanation, rivals: list[_Explanation], confidence: float
) -> Finding:
    if given.accepted:
        return "consistent" if given.dof else "untested"
    if not best.size or best.screening.final.p_value < (1 - confidence) / _LENIENCE:
        return "unexplained"
    return "ambiguous" if any(each.kind != best.kind for each in rivals) else best.kind


def _has_moved(name: str, model: Model, fit: ParameterFit) -> bool:
    estimate = fit.parameters[name]
    return not estimate.low <= model.parameters[name].value <= estimate.high
