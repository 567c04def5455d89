"""The response of one axis to recorded commands, as a function of the unknowns.

inertia x'' = thrust + bias + load(t) - linear_drag w - drag w|w|, where w = x' - current.
Thrust follows the command after a dead time and a first-order lag.
"""

import math

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.identify.records import Experiment

LOG_INERTIA, DRAG, LINEAR_DRAG, BIAS, DEAD_TIME, LAG, POSITION, RATE, CURRENT, LOAD = range(10)
"""Places among the unknowns. From LOAD on are the load's values at evenly spaced knots."""

MAX_DELAY = 1.5
"""s"""

_LEAD = 2 * MAX_DELAY
"""s of commands before the first measurement that bring the thrust to its starting value."""

_FINEST_STEP, _MAX_STEPS = 0.025, 2500


class Response:
    """Simulates an experiment, for many sets of unknowns at once."""

    def __init__(self, experiment: Experiment) -> None:
        t, _, command_t, command = experiment
        self._step = max(_FINEST_STEP, float(t[-1] - t[0]) / _MAX_STEPS)
        self._lead = math.ceil(_LEAD / self._step)
        self._places = (t - t[0]) / self._step
        edges = self._step * np.arange(-self._lead, math.ceil(self._places[-1]) + 2)
        # Step means come from the impulse, so that a switch between two steps keeps its time.
        stamps = np.clip(command_t - t[0], edges[0], edges[-1])
        stamps = np.concatenate([edges[:1], stamps[1:], edges[-1:]])
        impulse = np.append(0.0, np.cumsum(command * np.diff(stamps)))
        self._commands = np.diff(np.interp(edges, stamps, impulse)) / self._step

    def __call__(self, unknowns: Array) -> Array:
        """The positions at the measurements' times: a row for each row of `unknowns`."""
        rows = np.ascontiguousarray(np.atleast_2d(unknowns))
        positions = np.empty((len(rows), len(self._places)))
        _simulate(rows, self._commands, self._lead, self._step, self._places, positions)
        return positions


@kernel
def _simulate(
    rows: Array, commands: Array, lead: int, step: float, places: Array, positions: Array
) -> None:
    for row in range(len(rows)):
        p = rows[row]
        inertia, position, rate = math.exp(p[LOG_INERTIA]), p[POSITION], p[RATE]
        lag = max(p[LAG], 1e-9)
        dead = max(p[DEAD_TIME], 0.0) / step
        whole, part = int(dead), dead - int(dead)
        decay = math.exp(-step / lag)
        mean_decay = (1 - decay) * lag / step
        knots_per_step = (len(p) - LOAD - 1) / (len(commands) - lead)
        thrust, sample = commands[0], 0
        for k in range(len(commands)):
            command = (1 - part) * commands[max(k - whole, 0)]
            command += part * commands[max(k - whole - 1, 0)]
            force = command + (thrust - command) * mean_decay + p[BIAS]
            thrust = command + (thrust - command) * decay
            if k < lead:
                continue
            place = (k - lead + 0.5) * knots_per_step
            knot = LOAD + int(place)
            force += p[knot] + (p[knot + 1] - p[knot]) * (place - int(place))
            flow = rate - p[CURRENT]
            force -= (p[LINEAR_DRAG] + p[DRAG] * abs(flow)) * flow
            # The trapezoid rule with drag linearised: stable however light the vehicle is.
            change = force / (inertia / step + p[LINEAR_DRAG] / 2 + p[DRAG] * abs(flow))
            while sample < len(places) and places[sample] < k - lead + 1:
                into = places[sample] - (k - lead)
                positions[row, sample] = position + step * into * (rate + change * into / 2)
                sample += 1
            position += step * (rate + change / 2)
            rate += change


def warm_up() -> None:
    """Compile the simulation now, so that no step of a fit has to."""
    t = np.arange(2.0)
    Response(Experiment(t, t, t, t))(np.zeros(LOAD + 2))
