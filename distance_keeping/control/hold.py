"""Holding distance and angle: first turn square to the wall, then go to the setpoint."""

import math

from distance_keeping.control.ipd import IPD
from distance_keeping.control.runaway import RunawayMonitor
from distance_keeping.params.control import ControlParams
from distance_keeping.samples import WallEstimate

_RETREAT_SIGMAS = 3.0
_YAW_TRIAL = 20.0
"""s. Later, a turn that defies the thrust is the hull's own moment in a sideways flow."""


class LetGo(Exception):
    """The thrusters must go neutral. The message tells the pilot why."""


def distance_rate(estimate: WallEstimate) -> float:
    """d' (m/s)."""
    return -estimate.surge * math.cos(estimate.angle)


def toward(value: float, target: float, reach: float) -> float:
    """`value` moved to `target`, but by no more than `reach`."""
    return value + min(max(target - value, -reach), reach)


class Hold:
    """One engagement, which takes over at `estimate` from the force and moment in `thrust`."""

    def __init__(
        self,
        params: ControlParams,
        estimate: WallEstimate,
        thrust: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._started = estimate.t
        self._yaw = IPD(params.vehicle.yaw, params.control.yaw)
        self._yaw.start(estimate.angle, estimate.yaw_rate, thrust[1])
        self._surge = IPD(params.vehicle.surge, params.control.surge)
        self._surge.start(estimate.distance, distance_rate(estimate), -thrust[0])
        self._reference = estimate.distance
        self._square = False
        self.configure(params)

    @property
    def mode(self) -> str:
        """What the loops are doing."""
        return "holding" if self._square else "squaring up"

    def configure(self, params: ControlParams) -> None:
        """Change parameters in flight."""
        self._params = params
        vehicle, safety = params.vehicle, params.safety
        self._yaw.configure(vehicle.yaw, params.control.yaw)
        self._surge.configure(vehicle.surge, params.control.surge)
        self._yaw_monitor = RunawayMonitor(safety.runaway_angle, vehicle.yaw.delay, _YAW_TRIAL)
        self._surge_monitor = RunawayMonitor(safety.runaway_distance, vehicle.surge.delay)

    def step(self, estimate: WallEstimate, dt: float, setpoint: float) -> tuple[float, float]:
        """Surge force (N) and yaw moment (N m). Raises LetGo."""
        moment = self._yaw.step(0.0, estimate.angle, estimate.yaw_rate, dt)
        if self._yaw_monitor.tripped(estimate.t, 0.0, estimate.angle, estimate.yaw_rate, moment):
            raise LetGo(_runaway("angle", f"{math.degrees(estimate.angle):.0f} degrees", "yaw"))
        return self._force(estimate, dt, setpoint), moment

    def _force(self, estimate: WallEstimate, dt: float, setpoint: float) -> float:
        params = self._params
        distance, rate = estimate.distance, distance_rate(estimate)
        too_near = distance < params.min_distance
        self._square = self._square or abs(estimate.angle) <= params.control.square_angle
        if not self._square:
            if estimate.t - self._started > params.safety.square_timeout:
                raise LetGo("the vehicle did not turn square to the wall in time")
            # Stay put: with no thrust at all, a current could carry the vehicle into the wall.
            setpoint = max(self._reference, params.min_distance)

        # Flying blind, keep the whole band of doubt outside the minimum distance.
        safe = params.min_distance + _RETREAT_SIGMAS * math.sqrt(estimate.distance_variance)
        target = min(max(setpoint, safe), setpoint + params.safety.retreat)
        self._reference = toward(self._reference, target, params.control.max_speed * dt)
        # The loop's thrust raises the distance, so it is astern: the opposite of surge force.
        astern = self._surge.step(
            self._reference, distance, rate, dt, lowest=0.0 if too_near else -math.inf
        )
        if self._surge_monitor.tripped(estimate.t, setpoint, distance, rate, astern):
            raise LetGo(_runaway("distance", f"{distance - setpoint:+.2f} m", "surge"))
        return -astern


def _runaway(what: str, error: str, axis: str) -> str:
    return (
        f"runaway {what} error ({error}): the {axis} thrusters may be reversed, "
        "or too weak for the current"
    )
