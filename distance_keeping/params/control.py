"""Parameters of the controller and its failsafes."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.vehicle import VehicleModel


@dataclass(frozen=True)
class LoopParams(Parameters):
    """The closed loop of one axis is made to follow 1 / (a3 s^3 + a2 s^2 + a1 s + 1)."""

    bandwidth: float = param(0.8, "rad/s", "Triple pole of the closed loop.", 0.01, 20.0)
    a1: float = param(0.0, "s", "With a2 and a3, replaces the bandwidth; 0 is unset.", 0.0, 1e3)
    a2: float = param(0.0, "s2", "See a1.", 0.0, 1e6)
    a3: float = param(0.0, "s3", "See a1.", 0.0, 1e9)
    derivative_limit: float = param(
        2.0, "", "Largest output of the derivative channel, in thrust limits.", 0.1, 100.0
    )

    observer: float = param(
        3.5, "rad/s", "How fast outside loads are found and cancelled; 0 is off.", 0.0, 50.0
    )

    def check(self) -> None:
        given = (self.a1, self.a2, self.a3)
        if any(given) and not all(given):
            raise InputError("parameters 'a1', 'a2' and 'a3' of a loop must be set together")
        if all(given) and self.a1 * self.a2 <= self.a3:
            raise InputError("parameters 'a1', 'a2', 'a3' give an unstable loop: need a1 a2 > a3")

    def coefficients(self) -> tuple[float, float, float]:
        """a1, a2 and a3, as given or from the bandwidth."""
        if self.a3:
            return self.a1, self.a2, self.a3
        return 3 / self.bandwidth, 3 / self.bandwidth**2, 1 / self.bandwidth**3


@dataclass(frozen=True)
class Loops(Parameters):
    """The two loops and the hand-over from the first to the second."""

    surge: LoopParams = LoopParams(bandwidth=1.2)
    yaw: LoopParams = LoopParams(bandwidth=1.5, observer=4.0)
    max_speed: float = param(0.25, "m/s", "Fastest approach to a new setpoint.", 0.01, 5.0)
    square_angle: float = param(
        0.17, "rad", "The approach starts once the angle is below this.", 0.01, 1.5
    )
    waves: float = param(1.0, "", "Share of the waves' surge force that is cancelled.", 0.0, 1.0)


@dataclass(frozen=True)
class SafetyParams(Parameters):
    """When the controller backs away or disengages."""

    timeout: float = param(
        0.4, "s", "Longest wait for the next estimate, and its greatest age.", 0.05, 10.0
    )
    steady_timeout: float = param(
        2.0, "s", "As timeout, but in real time, for a /clock that has stopped.", 0.05, 3600.0
    )
    max_blind_time: float = param(
        30.0, "s", "Longest time that any thrust is given with no range.", 0.1, 600.0
    )
    retreat: float = param(
        0.5, "m", "How far an uncertain distance may push the setpoint from the wall.", 0.0, 10.0
    )
    runaway_distance: float = param(
        1.0, "m", "Largest growth of the distance error from its lowest value.", 0.05, 100.0
    )
    runaway_angle: float = param(
        0.7, "rad", "Largest growth of the angle error from its lowest value.", 0.05, 3.2
    )
    square_timeout: float = param(20.0, "s", "Longest time to turn square to the wall.", 1.0, 600.0)
    dead_reckoning_time: float = param(
        8.0, "s", "Longest time that the distance is held with no range.", 0.1, 600.0
    )
    when_blind: str = param(
        "back_away",
        "",
        "What follows dead reckoning: gentle thrust astern until max_blind_time, or neutral.",
        choices=("back_away", "neutral"),
    )


@dataclass(frozen=True)
class AutotuneParams(Parameters):
    """The self-oscillation experiment."""

    force: float = param(20.0, "N", "Most surge force that the experiment uses.", 0.01, 1e5)
    moment: float = param(2.0, "N m", "Most yaw moment that the experiment uses.", 0.001, 1e5)
    file: str = param("vehicle.yaml", "", "Where the result is saved; empty for nowhere.")
    load: bool = param(False, "", "controller_node starts from that file, once it exists.")


@dataclass(frozen=True)
class ControlParams(Parameters):
    """Everything that `controller_node` takes."""

    distance: float = param(1.0, "m", "Distance to hold until a setpoint arrives.", 0.05, 100.0)
    min_distance: float = param(
        0.4, "m", "Lowest setpoint. Nearer than this, thrust never points at the wall.", 0.0, 100.0
    )
    max_distance: float = param(4.0, "m", "Highest setpoint.", 0.05, 100.0)
    tuned: bool = param(True, "", "False if vehicle.* is unknown: engage then needs an autotune.")
    autotune: AutotuneParams = AutotuneParams()
    control: Loops = Loops()
    safety: SafetyParams = SafetyParams()
    vehicle: VehicleModel = VehicleModel()

    def check(self) -> None:
        if not self.min_distance <= self.distance <= self.max_distance:
            raise InputError(
                f"parameter 'distance' is {self.distance:g} m, outside 'min_distance' to "
                f"'max_distance' ({self.min_distance:g} to {self.max_distance:g} m)"
            )
