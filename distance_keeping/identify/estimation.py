"""The dynamics that a record's manoeuvres show, with a covariance that allows for model error.

Maximum likelihood is unbiased under feedback, provided that the disturbances come from outside.
In brisk piloting they are mostly the model's own error (coupling of the axes, the thrust curve),
and it then overrates drag. There, drag and bias are fitted again, to the simulated rate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from distance_keeping.core.numerics import Array
from distance_keeping.identify.likelihood import Likelihood
from distance_keeping.identify.manoeuvres import Manoeuvres
from distance_keeping.identify.predictor import Dynamics, Noise, Predictor
from distance_keeping.identify.screening import MAX_INERTIA_SIGMA, held

LEAST_DURATION = 15.0
"""s of manoeuvres that an estimate needs."""
BLOCKS = 8
"""Stretches of a record whose disagreement gives the covariance."""
_BRISK = {"surge": 0.22, "yaw": 0.45}
"""m/s or rad/s RMS, from which drag dwarfs the outside loads."""
_ROUGH = 1.5
"""RMS thrust, over that which doubles the disturbances, from which they are the thrust's doing."""
_LEAST_ERROR, _MOST_ERROR = 0.04, 0.15
"""The share by which inertia and drag differ between dives, however long these are."""
_ERROR_PER_MISFIT = 0.7
"""In brisk piloting: that share, over the share of the rate that a simulation misses."""
_DELAY_ERROR = 0.2
"""s, times that share."""
_STATIC = slice(1, 4)
"""Drag, linear drag and bias among the fields of Dynamics."""


class Estimate(NamedTuple):
    """`covariance` (6, 6) and `influence` (N, 6) are in the order of the fields of `dynamics`.

    `speed` is a rate typical of the manoeuvres, at which drag is best known. `model_error` is the
    share of each term that the covariance allows for the model's form, and `scatter` the
    covariance without that. If the dive is `brisk`, its disturbances grow with the thrust.
    """

    dynamics: Dynamics
    noise: Noise
    covariance: Array
    influence: Array
    speed: float
    model_error: float
    scatter: Array
    brisk: bool


def try_estimate(manoeuvres: Manoeuvres) -> Estimate | None:
    """None if the manoeuvres are too short, or do not determine a model."""
    if manoeuvres.duration < LEAST_DURATION:
        return None
    try:
        with np.errstate(all="ignore"):
            found = estimate(manoeuvres)
    except (ValueError, ArithmeticError):  # LinAlgError is a ValueError.
        return None
    sure = found.covariance[0, 0] < (MAX_INERTIA_SIGMA * found.dynamics.inertia) ** 2
    return found if sure and np.isfinite(found.covariance).all() else None


def estimate(manoeuvres: Manoeuvres) -> Estimate:
    """Fit manoeuvres of at least LEAST_DURATION. May raise LinAlgError or ArithmeticError."""
    axis, record, rate, scored = manoeuvres
    likelihood = Likelihood(manoeuvres)
    unknowns, exact, influence = likelihood.maximise()
    dynamics, noise = likelihood.model(unknowns)

    thrust = _rms(held(record.command_t, record.command, record.t[scored]))
    pace = _rms(rate[scored]) / _BRISK[axis]
    brisk = pace > 1 or thrust > _ROUGH * noise.thrust_scale
    if brisk and pace > 0.5:  # At less, a heading hold's thrust mostly mirrors the disturbances.
        dynamics, influence[:, _STATIC] = _refit_drag(likelihood.predictor, dynamics, manoeuvres)
        exact[_STATIC] = exact[:, _STATIC] = 0.0
    misfit = _rms(likelihood.predictor.rate_errors(dynamics)[scored]) / _rms(rate[scored])
    model_error = min(max(brisk * _ERROR_PER_MISFIT * misfit, _LEAST_ERROR), _MOST_ERROR)

    speed = _rms(rate[scored] ** 2) / _rms(rate[scored])
    scatter = _larger(exact, _between_blocks(influence, manoeuvres))
    covariance = scatter + model_error**2 * _model_covariance(dynamics, speed)
    return Estimate(dynamics, noise, covariance, influence, speed, model_error, scatter, brisk)


def _refit_drag(
    predictor: Predictor, dynamics: Dynamics, manoeuvres: Manoeuvres
) -> tuple[Dynamics, Array]:
    """Robust least squares on the simulated rate, and each measurement's influence (N, 3)."""
    scored, speed = manoeuvres.scored, _rms(manoeuvres.rate[manoeuvres.scored])
    units = dynamics.inertia * np.array([1 / speed, 1.0, speed])

    def changed(scaled: Array) -> Dynamics:
        drag, linear_drag, bias = (units * scaled).tolist()
        return dynamics._replace(drag=drag, linear_drag=linear_drag, bias=bias, current=0.0)

    fit = least_squares(
        lambda scaled: scored * predictor.rate_errors(changed(scaled)) / speed,
        np.add(dynamics[_STATIC] / units, (0.01, 0.01, 0.0)),
        bounds=((0.0, 0.0, -np.inf), np.inf),
        loss="soft_l1",
        f_scale=0.5,
        ftol=1e-5,
    )
    influence = -np.clip(fit.fun, -1.0, 1.0)[:, None] * np.linalg.pinv(fit.jac).T
    return changed(fit.x), units * influence


def _between_blocks(influence: Array, manoeuvres: Manoeuvres) -> Array:
    """The cluster-robust (sandwich) covariance, which holds if the errors are correlated."""
    sums = np.zeros((BLOCKS, influence.shape[1]))
    np.add.at(sums, manoeuvres.blocks(BLOCKS), influence)
    covariance: Array = BLOCKS * np.cov(sums.T)
    return covariance


def _larger(one: Array, other: Array) -> Array:
    """A covariance that is as large as the larger of two, in every direction."""
    scale = np.sqrt(np.diag(one + other)) + 1e-12
    excess, directions = np.linalg.eigh((other - one) / np.outer(scale, scale))
    directions *= scale[:, None]
    larger: Array = one + directions * np.maximum(excess, 0.0) @ directions.T
    return larger


def _model_covariance(dynamics: Dynamics, speed: float) -> Array:
    """Errors of 100 % in inertia, in drag, in the split of drag at `speed`, and in the rest."""
    force = dynamics.drag_force(speed)
    errors = np.array(
        [
            (dynamics.inertia, 0, 0, 0, 0, 0),
            (0, dynamics.drag, dynamics.linear_drag, 0, 0, 0),
            (0, force / speed**2, -force / speed, 0, 0, 0),
            (0, 0, 0, math.hypot(force / 5, dynamics.bias), 0, 0),
            (0, 0, 0, 0, _DELAY_ERROR, 0),
        ]
    )
    covariance: Array = errors.T @ errors
    return covariance


def _rms(values: Array) -> float:
    return math.sqrt(np.mean(values**2))
