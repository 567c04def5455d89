"""The sentences of an assessment."""

import math
from collections.abc import Iterator, Sequence

from distance_keeping.reconcile.model import Model
from distance_keeping.reconcile.nonlinear import ModelError
from distance_keeping.reconcile.parameters import ParameterFit
from distance_keeping.reconcile.result import Reconciliation
from distance_keeping.reconcile.screening import Screening

_MOST_NAMES = 8


def listed(names: Sequence[str], word: str = "and") -> str:
    """Such as "a, b and c". A long list ends in a count."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def _chi2(result: Reconciliation) -> str:
    degrees = "degree" if result.dof == 1 else "degrees"
    return f"chi-square is {result.chi2:.4g} on {result.dof} {degrees} of freedom"


def test(result: Reconciliation) -> str:
    if not result.dof:
        return "No measurement can be computed from the others."
    side = "within" if result.accepted else "over"
    return f"As given, {_chi2(result)}, {side} the limit of {result.threshold:.4g}."


def model_error(error: ModelError) -> str:
    if not error.errors:
        return "No measured output follows from measured inputs alone."
    meaning = "more than noise alone gives on average"
    if error.ratio <= 1:
        meaning = "so in these differences any model error is lost in the measurement error"
    return f"The outputs lie {error.ratio:.2f} sigmas RMS from the computed ones, {meaning}."


def trial(free: Sequence[str], screening: Screening) -> str:
    parameters = f"{listed(free)} free" if free else "the old parameters"
    removed = f"without {listed(screening.removed)}" if screening.removed else "every measurement"
    return f"With {parameters} and {removed}, {_chi2(screening.final)}."


def removals(screening: Screening) -> Iterator[str]:
    for before, after in zip(screening.rounds, screening.rounds[1:], strict=False):
        name, *alike = before.suspects[0]
        sentence = f"The first suspect is {name} (gamma {before.gamma[name]:+.2f})"
        if alike:
            sentence += f", though {listed(alike, 'or')} would do as well. If it is the one"
        else:
            sentence += ". Without it"
        if name in after.reconciled:
            said, read = after.reconciled[name], screening.measurements[name].value
            sentence += (
                f", the others put it at {said.value:.6g} ± {said.sigma:.2g}, not {read:.6g}"
            )
        yield f"{sentence}; {_chi2(after) if after.dof else 'nothing is left to test'}."
    if not screening.final.accepted:
        if screening.final.outliers:
            yield "The test still fails, and no more measurements may be removed."
        else:
            yield "The test fails, but no single measurement stands out."


def cause(screening: Screening, changed: Sequence[str]) -> str:
    sure = [group[0] for group in screening.groups if len(group) == 1]
    parts = [f"{listed(sure)} {'is' if len(sure) == 1 else 'are'} wrong"] if sure else []
    parts += [f"one of {listed(group)} is wrong" for group in screening.groups if len(group) > 1]
    if changed:
        parts.append(f"{listed(changed)} {'has' if len(changed) == 1 else 'have'} changed")
    return listed(parts)


def verdict(finding: str, best: str, rivals: Sequence[str]) -> str:
    if finding == "untested":
        return "Nothing could be tested: no measurement is checked by the others."
    if finding == "consistent":
        return "The measurements agree within their sigmas."
    if finding == "unexplained":
        nearest = f", even if {best}" if best else ", and none stands out"
        return (
            f"The measurements disagree{nearest}. The sigmas may be too small, or an equation "
            "may be wrong."
        )
    if rivals:
        choices = ", or ".join([best, *rivals])
        return f"The measurements disagree, and cannot tell why: either {choices}."
    return f"The measurements disagree: most likely {best}."


def estimates(
    model: Model, fit: ParameterFit, steadied: ParameterFit | None, confidence: float
) -> Iterator[str]:
    for name, each in fit.parameters.items():
        if math.isinf(each.sigma):
            sentence = f"These measurements do not fix {name}"
        else:
            sentence = (
                f"The estimate of {name} is {each.value:.5g}{', at its bound' * each.at_bound} "
                f"({100 * confidence:g} % interval {each.low:.5g} to {each.high:.5g}); "
                f"it was {model.parameters[name].value:.5g}"
            )
        if name in fit.poorly_determined:
            sentence += ". It is poorly determined"
            if steadied:
                sentence += f", and a ridge holds it to {steadied.parameters[name].value:.5g}"
        yield sentence + "."


def residuals(fit: ParameterFit, confidence: float) -> Iterator[str]:
    if not (tests := fit.residual_tests):
        yield "Too little is left of the residuals to test their pattern."
        return
    ordered = tests.durbin_watson_p < 1 - confidence
    yield (
        f"Taken in order, the residuals show {'a' if ordered else 'no'} pattern "
        f"(Durbin-Watson {tests.durbin_watson:.2f}, p = {tests.durbin_watson_p:.2g})."
    )
    strange = tests.kolmogorov_smirnov_p < 1 - confidence
    yield (
        f"They {'do not pass' if strange else 'pass'} for normal noise of the stated sigmas "
        f"(Kolmogorov-Smirnov {tests.kolmogorov_smirnov:.2f}, "
        f"p = {tests.kolmogorov_smirnov_p:.2g})."
    )
