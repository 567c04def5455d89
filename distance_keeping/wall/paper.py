"""The seven-state EKF of Miskovic et al., "Distance Keeping for Underwater Vehicles", Table I."""

import math
from types import MappingProxyType

import numpy as np

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.belief import (
    ANGLE,
    DISTANCE,
    HEADING,
    SURGE,
    YAW_RATE,
    Belief,
    identity,
    propagate,
)
from distance_keeping.wall.geometry import Pose
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.model import model_array, speed_step
from distance_keeping.wall.retiming import DelayStates

ANGLE_DRIFT, DISTANCE_DRIFT = 5, 6
"""v_phi and v_d."""

_CM, _DEG = 0.01, math.radians(1)
_UNITS = np.array([_CM, _DEG, _DEG, _DEG, _CM, _DEG, _CM]) ** 2
"""The paper gives Q and P0 without units. They make sense in centimetres and degrees."""
_TUNED_START = 1000 * _UNITS
_TUNED_DENSITY = 0.1 * _UNITS / 0.1
"""Q = 0.1 I in each step of 0.1 s."""

# The paper's Q sets good gains but understates the error, since its model has no outside force.
# These describe the errors that those gains really leave, as fitted on simulated dives.
_START = np.array([0.3, 0.3, 0.0, 0.0, 0.0, 0.1, 0.1]) ** 2
_DENSITY = np.array([0.06, 0.09, 0.012, 0.0, 0.0, 0.015, 0.05]) ** 2


@kernel
def transition(state: Array, force: float, moment: float, model: Array, dt: float) -> Array:
    """Advance `state` in place, and return the Jacobian A.

    `model` has the inertia, linear drag and quadratic drag of surge, then of yaw.
    """
    u, r, angle = state[SURGE], state[YAW_RATE], state[ANGLE]
    jacobian = identity(len(state))
    state[SURGE], jacobian[SURGE, SURGE], _ = speed_step(u, force, model[0], model[1], model[2], dt)
    state[YAW_RATE], jacobian[YAW_RATE, YAW_RATE], _ = speed_step(
        r, moment, model[3], model[4], model[5], dt
    )
    for turning in (ANGLE, HEADING):
        state[turning] += dt * (r + state[ANGLE_DRIFT])
        jacobian[turning, YAW_RATE] = jacobian[turning, ANGLE_DRIFT] = dt
    state[DISTANCE] += dt * (state[DISTANCE_DRIFT] - u * math.cos(angle))
    jacobian[DISTANCE, SURGE] = -dt * math.cos(angle)
    jacobian[DISTANCE, ANGLE] = dt * u * math.sin(angle)
    jacobian[DISTANCE, DISTANCE_DRIFT] = dt
    return jacobian


class PaperFilter:
    """Predicts from thrust and the vehicle model alone."""

    integrates_gyro = False
    doubts = angle_doubts = constants = ()
    drift_doubts = (), ()
    geometry_states = None
    delay_states: DelayStates = MappingProxyType({})

    def __init__(self, params: WallParams) -> None:
        self._model = model_array(params.vehicle).ravel()

    def start(self, t: float, inputs: Inputs) -> Belief:
        """A belief that knows nothing yet of distance, angle and heading."""
        return Belief(t, np.zeros(len(_START)), np.diag(_START), np.diag(_TUNED_START))

    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None:
        """Move `belief` on to time `t`, at most one control step later."""
        dt = t - belief.t
        jacobian = transition(belief.state, *inputs.mean_command(belief.t, t), self._model, dt)
        propagate(belief.covariance, jacobian, _DENSITY, dt)
        if belief.tuning is not None:
            propagate(belief.tuning, jacobian, _TUNED_DENSITY, dt)
        belief.t = t

    def coast(self, belief: Belief, ticks: list[float], inputs: Inputs) -> list[Belief]:
        """Empty: it has no quicker way than `predict`."""
        return []

    def flatten(self, belief: Belief) -> None:
        """The paper's wall has no curvature."""

    def pose(self, belief: Belief, inputs: Inputs) -> Pose:
        """What measurements are compared with: an upright wall, and the attitude filter's tilt."""
        return Pose(belief.state.item(DISTANCE), belief.state.item(ANGLE), inputs.up(belief.t))

    def distance(self, belief: Belief) -> tuple[float, float]:
        """The distance and its variance."""
        return belief.state.item(DISTANCE), belief.covariance.item(DISTANCE, DISTANCE)

    def rates(self, belief: Belief) -> tuple[float, float, float, float]:
        """Surge and yaw rate with the drifts folded in, then their variances."""
        state, covariance = belief.state.tolist(), belief.covariance.tolist()
        weight = -1 / max(math.cos(state[ANGLE]), 0.1)

        def variance(first: int, second: int, weight: float) -> float:
            cross = 2 * covariance[first][second] + weight * covariance[second][second]
            return float(covariance[first][first] + weight * cross)

        return (
            state[SURGE] + weight * state[DISTANCE_DRIFT],
            state[YAW_RATE] + state[ANGLE_DRIFT],
            variance(SURGE, DISTANCE_DRIFT, weight),
            variance(YAW_RATE, ANGLE_DRIFT, 1.0),
        )

    def extras(self, belief: Belief) -> dict[str, float]:
        """The drifts v_d (m/s) and v_phi (rad/s)."""
        state = belief.state.item
        return {"distance_drift": state(DISTANCE_DRIFT), "angle_drift": state(ANGLE_DRIFT)}
