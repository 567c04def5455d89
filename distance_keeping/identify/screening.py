"""Whether a record is worth fitting, its rough scales, and whether a fit deserves trust."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.identify.records import FITTED, AxisFit, Experiment
from distance_keeping.params.vehicle import AxisModel

_MIN_SAMPLES, _MAX_SAMPLES = 16, 600
_MIN_SWITCHES = 4
_MAX_RESIDUAL, _MAX_UNEXPLAINED, MAX_INERTIA_SIGMA = 0.3, 0.7, 0.35
"""Shares of the amplitude, the motion and the inertia."""

_SURE_INERTIA = 0.1

_MAX_DELAY, _MAX_LAG = 1.0, 0.4
"""s"""


def ordered(t: Array, values: Array) -> tuple[Array, Array]:
    """The finite samples in order of time, with the last of those that share a stamp."""
    t, values = np.asarray(t, float), np.asarray(values, float)
    if t.ndim != 1 or t.shape != values.shape:
        raise InputError(f"an experiment has {t.size} stamps for {values.size} values")
    finite = np.flatnonzero(np.isfinite(t) & np.isfinite(values))[::-1]
    stamps, first = np.unique(t[finite], return_index=True)
    return stamps, values[finite[first]]


def held(stamps: Array, values: Array, t: Array) -> Array:
    """The value in force at each of the times `t`. The first also holds before its stamp."""
    return values[np.maximum(np.searchsorted(stamps, t, side="right") - 1, 0)]


def centred(stamps: Array) -> Array:
    """The stamps from which samples of a signal must hold, so that they are not late on average."""
    return stamps - (float(np.median(np.diff(stamps))) / 2 if len(stamps) > 1 else 0.0)


def cleaned(experiment: Experiment) -> Experiment:
    """The experiment in order, with few enough measurements to bound the work of a step."""
    t, position = ordered(experiment.t, experiment.position)
    stride = 1 + (len(t) - 1) // _MAX_SAMPLES or 1
    commands = ordered(experiment.command_t, experiment.command)
    return Experiment(t[::stride], position[::stride], *commands)


def _thrust(experiment: Experiment) -> Array:
    """The command, evenly sampled over the span of the measurements."""
    t = np.linspace(experiment.t[0], experiment.t[-1], 4000)
    return held(experiment.command_t, experiment.command, t)


def _switches(thrust: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(thrust > thrust.mean()))


class Scales(NamedTuple):
    """Rough sizes of an oscillation, which assume nothing of the law that drove it."""

    level: float
    mean_command: float
    period: float
    amplitude: float
    speed: float
    first_rate: float

    @classmethod
    def of(cls, experiment: Experiment) -> "Scales":
        """The scales of an experiment that `record_problem` passes."""
        t, position = experiment.t, experiment.position
        thrust = _thrust(experiment)
        switches = _switches(thrust)
        period = float(np.median(switches[2:] - switches[:-2]) * (t[-1] - t[0]) / len(thrust))
        mean = float(thrust[switches[(len(switches) - 1) % 2] : switches[-1]].mean())
        amplitude = float(np.diff(np.percentile(position, [3, 97]))[0]) / 2
        first_rate = (np.interp(t[0] + period / 10, t, position) - position[0]) / (period / 10)
        speed = 5 * amplitude / period  # Between a triangle's 4 and a sine's 2 pi.
        return cls(float(thrust.std()), mean, period, amplitude, speed, float(first_rate))


def record_problem(experiment: Experiment) -> str:
    """Why a cleaned experiment cannot be fitted; empty if it can."""
    if len(experiment.t) < _MIN_SAMPLES:
        return f"there are {len(experiment.t)} measurements, and a fit needs {_MIN_SAMPLES}"
    if not len(experiment.command) or len(_switches(_thrust(experiment))) < _MIN_SWITCHES:
        return f"the thrust switched fewer than {_MIN_SWITCHES} times"
    if not Scales.of(experiment).amplitude > 1e-6:
        return "the vehicle did not move, or its sensor is stuck"
    return ""


def fit_problem(fit: AxisFit, scales: Scales, unexplained: float, lag: float) -> str:
    """Why a fit must be refused; empty if it is good."""
    if not fit.residual <= _MAX_RESIDUAL * scales.amplitude:
        share = fit.residual / scales.amplitude
        return f"the model misses the record by {share:.0%} of the amplitude"
    # With little drag, gusts move a vehicle further than the relay does, and yet the fit is sure.
    if not (unexplained <= _MAX_UNEXPLAINED or fit.inertia_sigma <= _SURE_INERTIA * fit.inertia):
        return f"the thrust leaves {unexplained:.0%} of the motion unexplained; use more of it"
    if lag > _MAX_LAG and not fit.delay > _MAX_DELAY:
        return f"the record implies a thruster lag of {lag:.1f} s; its sensor may be lagging"
    return model_problem(fit)


def model_problem(fit: AxisFit) -> str:
    """Why a model must not be flown, however it was fitted; empty if it may."""
    if fit.delay > _MAX_DELAY:
        return f"the motion follows the thrust by {fit.delay:.1f} s; check its sign and the clocks"
    if not fit.inertia_sigma <= MAX_INERTIA_SIGMA * fit.inertia:
        share = fit.inertia_sigma / fit.inertia
        return f"the inertia is uncertain by {share:.0%}; record for longer, or use more thrust"
    try:
        AxisModel(**{n: getattr(fit, n) for name in FITTED for n in (name, f"{name}_sigma")})
    except InputError as error:
        return f"the model is not that of a vehicle: {error}"
    return ""


def undetermined(fit: AxisFit) -> list[str]:
    """The names in FITTED whose 95 % interval is too wide to say much.

    The terms of force are judged against the whole drag at the record's speed.
    """
    force = (fit.linear_drag + fit.drag * fit.speed) * fit.speed
    drags = force / fit.speed**2 / 3, force / fit.speed / 3
    widest = fit.inertia / 2, *drags, max(force, abs(fit.bias)) / 2, 0.125
    return [
        name
        for name, reach in zip(FITTED, widest, strict=True)
        if not 1.96 * getattr(fit, f"{name}_sigma") < reach
    ]
