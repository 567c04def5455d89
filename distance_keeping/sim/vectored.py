"""The simulated vehicle behind a BlueROV2's thrusters, each with its own dead zone.

It takes the pulses that an autopilot gives its motors, and adds heave to the plant's three axes.
Roll and pitch rock as the plant has them, and do not answer the thrusters.
"""

import math
from collections.abc import Sequence

from distance_keeping.samples import ImuSample, Wrench
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import SensorSample, Simulator

_DEAD_ZONE, _TRAVEL, _EXPONENT = 35.0, 400.0, 1.5  # us, us, 1
_FULL_THRUST = 22.0 * math.sqrt(2)
"""N of one thruster in the frame, either way."""
_ARM = 0.25 / math.sqrt(2)
"""m from the centre to each horizontal thruster's line."""
_HORIZONTAL = ((-135, -_ARM), (135, _ARM), (-45, _ARM), (45, -_ARM))
"""Motors 1 to 4: where a positive pulse pushes (degrees left of ahead), and its signed arm."""

_START_DEPTH = 3.0  # m
_HEAVE_INERTIA, _HEAVE_LINEAR_DRAG, _HEAVE_DRAG = 30.0, 10.0, 150.0  # kg, N s/m, N s2/m2


class VectoredVehicle:
    """`heavy` has four vertical thrusters for two. It floats neutrally, 3 m down."""

    def __init__(self, scenario: Scenario, seed: int = 0, heavy: bool = False) -> None:
        self.simulator = Simulator(scenario, seed)
        self._motors = 8 if heavy else 6
        self.depth, self.sink_rate = _START_DEPTH, 0.0
        """m and m/s, positive down."""
        self.force = self.sway = self.moment = 0.0
        """N ahead, N to the left and N m to the left: of the latest pulses, before any lag."""

    def step(self, pulses: Sequence[int]) -> list[SensorSample]:
        """Advance one IMU period on these pulses (us; 0 is off), as `Simulator.step` does."""
        thrusts = [_thrust(pulse) for pulse in pulses[: self._motors]]
        self.force = self.sway = self.moment = 0.0
        for thrust, (degrees, arm) in zip(thrusts, _HORIZONTAL, strict=False):
            self.force += thrust * math.cos(math.radians(degrees))
            self.sway += thrust * math.sin(math.radians(degrees))
            self.moment += thrust * arm
        simulator = self.simulator
        simulator.command(Wrench(simulator.t, self.force, self.moment), self.sway)
        sinking = self._heave(sum(thrusts[len(_HORIZONTAL) :]), 1 / simulator.scenario.imu.rate)
        return [
            sample._replace(accel=(*sample.accel[:2], sample.accel[2] - sinking))
            if isinstance(sample, ImuSample)
            else sample
            for sample in simulator.step()
        ]

    def _heave(self, downward: float, dt: float) -> float:
        """Returns the downward acceleration (m/s2). At the surface the vehicle stops."""
        before = self.sink_rate
        drag = before * (_HEAVE_LINEAR_DRAG + _HEAVE_DRAG * abs(before))
        self.sink_rate = max(before + dt * (downward - drag) / _HEAVE_INERTIA, -self.depth / 0.2)
        self.depth += dt * self.sink_rate
        return (self.sink_rate - before) / dt


def _thrust(pulse: int) -> float:
    step = pulse - 1500 if pulse else 0
    beyond = max(min(abs(step), _TRAVEL) - _DEAD_ZONE, 0.0) / (_TRAVEL - _DEAD_ZONE)
    return math.copysign(_FULL_THRUST * beyond**_EXPONENT, step)
