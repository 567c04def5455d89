"""From commands to the thrusters of a simulator that holds its last input for ever."""

import math

import numpy as np

from distance_keeping.errors import InputError
from distance_keeping.params.gazebo import THRUSTERS, GazeboSetup
from distance_keeping.samples import Truth, Wrench
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.station import keep_station

NEUTRAL = (0.0,) * len(THRUSTERS)

POSE_PERIOD = 0.05
"""s of simulated time between two poses, for which a thrust is held."""


class Allocation:
    """The least thrusts that give a surge force, a yaw moment and a sway force."""

    def __init__(self, setup: GazeboSetup) -> None:
        x, y = np.reshape(setup.thruster_positions, (-1, 2)).T
        forward, left = np.cos(setup.thruster_angles), np.sin(setup.thruster_angles)
        effect = np.array([forward, x * left - y * forward, left])
        if np.linalg.matrix_rank(effect, tol=1e-4) < 3:
            raise InputError(
                "parameters 'gazebo.thruster_positions' and 'gazebo.thruster_angles': "
                "these thrusters cannot set surge, sway and yaw apart"
            )
        self._shares = np.linalg.pinv(effect)
        self._limit = setup.max_thrust

    def thrusts(self, wrench: Wrench, sway: float = 0.0) -> tuple[float, ...]:
        """N for each thruster. Past the limit all shrink alike, which keeps the direction."""
        wanted = np.array([wrench.force, wrench.moment, sway])
        size = float(np.abs(wanted).max())
        if not size:
            return NEUTRAL
        pattern = self._shares @ (wanted / size)  # Cannot overflow.
        return tuple((pattern * min(size, self._limit / np.abs(pattern).max())).tolist())


class Thrusters:
    """What each thruster should give. `now` is real time; simulated time comes with the poses.

    Gazebo's thrusters act at once, so the dead zone and the lag are applied here. `sway` (N, to
    the left) is the pilot's, and is added to each command.
    """

    def __init__(self, setup: GazeboSetup) -> None:
        self._setup = setup
        self._allocation = Allocation(setup)
        self._station = (
            Scenario(start_angle=0.0, start_distance=setup.station) if setup.station else None
        )
        self._t = self._commanded_t = math.nan
        self._renewed_at = -math.inf
        self._demands = self._reached = np.array(NEUTRAL)
        self.sway = 0.0
        self.timeouts = 0
        self.invalid = 0

    @property
    def thrusts(self) -> tuple[float, ...]:
        """N for each thruster: the mean of its lagging response, until the next pose."""
        left = self._setup.thruster_lag / POSE_PERIOD * (1 - self._decay(POSE_PERIOD))
        return tuple((self._demands + left * (self._reached - self._demands)).tolist())

    @property
    def mode(self) -> str:
        """`keeping station`, `driving` or `neutral`."""
        if not self._demands.any():
            return "neutral"
        return "keeping station" if self._station else "driving"

    def command(self, wrench: Wrench, now: float) -> None:
        """Take a command. The first that is not zero ends the keeping of station."""
        if self._station and wrench.force == wrench.moment == 0:
            return
        self._station, self._commanded_t = None, self._t
        self._drive(wrench, now)

    def observe(self, truth: Truth, now: float) -> None:
        """Take a pose, and with it the simulated time."""
        if truth.t > self._t:
            left = self._decay(truth.t - self._t)
            self._reached = self._demands + left * (self._reached - self._demands)
        self._t = truth.t
        if math.isnan(self._commanded_t):
            self._commanded_t = truth.t
        if self._station:
            self._drive(keep_station(self._station, truth), now)
        elif not 0 <= truth.t - self._commanded_t < self._setup.command_timeout - 1e-6:
            self._time_out()

    def watch(self, now: float) -> None:
        """Call this regularly: it covers poses and commands that have both stopped."""
        if now - self._renewed_at > self._setup.steady_timeout:
            self._time_out()

    def release(self) -> None:
        """Go neutral at once: a lag would need poses to run out."""
        self._demands = self._reached = np.array(NEUTRAL)

    def _decay(self, duration: float) -> float:
        lag = self._setup.thruster_lag
        return math.exp(-duration / lag) if lag else 0.0

    def _drive(self, wrench: Wrench, now: float) -> None:
        if math.isfinite(wrench.force) and math.isfinite(wrench.moment):
            asked = np.array(self._allocation.thrusts(wrench, self.sway))
            self._demands = np.where(np.abs(asked) < self._setup.dead_zone, 0.0, asked)
            self._renewed_at = now
        else:
            self.invalid += 1
            self.release()

    def _time_out(self) -> None:
        self.timeouts += bool(self._demands.any())
        self.release()
