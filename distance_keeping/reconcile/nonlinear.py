"""Reconciliation of measurements with a model y = F(p, x)."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from distance_keeping.reconcile.model import DERIVATIVE_TOLERANCE, Model, Normalised
from distance_keeping.reconcile.projection import project
from distance_keeping.reconcile.result import Measurement, Reconciliation, judge


@dataclass(frozen=True)
class ModelError:
    """How far the measured outputs lie from those computed from the measured inputs."""

    errors: dict[str, Measurement]
    """Measured less computed, with the sigma that the noise of output and inputs gives it."""

    @property
    def ratio(self) -> float:
        """The root mean square of the errors in sigmas. Up to 1, noise hides any model error."""
        squares = [(each.value / each.sigma) ** 2 for each in self.errors.values()]
        return math.sqrt(sum(squares) / len(squares)) if squares else 0.0


def model_error(model: Model, measurements: Mapping[str, Measurement]) -> ModelError:
    """Compare model error with measurement error, for the outputs that measured inputs fix."""
    system = Normalised(model, measurements)
    start = np.zeros(len(system.unknowns))
    computed, slopes = system.values(start), system.jacobian(start) / system.scales
    noise = np.array([measurements[n].sigma if n in measurements else 0.0 for n in model.inputs])
    errors = {}
    for (name, each), row in zip(measurements.items(), system.measured, strict=True):
        if name not in model.inputs and not slopes[row, noise == 0].any():
            sigma = math.hypot(each.sigma, *(slopes[row] * noise))
            errors[name] = Measurement(float(each.value - computed[row]), sigma)
    return ModelError(errors)


def reconcile_model(
    measurements: Mapping[str, Measurement],
    model: Model,
    *,
    free: Collection[str] = (),
    confidence: float = 0.95,
) -> Reconciliation:
    """Correct measurements of inputs and outputs as little as satisfies the model, and test that.

    An input or output with no measurement is an unmeasured variable, and so is each parameter in
    `free`, unless it ends at a bound. The test and the sigmas rest on the last linearisation.
    """
    system = Normalised(model, measurements, free)
    changes = system.best_fit()
    moving = (system.lower < changes) & (changes < system.upper)
    slopes = system.jacobian(changes)[:, moving]
    # One balance for each variable: it equals its value at the fit, plus slopes @ further changes.
    identity = np.eye(len(system.names))
    hidden = [row for row, name in enumerate(system.names) if name not in measurements]
    measured = identity[:, system.measured]
    fitted = system.values(changes)
    projection = project(
        measured * system.sigmas,
        np.hstack([identity[:, hidden], -slopes]),
        measured @ (system.observed - fitted[system.measured]),
        np.abs(fitted),
        DERIVATIVE_TOLERANCE,
    )
    named = slice(len(hidden))
    projection = replace(
        projection,
        unmeasured=fitted[hidden] + projection.unmeasured[named],
        gains=projection.gains[named],
        observable=projection.observable[named],
    )
    return judge(measurements, [system.names[row] for row in hidden], projection, confidence)
