"""Holding distance and angle: first turn square to the wall, then go to the setpoint."""

import math

from distance_keeping.control.axis import AxisLoop
from distance_keeping.control.guard import Bounds
from distance_keeping.control.runaway import RunawayMonitor
from distance_keeping.core.numerics import wrap
from distance_keeping.params.control import ControlParams, LoopParams
from distance_keeping.params.vehicle import AxisModel
from distance_keeping.samples import WallEstimate

_RETREAT_SIGMAS, _RETREAT_LEAD, _SLOW_GROWTH = 3.0, 3.5, 0.05
"""The band of doubt is so wide. The loop cannot keep ahead of one that grows faster than the last
(m/s), as with a noisy gyro, so the excess is taken so far (s) ahead."""
_TRIAL = 20.0
"""s. Later, motion that defies the thrust is a wave, or the hull's moment in a sideways flow."""
_JUMP = 0.08, 0.15
"""m and rad in one tick that the rates do not explain: another surface, or the end of a dropout."""
_MEASURED_TURN = 0.02
"""rad/s. Rates that are never surer come from the model, and give the observer nothing."""
_STEP = 0.4
"""m. A jump this large is no correction of the estimate, but another surface."""
_FIRST_THRUST, _FULL_THRUST_TIME = 0.1, 8.0
"""The share of the limit that a hold starts with, and the s in which it gains the rest, so that
reversed thrusters show at low speed."""
_RAMP = 12.0, 1.5
"""s to full gain in surge and yaw. Surge waits for the wall sensor's delay to be found."""
_SMALLEST_SWING = 0.04, 0.08
"""m and rad"""


class LetGo(Exception):
    """The thrusters must go neutral. The message tells the pilot why."""


def distance_rate(estimate: WallEstimate) -> float:
    """d' (m/s)."""
    return -estimate.surge * math.cos(estimate.angle)


def toward(value: float, target: float, reach: float) -> float:
    """`value` moved to `target`, but by no more than `reach`."""
    return value + min(max(target - value, -reach), reach)


def retreated(params: ControlParams, estimate: WallEstimate, setpoint: float) -> float:
    """The distance (m) to make for, so that the whole band of doubt stays off `min_distance`."""
    sigma = math.sqrt(estimate.distance_variance)
    growth = max(math.sqrt(abs(estimate.surge_variance)) - _SLOW_GROWTH, 0.0)
    sigma += min(_RETREAT_LEAD * growth, sigma)
    safe = params.min_distance + _RETREAT_SIGMAS * sigma
    return min(max(setpoint, safe), setpoint + params.safety.retreat)


def yaw_loop(
    model: AxisModel, loop: LoopParams, state: tuple[float, float], moment: float
) -> AxisLoop:
    """The angle's loop, which takes over at `state` (rad, rad/s) from `moment` (N m)."""
    return AxisLoop(model, loop, state, moment, _SMALLEST_SWING[1], _RAMP[1])


class Hold:
    """One engagement, which takes over at `estimate` from the force and moment in `thrust`."""

    def __init__(
        self,
        params: ControlParams,
        estimate: WallEstimate,
        thrust: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        vehicle, loops = params.vehicle, params.control
        self._started, self._last = estimate.t, estimate
        angle, distance = estimate[2:5:2], (estimate.distance, distance_rate(estimate))
        self._yaw = yaw_loop(vehicle.yaw, loops.yaw, angle, thrust[1])
        # The surge loop's thrust raises the distance, so it is astern: minus the surge force.
        self._surge = AxisLoop(
            vehicle.surge, loops.surge, distance, -thrust[0], _SMALLEST_SWING[0], _RAMP[0]
        )
        self._reference, self._measured = estimate.distance, False
        self._square, self._first_force = False, abs(thrust[0])
        self.configure(params)

    @property
    def mode(self) -> str:
        """What the loops are doing."""
        return "holding" if self._square else "squaring up"

    @property
    def warnings(self) -> list[str]:
        """What the pilot should know of the loops."""
        return [
            f"the {axis} loop oscillated and has been slowed: the thrust or the sensors are later, "
            f"or the vehicle lighter, than vehicle.{axis}.* says; call autotune"
            for axis, loop in (("surge", self._surge), ("yaw", self._yaw))
            if loop.oscillation.speed < 1
        ]

    @property
    def yaw_loop(self) -> AxisLoop:
        """The angle's loop."""
        return self._yaw

    def resumed(self, estimate: WallEstimate, thrust: tuple[float, float]) -> "Hold":
        """A new start from `thrust`, at once with the gains that this hold has reached."""
        hold = Hold(self._params, estimate, thrust)
        hold._yaw.trust(self._yaw)
        hold._surge.trust(self._surge)
        hold.trust_hardware(self._measured)
        return hold

    def trust_hardware(self, imu: bool) -> None:
        """The thrusters have just been seen to work, and so has the `imu`, if that is set.

        Once they shake it, its rates may never again look sure enough to show that.
        """
        self._measured = imu
        self._yaw_monitor.trust()
        self._surge_monitor.trust()

    def expect_waves(self, setpoint: float) -> None:
        """Start surge at full gain, and never draw the vehicle back to a trough near the wall."""
        self._surge.trust()
        self._surge_monitor.trust()
        self._surge.shift(max(setpoint - self._reference, 0.0))
        self._reference, self._first_force = max(setpoint, self._reference), math.inf

    def configure(self, params: ControlParams) -> None:
        """Change parameters in flight."""
        self._params = params
        vehicle, safety = params.vehicle, params.safety
        self._yaw.configure(vehicle.yaw, params.control.yaw)
        self._surge.configure(vehicle.surge, params.control.surge, params.control.waves)
        self._yaw_monitor = RunawayMonitor(safety.runaway_angle, vehicle.yaw.delay, _TRIAL)
        self._surge_monitor = RunawayMonitor(
            safety.runaway_distance, vehicle.surge.delay, _TRIAL, strong=vehicle.surge.limit / 3
        )

    def step(
        self, estimate: WallEstimate, dt: float, setpoint: float, bounds: Bounds | None = None
    ) -> tuple[float, float]:
        """Surge force (N) and yaw moment (N m), within `bounds`. Raises LetGo."""
        bounds = bounds or Bounds()
        self._absorb_jumps(estimate, dt)
        self._measured |= estimate.yaw_rate_variance < _MEASURED_TURN**2
        if not self._measured:
            self._surge.soften()
            self._yaw.soften()
        t, distance, angle, _, yaw_rate = estimate[:5]
        moment = self._moment(angle, yaw_rate, dt, bounds.moment)
        if self._yaw_monitor.tripped(t, 0.0, angle, yaw_rate, moment):
            raise LetGo(_runaway("angle", f"{math.degrees(angle):.0f} degrees", "yaw"))

        setpoint = self._move_reference(estimate, dt, setpoint)
        most = min(bounds.force, 0.0 if distance < self._params.min_distance else math.inf)
        rate = distance_rate(estimate)
        share = _FIRST_THRUST + (t - self._started) / _FULL_THRUST_TIME
        reach = self._first_force + share * self._params.vehicle.surge.limit
        allowed = -min(most, reach), max(reach, -most)
        astern = self._surge.step(self._reference, distance, rate, dt, allowed)
        if self._surge_monitor.tripped(t, setpoint, distance, rate, astern):
            raise LetGo(_runaway("distance", f"{distance - setpoint:+.2f} m", "surge"))
        return -astern, moment

    def _moment(self, angle: float, rate: float, dt: float, bounds: tuple[float, float]) -> float:
        """While the moment is pinned, the loop only stands ready to take over from it."""
        if bounds[0] != bounds[1]:
            return self._yaw.step(0.0, angle, rate, dt, bounds)
        model, loop = self._params.vehicle.yaw, self._params.control.yaw
        self._yaw = yaw_loop(model, loop, (angle, rate), bounds[0])
        return bounds[0]

    def _absorb_jumps(self, estimate: WallEstimate, dt: float) -> None:
        """Meet a large jump of the estimate as a new setpoint would be met, with little kick."""
        last, self._last = self._last, estimate
        jump = estimate.distance - last.distance - distance_rate(last) * dt
        if abs(jump) > _JUMP[0]:
            self._surge.shift(toward(jump, 0.0, _JUMP[0]))
        if abs(jump) > _STEP:
            self._surge_monitor.forget()
        jump = wrap(estimate.angle - last.angle - last.yaw_rate * dt)
        if abs(jump) > _JUMP[1]:
            self._yaw.shift(jump)
            self._yaw_monitor.forget()

    def _move_reference(self, estimate: WallEstimate, dt: float, setpoint: float) -> float:
        """Returns the distance that is being made for."""
        params = self._params
        self._square = self._square or abs(estimate.angle) <= params.control.square_angle
        if not self._square:
            if estimate.t - self._started > params.safety.square_timeout:
                raise LetGo("the vehicle did not turn square to the wall in time")
            # Stay put: with no thrust at all, a current could carry the vehicle into the wall.
            setpoint = max(self._reference, params.min_distance)
        target = retreated(params, estimate, setpoint)
        self._reference = toward(self._reference, target, params.control.max_speed * dt)
        return setpoint


def _runaway(what: str, error: str, axis: str) -> str:
    return (
        f"runaway {what} error ({error}): the {axis} thrusters may be reversed, "
        "or too weak for the current, or the sensors late"
    )
