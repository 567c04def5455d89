"""State, inertia, drag and outside load of a vehicle, estimated together from a recorded dive.

Surge and yaw each have an ensemble of their own, so that neither picks up chance correlations
with the other. The members are driven by the recorded thrust, and never see the accelerometer.
Their noise must cover the model's own error, or they would put that down to inertia. So where
the piloting is brisk, or there is no wall, it is the noise that the dive's innovations show.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.dive.axes import has_speed, has_wall, surge_record, yaw_record
from distance_keeping.dive.record import Dive
from distance_keeping.ensemble import EnsembleFilter, ranks
from distance_keeping.identify import Experiment
from distance_keeping.identify.estimation import Estimate, try_estimate
from distance_keeping.identify.manoeuvres import find_manoeuvres
from distance_keeping.identify.predictor import LOAD_TIME, THRUST_MEMORY
from distance_keeping.identify.screening import held
from distance_keeping.params.ensemble import FilterSettings
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.model import speed_step

STATES = ("position", "rate", "inertia", "drag", "lag", "load", "current", "offset", "drift")
"""`position` is the wall angle, or minus the distance; with no wall, the heading or the travel.
A heading is position plus `offset`, which
changes at the rate `drift`: a gyro's bias, or a curved hull. Members hold the logarithms of
inertia, drag and the thrusters' lag, and after these states the thrust that each is giving."""
POSITION, RATE, INERTIA, DRAG, LAG, LOAD, CURRENT, OFFSET, DRIFT, _THRUST = range(len(STATES) + 1)
_LOGARITHMS = slice(INERTIA, LAG + 1)

_STEP = 0.02
"""s, of the forecast."""
_LEAST_GAP, _FREE_GAP, _MOST_GAP = 0.19, 0.299, 0.75
"""s between analyses."""
_PRIOR = 0.35
"""Of the logarithms of inertia and drag: the given model may be wrong by a factor of two."""
_PARAMETER_WALK = 0.002
"""1/sqrt(s), which keeps a long dive from collapsing them."""
_LAG = 0.1
"""s of the model's delay that are first taken for lag, and not for dead time."""
_RANKED = 19
"""Members among which a fix is ranked. A dive has too few fixes to fill more bins."""
_MUNK_SPEED = 0.05
"""m/s. Faster than this, the moment of the flow past the hull outweighs the other loads in yaw."""
_TURN_NOISE = 0.003
"""rad, of the gyro's integral."""
_TAILS = 1.5
"""The fitted noise is the scale of a heavy-tailed one. A Gaussian needs this much more."""
_GATE = 6.0
"""Standard deviations. An observation further off is a step, which teaches nothing."""


class AxisHistory(NamedTuple):
    """One row for each analysis. `mean` and `sigma` have the columns of STATES, in plain units.

    `error` is measured minus forecast position, NaN without a fix, and `expected` its predicted
    standard deviation. `filter_error` is the wall filter's for the same fix. `model_sigma` is by
    how much the final inertia and drag may be off beyond `sigma`, for the model's form.
    """

    t: Array
    mean: Array
    sigma: Array
    error: Array
    expected: Array
    filter_error: Array
    rank_counts: NDArray[np.int64]
    diverged: bool
    model_sigma: tuple[float, float] = (0.0, 0.0)


def estimate_axis(
    dive: Dive,
    axis: str,
    params: WallParams,
    settings: FilterSettings,
    rng: np.random.Generator,
    progress: Callable[[float], None] = lambda _: None,
) -> AxisHistory:
    """Filter "surge" or "yaw" from the first fix to the last. `progress` is given 0 to 1."""
    model: AxisModel = getattr(params.vehicle, axis)
    record = surge_record(dive) if axis == "surge" else yaw_record(dive)
    fit = try_estimate(find_manoeuvres(record, axis))
    # The record then says more than the fixes: a speed, or ranges with the turns taken out.
    better = axis == "surge" and (has_speed(dive) or bool(fit and fit.brisk and not dive.has_angle))
    at_wall = has_wall(dive, axis) and not better
    learnt = fit if fit and (fit.brisk or not at_wall) else None
    if at_wall:
        t, observed, variances, filter_error = _observations(dive, axis, params)
    else:
        noise = learnt.noise.measurement if learnt else _TURN_NOISE
        t, observed, variances, filter_error = _free_observations(record, noise)
    walks = _learnt_walks(learnt, t, record) if learnt else _walks(dive, axis, params, t)
    if learnt:
        model = _with_form(model, learnt)
    members = _prior(axis, model, observed[0], settings.members, rng, bool(learnt))
    analysis = EnsembleFilter(settings, rng)
    mean, sigma = np.full((2, len(t), len(STATES)), np.nan)
    error, expected = np.full((2, len(t)), np.nan)
    counts = np.zeros(min(settings.members, _RANKED) + 1, np.int64)
    dead_time = max(model.delay - _LAG, 0.0)
    for k in range(len(t)):
        if k:
            thrust = _thrust(dive, axis, t[k - 1] - dead_time, t[k] - dead_time, at_wall)
            _forecast(members, thrust, t[k] - t[k - 1], model.linear_drag, walks[k], rng)
        if not np.abs(members).max() < 1e6 or np.abs(members[:, _LOGARITHMS]).max() > 20:
            break
        predicted = np.column_stack([members[:, POSITION], members[:, [POSITION, OFFSET]].sum(1)])
        miss = observed[k] - predicted.mean(axis=0)
        spread = np.sqrt(predicted.var(axis=0, ddof=1) + variances[k])
        if k and math.isfinite(miss[0]):
            error[k], expected[k] = miss[0], spread[0]
            counts[ranks(predicted[:_RANKED, :1], observed[k, :1], variances[k, :1], rng)[0]] += 1
        if (jumped := np.abs(miss) > _GATE * spread).any():
            _restart(members, np.where(jumped, miss, 0.0), spread, rng)
        else:
            members = np.ascontiguousarray(
                analysis.analyse(members, predicted, observed[k], variances[k])
            )
        plain = members[:, :_THRUST].copy()
        plain[:, _LOGARITHMS] = np.exp(plain[:, _LOGARITHMS].clip(-20, 20))
        mean[k], sigma[k] = plain.mean(axis=0), plain.std(axis=0, ddof=1)
        if k % 100 == 0:
            progress(k / len(t))
    diverged = not np.isfinite(mean[-1]).all()
    return AxisHistory(
        t,
        mean,
        sigma,
        error,
        expected,
        filter_error,
        counts,
        diverged,
        _model_sigma(mean[-1], fit, bool(learnt)),
    )


def _model_sigma(final: Array, fit: Estimate | None, learnt: bool) -> tuple[float, float]:
    """Where the noise was `learnt` from `fit`, that includes half of the difference from it."""
    values = final[[INERTIA, DRAG]]
    sigmas = values * (fit.model_error if fit else 0.0)
    if fit and learnt:
        sigmas = np.hypot(sigmas, (values - fit.dynamics[:2]) / 2)
    return float(sigmas[0]), float(sigmas[1])


def _observations(dive: Dive, axis: str, params: WallParams) -> tuple[Array, Array, Array, Array]:
    """Times; position and heading, with their variances; and the wall filter's errors."""
    fixes = dive.fixes
    columns = (
        (-fixes.distance, fixes.distance_variance, -fixes.distance_innovation)
        if axis == "surge"
        else (fixes.angle, fixes.angle_variance, fixes.angle_innovation)
    )
    rows = np.column_stack([fixes.t, *columns])[(fixes.accepted > 0) & np.isfinite(columns[0])]
    rows = rows[np.unique(np.floor(rows[:, 0] / _LEAST_GAP), return_index=True)[1]]
    blind = [
        (time, np.nan, 1.0, np.nan)
        for start, end in zip(rows[:-1, 0], rows[1:, 0], strict=True)
        for time in np.linspace(start, end, math.ceil((end - start) / _MOST_GAP) + 1)[1:-1]
    ]
    rows = np.vstack([rows, np.reshape(blind, (-1, 4))])
    t, position, variance, filter_error = rows[np.argsort(rows[:, 0])].T
    heading, noise = np.full(len(t), np.nan), params.wall.heading_noise
    if axis == "yaw" and len(dive.inertial.t) > 1:
        heading, noise = _near(t, dive.inertial.t, dive.inertial.turn), _TURN_NOISE
    elif axis == "yaw" and len(dive.headings.t) > 1:
        heading = _near(t, *dive.headings)
    variances = np.column_stack([variance, np.full(len(t), noise**2)])
    return t, np.column_stack([position, heading]), variances, filter_error


def _free_observations(record: Experiment, noise: float) -> tuple[Array, Array, Array, Array]:
    """As `_observations`, for a heading or a travel that no wall filter has followed."""
    rows = np.unique(np.floor(record.t / _FREE_GAP), return_index=True)[1]
    unknown = np.full(len(rows), np.nan)
    observed = np.column_stack([record.position[rows], unknown])
    return record.t[rows], observed, np.full(observed.shape, noise**2), unknown


def _with_form(model: AxisModel, fit: Estimate) -> AxisModel:
    """Linear drag and dead time are no states, so they are the fit's."""
    limits = AxisModel.declarations()
    names = "linear_drag", "delay"
    return model.updated({n: min(getattr(fit.dynamics, n), limits[n].high) for n in names})


def _learnt_walks(fit: Estimate, t: Array, record: Experiment) -> Array:
    """As `_walks`, from the fitted noise, which grows with the recent thrust."""
    noise, grid = fit.noise, np.arange(t[0], t[-1] + _LAG, _LAG)
    share = _LAG / THRUST_MEMORY
    power = lfilter([share], [1, share - 1], held(record.command_t, record.command, grid) ** 2)
    rough = _TAILS * np.sqrt(1 + np.interp(t, grid, power) / noise.thrust_scale**2)
    walks = np.zeros((len(t), _THRUST + 1))
    walks[:, _LOGARITHMS], walks[:, POSITION] = _PARAMETER_WALK, noise.position_walk
    walks[:, RATE] = rough * noise.rate_walk
    walks[:, LOAD] = rough * noise.load * fit.dynamics.inertia * math.sqrt(2 / LOAD_TIME)
    return walks


def _near(t: Array, known_t: Array, values: Array) -> Array:
    """Interpolated values, or NaN inside a gap."""
    after = np.searchsorted(known_t, t).clip(1, len(known_t) - 1)
    close = np.maximum(np.abs(known_t[after] - t), np.abs(t - known_t[after - 1])) < _MOST_GAP
    return np.where(close, np.interp(t, known_t, values), np.nan)


def _prior(
    axis: str, model: AxisModel, first: Array, count: int, rng: np.random.Generator, wide: bool
) -> Array:
    centre, sigma = np.zeros((2, _THRUST + 1))
    centre[POSITION], centre[OFFSET] = first[0], np.nan_to_num(first[1] - first[0])
    centre[INERTIA], centre[LOAD] = math.log(model.inertia), model.bias
    centre[DRAG] = math.log(model.drag or 3 * model.inertia)
    sigma[[POSITION, RATE, INERTIA, DRAG, LOAD]] = 0.1, 0.15, _PRIOR, _PRIOR, 0.3 * model.inertia
    centre[LAG], sigma[LAG] = math.log(np.clip(model.delay, _STEP, _LAG)), 0.5
    if axis == "surge":
        sigma[CURRENT] = 0.1
    else:
        sigma[[OFFSET, DRIFT]] = 0.1, 0.01
    if wide:
        sigma[[INERTIA, DRAG]] *= 2
    draws = rng.standard_normal((count, len(centre)))
    members: Array = centre + sigma * (draws - draws.mean(axis=0))
    return members


def _walks(dive: Dive, axis: str, params: WallParams, t: Array) -> Array:
    """The random walk of each state, per sqrt(s), at each of the times `t`."""
    surge = np.interp(t, dive.estimates.t, dive.estimates.surge) if len(dive.estimates.t) else 0 * t
    walks, tuning = np.zeros((len(surge), _THRUST + 1)), params.wall
    walks[:, _LOGARITHMS] = _PARAMETER_WALK
    if axis == "surge":
        walks[:, [RATE, LOAD, CURRENT]] = 0.005, tuning.force_walk, 0.001
    else:
        walks[:, [RATE, LOAD, DRIFT]] = 0.02, tuning.moment_walk, tuning.wall_rate_walk
        walks[:, [RATE, LOAD]] *= np.hypot(1, surge / _MUNK_SPEED)[:, None]
    return walks


def _thrust(dive: Dive, axis: str, start: float, end: float, at_wall: bool) -> Array:
    """The mean thrust along the axis in each step of a forecast."""
    edges = np.linspace(start, end, math.ceil((end - start) / _STEP) + 1)
    thrust = dive.commands.mean(axis, edges)
    return thrust * dive.squareness(edges[1:]) if axis == "surge" and at_wall else thrust


def _forecast(
    members: Array,
    thrust: Array,
    duration: float,
    linear_drag: float,
    walks: Array,
    rng: np.random.Generator,
) -> None:
    """Half of the noise goes before the motion and half after, as if it were spread over it."""
    kicks = rng.standard_normal((2, *members.shape)) * walks * math.sqrt(duration / 2)
    kicks -= kicks.mean(axis=1, keepdims=True)
    members += kicks[0]
    _advance(members, thrust, duration / len(thrust), linear_drag)
    members += kicks[1]


@kernel
def _advance(members: Array, thrust: Array, dt: float, linear_drag: float) -> None:
    for member in members:
        inertia, drag = math.exp(member[INERTIA]), math.exp(member[DRAG])
        follow = dt / (math.exp(member[LAG]) + dt)
        for asked in thrust:
            member[_THRUST] += follow * (asked - member[_THRUST])
            flow, force = member[RATE] - member[CURRENT], member[_THRUST] + member[LOAD]
            new, _, _ = speed_step(flow, force, inertia, linear_drag, drag, dt)
            member[POSITION] += dt * (member[CURRENT] + (flow + new) / 2)
            member[RATE] = new + member[CURRENT]
        member[OFFSET] += dt * len(thrust) * member[DRIFT]


def _restart(members: Array, jump: Array, spread: Array, rng: np.random.Generator) -> None:
    """Follow a step in the wall or the heading, without putting it down to the parameters."""
    members[:, POSITION] += jump[0] + spread[0] * rng.standard_normal(len(members))
    members[:, OFFSET] += jump[1] - jump[0]
    members[:, RATE] += 0.05 * rng.standard_normal(len(members))
