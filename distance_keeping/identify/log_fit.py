"""The model of one axis from any record with enough manoeuvres, if it predicts held-out parts."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.identify.estimation import BLOCKS, LEAST_DURATION, Estimate, estimate
from distance_keeping.identify.likelihood import Likelihood
from distance_keeping.identify.manoeuvres import LEAST_SPEED_CHANGE, Manoeuvres, find_manoeuvres
from distance_keeping.identify.predictor import Predictor
from distance_keeping.identify.records import FITTED, AxisFit, Experiment
from distance_keeping.identify.screening import model_problem

_UNITS = {"surge": "m/s", "yaw": "rad/s"}


@dataclass(frozen=True)
class LogFit(AxisFit):
    """`curve` is the prediction of each position from those before it, and `speed` a typical rate.

    `rate` and `simulated_rate`, from thrust alone, are at the times `t`. `duration` (s) is that
    of the manoeuvres. `held_out_error` is the mean error in predicting measurements that were not
    fitted, over that of a model which ignores the thrust.
    """

    rate: Array = field(default_factory=lambda: np.empty(0))
    simulated_rate: Array = field(default_factory=lambda: np.empty(0))
    duration: float = 0.0
    held_out_error: float = math.nan


def fit_log(record: Experiment, axis: str) -> LogFit:
    """The model of "surge" or "yaw", or in its `problem` the reason why there is none.

    For a measured speed, give its integral as the position.
    """
    fit = _checked_fit(record, axis)
    reversed_thrust = record._replace(command=-np.asarray(record.command))
    if fit.problem and fit.duration and not _checked_fit(reversed_thrust, axis).problem:
        return replace(fit, problem="the vehicle moves against the thrust: check the signs")
    return fit


def _checked_fit(record: Experiment, axis: str) -> LogFit:
    manoeuvres = find_manoeuvres(record, axis)
    if manoeuvres.duration < LEAST_DURATION:
        return LogFit(
            problem=f"thrust changes the rate by {LEAST_SPEED_CHANGE[axis]} {_UNITS[axis]} or more "
            f"in {manoeuvres.duration:.0f} s of it, and a fit needs {LEAST_DURATION:.0f} s"
            + (" (a range counts only while the vehicle faces the wall)" if axis == "surge" else "")
        )
    try:
        with np.errstate(all="ignore"):
            fit = _described(estimate(manoeuvres), manoeuvres)
    except (ValueError, ArithmeticError):  # LinAlgError is a ValueError.
        return LogFit(problem="the record does not determine a model")
    if not fit.held_out_error < 1:
        return replace(fit, problem="the thrust does not help to predict the motion")
    return replace(fit, problem=model_problem(fit))


def _described(found: Estimate, manoeuvres: Manoeuvres) -> LogFit:
    record, scored, dynamics = manoeuvres.record, manoeuvres.scored, found.dynamics
    predictor = Predictor(record)
    innovation, _, load = predictor(dynamics, found.noise)
    rate = np.append(0.0, np.diff(record.position) / np.diff(record.t))
    sigmas = np.sqrt(np.diag(found.covariance)).tolist()
    return LogFit(
        **dynamics._asdict(),
        **{f"{name}_sigma": sigma for name, sigma in zip(FITTED, sigmas, strict=False)},
        speed=found.speed,
        residual=math.sqrt(np.mean(innovation[scored] ** 2)),
        t=record.t[scored],
        curve=(record.position - innovation)[scored],
        load=load[scored],
        rate=rate[scored],
        simulated_rate=(rate - predictor.rate_errors(dynamics))[scored],
        duration=manoeuvres.duration,
        held_out_error=_held_out_error(manoeuvres, True) / _held_out_error(manoeuvres, False),
    )


def _held_out_error(manoeuvres: Manoeuvres, with_thrust: bool) -> float:
    """Two-fold cross-validation: the odd blocks predict the even ones, and the reverse."""
    likelihood, odd = Likelihood(manoeuvres, with_thrust), manoeuvres.blocks(BLOCKS) % 2 == 1
    total = 0.0
    for fitted in (odd, ~odd):
        innovation = likelihood.predict(likelihood.maximise(fitted).unknowns).innovation
        total += np.abs(innovation[manoeuvres.scored & ~fitted]).sum()
    return total
