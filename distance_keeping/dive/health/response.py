"""The inertia and drag that gentle manoeuvres show, over those of the given model.

Each manoeuvre is simulated from the recorded thrust. Its starting state and a wandering outside
load are its own unknowns; inertia, drag, current and dead time are shared.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.dive.health.series import Series
from distance_keeping.dive.record import Dive
from distance_keeping.identify import Experiment
from distance_keeping.identify import model as axis_model
from distance_keeping.params.vehicle import AxisModel

_LENGTH = 20.0
"""s, of a manoeuvre."""
_MOST_MANOEUVRES = 24
_LEAST_SPEED = {"surge": 0.1, "yaw": 0.25}
"""m/s or rad/s: the range of speeds in a manoeuvre."""
_TURN_OVER_SURGE = 1.5
"""rad/m. In a gentler turn, the flow past the hull has as much moment as the thrusters."""
_LEAST_ACCELERATION = 0.1
"""m/s2 or rad/s2: the range of thrust in a manoeuvre, over inertia."""
_LEAST_SAMPLES, _MOST_SAMPLES = 20, 100
_KNOTS = 21
_LAG = 0.1
"""s of the model's delay that are taken for lag."""
_WALKS = (0.6, 1.5, 4.0, 10.0)
"""The multiples of the expected random walk of the load that each manoeuvre chooses among."""
_STEPS = 8
_SHARED = 4
"""Unknowns: the logarithms of the factors on inertia and drag, the current, and the dead time."""
_CHANGE = 16.0
"""The gain in chi-square for which the vehicle is taken to have changed within the dive."""


class Apparent(NamedTuple):
    """Logarithms of inertia and drag over the model's, both per unit of commanded thrust.

    `thrust_error` is the share by which both may be off together, for the model's form alone.
    """

    inertia: float
    drag: float
    covariance: Array
    since: float
    manoeuvres: int
    thrust_error: float = 0.0

    def factors(self) -> dict[str, tuple[float, float, float]]:
        """For inertia and drag: the factor itself, and the ends of its 95 % interval."""
        reaches = 1.96 * np.sqrt(np.diag(self.covariance) + self.thrust_error**2)
        return {
            name: (math.exp(mean), math.exp(mean - reach), math.exp(mean + reach))
            for name, mean, reach in zip(self._fields, self[:2], reaches.clip(0, 50), strict=False)
        }


def apparent_model(
    dive: Dive, axis: str, position: Series, model: AxisModel, walk: float
) -> Apparent | None:
    """None if there is no manoeuvre. After a change within the dive, it is the later model."""
    if not len(dive.commands.t) or (axis == "surge" and not len(dive.estimates.t)):
        return None
    manoeuvres = [
        _Manoeuvre(dive, axis, position.where(rows), model, walk)
        for rows in _liveliest(dive, axis, position, model)
    ]
    if not manoeuvres:
        return None
    sigmas = np.array([1.0, 1.0, 0.12 if axis == "surge" else 0.01, 0.05 + model.delay_sigma])
    with np.errstate(all="ignore"):
        shared, covariance, parts = _fit(manoeuvres, sigmas)
        if first := _first_after_change(parts):
            manoeuvres = manoeuvres[first:]
            shared, covariance, parts = _fit(manoeuvres, sigmas)
    if not np.isfinite(covariance).all() or not np.isfinite(shared).all():
        return None
    # Manoeuvres that disagree among themselves widen the intervals.
    scatter = sum(_gain(*part) for part in parts) / max(2 * len(parts) - 2, 2)
    inertia, drag = shared[:2].tolist()
    since = float(manoeuvres[0].t[0]) if first else 0.0
    return Apparent(inertia, drag, covariance[:2, :2] * max(scatter, 1.0), since, len(manoeuvres))


def _liveliest(dive: Dive, axis: str, position: Series, model: AxisModel) -> list[NDArray[np.intp]]:
    """The rows of the windows with the most motion and thrust, in order, with no overlap."""
    found = []
    for start in np.arange(0.0, dive.duration, _LENGTH / 4):
        rows = np.arange(*np.searchsorted(position.t, [start, start + _LENGTH]))
        if len(rows) < _LEAST_SAMPLES:
            continue
        t, value, variance = position.where(rows)
        edges = np.arange(t[0], t[-1], 1.0)
        if len(edges) < 5:
            continue
        speed = np.diff(np.interp(edges, t, value))
        noise = 2 * float(np.mean(variance))
        thrust = dive.commands.mean(axis, edges)
        ahead = dive.estimates.surge[slice(*np.searchsorted(dive.estimates.t, t[[0, -1]]))]
        if axis == "yaw" and len(ahead) and np.var(speed) < _TURN_OVER_SURGE**2 * np.mean(ahead**2):
            continue
        if np.ptp(speed) > _LEAST_SPEED[axis] + 5 * math.sqrt(noise) and (
            np.ptp(thrust) > _LEAST_ACCELERATION * model.inertia
        ):
            found.append((-np.std(speed), start, rows[:: 1 + len(rows) // (_MOST_SAMPLES + 1)]))
    chosen: dict[float, NDArray[np.intp]] = {}
    for _, start, rows in sorted(found, key=lambda each: each[0]):
        if len(chosen) < _MOST_MANOEUVRES and all(abs(start - s) >= _LENGTH for s in chosen):
            chosen[start] = rows
    return [chosen[start] for start in sorted(chosen)]


class _Manoeuvre:
    """Its own unknowns are the starting position and rate, and the load at each knot."""

    def __init__(
        self, dive: Dive, axis: str, position: Series, model: AxisModel, walk: float
    ) -> None:
        self.t, self._measured, self._root = position.t, position.value, position.variance**-0.5
        self._model = model
        edges = np.arange(self.t[0] - 3.0, self.t[-1] + 0.05, 0.025)
        thrust = dive.commands.mean(axis, edges)
        if axis == "surge":
            thrust *= dive.squareness(edges[1:])
        self._response = axis_model.Response(Experiment(self.t, self._measured, edges[:-1], thrust))
        self._own = np.concatenate([self._measured[:1], [0.0], np.full(_KNOTS, -thrust.mean())])
        self._nudges = 1e-5 * np.concatenate([np.ones(_SHARED + 2), np.full(_KNOTS, model.inertia)])
        spacing = (self.t[-1] - self.t[0]) / (_KNOTS - 1)
        self._roughness = np.diff(np.eye(2 + _KNOTS)[2:], axis=0) / (walk * math.sqrt(spacing))

    def linearise(self, shared: Array) -> tuple[Array, Array]:
        """Information and gradient for the shared unknowns, with its own ones eliminated."""
        unknowns = np.concatenate([shared, self._own])
        curves = self._simulate(np.vstack([unknowns, unknowns + np.diag(self._nudges)]))
        jacobian = self._root[:, None] * ((curves[1:] - curves[0]) / self._nudges[:, None]).T
        error = self._root * (self._measured - curves[0])
        outer, inner = jacobian[:, :_SHARED], jacobian[:, _SHARED:]
        readings = []
        for walk in _WALKS:
            design = np.vstack([inner, self._roughness / walk])
            targets = np.zeros((len(design), 1 + _SHARED))
            targets[: len(error)] = np.column_stack([error, outer])
            targets[len(error) :, 0] = -self._roughness @ self._own / walk
            gram = design.T @ design
            solution = np.linalg.solve(gram, design.T @ targets)
            left = targets - design @ solution
            cost = left[:, 0] @ left[:, 0] + np.linalg.slogdet(gram)[1]
            readings.append((cost + 2 * (_KNOTS - 1) * math.log(walk), solution, left))
        _, self._solution, left = min(readings, key=lambda reading: reading[0])
        misfit = max(left[:, 0] @ left[:, 0] / (len(error) - 2), 1.0)
        return left[:, 1:].T @ left[:, 1:] / misfit, left[:, 1:].T @ left[:, 0] / misfit

    def follow(self, step: Array) -> None:
        """Move its own unknowns to suit a step in the shared ones."""
        self._own = self._own + self._solution[:, 0] - self._solution[:, 1:] @ step

    def _simulate(self, unknowns: Array) -> Array:
        model, lag = self._model, min(_LAG, self._model.delay / 2)
        inertia, drag, current, later, position, rate = unknowns[:, : _SHARED + 2].T
        rows = np.zeros((len(unknowns), axis_model.LOAD + _KNOTS))
        rows[:, axis_model.LOG_INERTIA] = math.log(model.inertia) + inertia
        rows[:, axis_model.DRAG] = model.drag * np.exp(drag)
        rows[:, axis_model.LINEAR_DRAG] = model.linear_drag * np.exp(drag)
        rows[:, axis_model.DEAD_TIME], rows[:, axis_model.LAG] = model.delay - lag + later, lag
        rows[:, axis_model.POSITION], rows[:, axis_model.RATE] = position, rate
        rows[:, axis_model.CURRENT], rows[:, axis_model.LOAD :] = current, unknowns[:, -_KNOTS:]
        return self._response(rows)


_Part = tuple[Array, Array]
"""One manoeuvre's information and gradient for inertia and drag."""


def _fit(manoeuvres: list[_Manoeuvre], sigmas: Array) -> tuple[Array, Array, list[_Part]]:
    """Gauss-Newton, with priors of `sigmas` about the given model."""
    shared = np.zeros(_SHARED)
    for count in range(_STEPS + 2):
        parts = [manoeuvre.linearise(shared) for manoeuvre in manoeuvres]
        covariance = np.linalg.inv(np.diag(sigmas**-2.0) + sum(part[0] for part in parts))
        step = covariance @ (sum(part[1] for part in parts) - shared / sigmas**2)
        # The first steps only bring each simulation near its record.
        step *= 0.0 if count < 2 else min(1.0, 1 / np.abs(step / [0.4, 0.4, 0.04, 0.05]).max())
        for manoeuvre in manoeuvres:
            manoeuvre.follow(step)
        shared = shared + step
    return shared, covariance, [(information[:2, :2], slope[:2]) for information, slope in parts]


def _gain(information: Array, slope: Array) -> float:
    """What chi-square would gain, were inertia and drag free to suit this part alone."""
    return float(slope @ np.linalg.solve(information + 1e-6 * np.eye(2), slope))


def _first_after_change(parts: list[_Part]) -> int:
    """The index of the first manoeuvre after the vehicle changed; 0 if it did not."""

    def gain(some: list[_Part]) -> float:
        return _gain(np.sum([p[0] for p in some], axis=0), np.sum([p[1] for p in some], axis=0))

    gains = [_CHANGE] + [gain(parts[:k]) + gain(parts[k:]) for k in range(1, len(parts))]
    return int(np.argmax(gains))
