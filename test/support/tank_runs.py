"""The tank runs of a piloted BlueROV2, and plain least squares as a peer to fit them."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import savgol_filter

from distance_keeping.identify import Experiment

PERIOD = 0.1


class Run(NamedTuple):
    t: np.ndarray
    rate: np.ndarray
    position: np.ndarray
    thrust: np.ndarray

    @property
    def experiment(self):
        return Experiment(self.t, self.position, self.t, self.thrust)


class Plain(NamedTuple):
    inertia: float
    drag: float
    linear_drag: float
    bias: float
    delay: float = 0.0


def read_run(path, axis):
    t, yaw, speed, force, moment = np.loadtxt(path, delimiter=",", skiprows=1).T
    if axis == "surge":
        return Run(t, speed, cumulative_trapezoid(speed, t, initial=0), force)
    return Run(t, np.gradient(np.unwrap(yaw), t), np.unwrap(yaw), moment)


def least_squares(run):
    """Thrust, regressed on the acceleration and rate of a fit to 0.7 s of positions."""
    rate, change = (savgol_filter(run.position, 7, 3, order, PERIOD) for order in (1, 2))
    design = np.column_stack([change, rate * abs(rate), rate, -np.ones(len(rate))])
    return Plain(*np.linalg.lstsq(design, run.thrust, rcond=None)[0])


def prediction_error(model, run, seconds):
    """RMS error of the rate, `seconds` after each measured one, from the thrust alone."""
    ahead, parts = round(seconds / PERIOD), 5
    thrust = np.interp(run.t - model.delay, run.t, run.thrust)
    rate = run.rate[:-ahead].copy()
    for step in range(ahead):
        for _ in range(parts):
            drag = model.linear_drag + model.drag * abs(rate)
            push = thrust[step : step - ahead] + model.bias - drag * rate
            rate = np.clip(rate + push * PERIOD / parts / model.inertia, -20, 20)
    return np.sqrt(np.mean((rate - run.rate[ahead:]) ** 2))
