"""Parameters of `sim_node`. The dive itself is described by its scenario."""

from dataclasses import dataclass

from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.wall import WallParams

_RATE = WallParams.declarations()["control_rate"]


@dataclass(frozen=True)
class SimParams(Parameters):
    """Which dive to simulate, and at what pace."""

    scenario: str = param("reference", "", "A built-in scenario, or the path of a scenario file.")
    seed: int = param(0, "", "Seed of all noise.", 0, 2**53)
    speed: float = param(
        1.0, "", "Limit on simulated seconds per second; 0 is as fast as the nodes go.", 0.0, 1e6
    )
    pilot: bool = param(
        False, "", "Play the scenario's pilot: engage, send its setpoints, and exit at its end."
    )
    answer_timeout: float = param(
        3.0,
        "s",
        "How long simulated time waits for the controller before it goes on without one.",
        0.01,
        3600.0,
    )
    control_rate: float = param(
        WallParams.control_rate, _RATE.unit, _RATE.description, _RATE.low, _RATE.high
    )
    stand_by: bool = param(
        False, "", "Steer back to the start whenever the controller is neutral, as a pilot would."
    )
