"""A model y = F(p, x), and its linearisation about the best fit to measurements."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError, suggestion
from distance_keeping.reconcile.result import Measurement, as_arrays

Values = Mapping[str, float]

DERIVATIVE_TOLERANCE = 1e-7
"""The relative accuracy that decisions on rank expect of a numerical derivative."""

_STEP = 1e-5
_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class Parameter:
    """A parameter as last known. `lower=value` says that it can only rise."""

    value: float
    lower: float = -math.inf
    upper: float = math.inf
    scale: float | None = None
    """The size that a change is compared with. By default that of `value`, or if this is 0, the
    change that would move the measurements by about their own size."""


@dataclass(frozen=True)
class Model:
    """`function(parameters, inputs)` returns the outputs; all three map names to numbers.

    `inputs` holds a typical value of each input, where the search for an unmeasured one starts.
    """

    function: Callable[[Values, Values], Values]
    inputs: Values
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, each in self.parameters.items():
            if name in self.inputs:
                raise InputError(f"{name} is both an input and a parameter")
            if not (each.lower <= each.value <= each.upper and each.lower < each.upper):
                raise InputError(
                    f"the bounds of {name}, {each.lower:g} and {each.upper:g}, must differ and "
                    f"enclose its value, {each.value:g}"
                )
            if each.scale is not None and not 0 < each.scale < math.inf:
                raise InputError(f"the scale of {name} must be positive and finite")


class Normalised:
    """A model as a function of one vector: the relative changes of inputs and `free` parameters.

    It yields the variables in `names`: those unknowns in their own units, then the outputs.
    """

    def __init__(
        self, model: Model, measurements: Mapping[str, Measurement], free: Collection[str] = ()
    ) -> None:
        self.observed, self.sigmas = as_arrays(measurements)
        self._function = model.function
        self._inputs = {
            name: measurements[name].value if name in measurements else value
            for name, value in model.inputs.items()
        }
        self._parameters = {name: each.value for name, each in model.parameters.items()}
        self._outputs = self._output_names()
        _refuse_unknown(free, self._parameters, "parameter")
        _refuse_unknown(measurements, [*self._inputs, *self._outputs], "input or output")
        unknowns = {name: Parameter(value) for name, value in self._inputs.items()}
        unknowns.update({name: model.parameters[name] for name in free})
        self.unknowns = list(unknowns)
        self.names = [*unknowns, *self._outputs]
        self.measured = np.array([self.names.index(name) for name in measurements], dtype=int)
        self.reference = np.array([each.value for each in unknowns.values()], dtype=float)
        self._floor = np.array([each.lower for each in unknowns.values()], dtype=float)
        self._ceiling = np.array([each.upper for each in unknowns.values()], dtype=float)
        noise = {name: each.sigma for name, each in measurements.items()}
        self.scales = np.array(
            [
                each.scale or max(abs(each.value), noise.get(name, 0.0)) or self._probe(index)
                for index, (name, each) in enumerate(unknowns.items())
            ]
        )
        self.lower = (self._floor - self.reference) / self.scales
        self.upper = (self._ceiling - self.reference) / self.scales

    def _output_names(self) -> list[str]:
        outputs = self._function(dict(self._parameters), dict(self._inputs))
        for name, value in outputs.items():
            if name in self._inputs or name in self._parameters:
                raise InputError(f"{name} is an output, and also an input or a parameter")
            if not math.isfinite(value):
                raise InputError(f"the model gives {name} = {value} at the measured inputs")
        return list(outputs)

    def _probe(self, index: int) -> float:
        """A scale for an unknown whose reference is 0, from how strongly the model answers it."""
        base = self._evaluate(self.reference)[self.measured]
        size = np.maximum(np.abs(base), self.sigmas)
        rises = self._ceiling[index] >= -self._floor[index]
        for step in np.logspace(-18, 12, 16):
            trial = self.reference.copy()
            trial[index] = step if rises else -step
            moved = np.max(np.abs(self._evaluate(trial)[self.measured] - base) / size, initial=0)
            if moved > 1e-7:
                return float(step / moved)
        return 1.0

    def _evaluate(self, unknowns: Array) -> Array:
        unknowns = np.clip(unknowns, self._floor, self._ceiling)
        inputs, parameters = dict(self._inputs), dict(self._parameters)
        for name, value in zip(self.unknowns, unknowns.tolist(), strict=True):
            (inputs if name in inputs else parameters)[name] = value
        try:
            outputs = self._function(parameters, inputs)
        except (ArithmeticError, ValueError):  # Outside the model's domain: the search steps back.
            return np.full(len(self.names), np.nan)
        return np.concatenate([unknowns, [outputs[name] for name in self._outputs]])

    def in_units(self, changes: Array) -> Array:
        """The unknowns, within their bounds."""
        unknowns: Array = self.reference + self.scales * changes
        return unknowns.clip(self._floor, self._ceiling)

    def values(self, changes: Array) -> Array:
        return self._evaluate(self.in_units(changes))

    def jacobian(self, changes: Array) -> Array:
        """(names, unknowns), by differences of second order that never cross a bound."""
        columns = np.zeros((len(self.names), len(changes)))
        for index, unit in enumerate(np.eye(len(changes))):
            below, above = changes[index] - self.lower[index], self.upper[index] - changes[index]
            step = min(_STEP * max(1.0, abs(changes[index])), (below + above) / 4)
            if min(below, above) >= step:
                stencil = {-1: -0.5, 1: 0.5}
            else:
                stencil, step = {0: -1.5, 1: 2.0, 2: -0.5}, math.copysign(step, above - below)
            terms = [
                weight * self.values(changes + n * step * unit) for n, weight in stencil.items()
            ]
            difference = np.sum(terms, axis=0)
            if not np.isfinite(difference).all():
                raise InputError(
                    f"the model has no derivative by {self.unknowns[index]} at "
                    f"{self.in_units(changes)[index]:g}: it fails just beside that value"
                )
            is_rounding = np.abs(difference) <= _ROUNDING * np.sum(np.abs(terms), axis=0)
            columns[:, index] = np.where(is_rounding, 0.0, difference / step)
        return columns

    def best_fit(self, ridge: Array | None = None) -> Array:
        """The changes of least weighted misfit, by linearising anew inside a trust region."""
        from scipy.optimize import least_squares  # slow to import, and balances do not need it

        count = len(self.unknowns)
        if not count:
            return np.zeros(0)
        penalty = np.diag(np.zeros(count) if ridge is None else np.sqrt(ridge))

        # The solver sizes its first step by the starting point, so that is 1 rather than 0.
        def misfit(shifted: Array) -> Array:
            errors = self.values(shifted - 1)[self.measured] - self.observed
            return np.concatenate([errors / self.sigmas, penalty @ (shifted - 1)])

        def slopes(shifted: Array) -> Array:
            rows = self.jacobian(shifted - 1)[self.measured]
            return np.vstack([rows / self.sigmas[:, None], penalty])

        bounds = self.lower + 1, self.upper + 1
        with np.errstate(all="ignore"):
            fit = least_squares(misfit, np.ones(count), slopes, bounds, ftol=1e-11, xtol=1e-11)
        if not fit.success:
            raise InputError(f"the model's fit did not settle in {fit.nfev} steps")
        changes = fit.x - 1
        # It only ever approaches a bound. Within a thousandth of a sigma counts as there.
        near = np.minimum(1e-3 / np.maximum(np.linalg.norm(fit.jac, axis=0), 1e-9), 1e-4)
        reached = [changes - self.lower < near, self.upper - changes < near]
        settled: Array = np.select(reached, [self.lower, self.upper], changes)
        return settled


def _refuse_unknown(names: Collection[str], valid: Collection[str], kind: str) -> None:
    for name in names:
        if name not in valid:
            raise InputError(f"the model has no {kind} '{name}'{suggestion(name, valid)}")
