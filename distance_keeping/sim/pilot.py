"""What the simulated pilot asks of the controller, and when."""

from typing import NamedTuple

from distance_keeping.samples import Setpoint
from distance_keeping.sim.scenario import Scenario

_SETPOINT_PERIOD = 0.1
"""s between the setpoints of a ramp."""


class Request(NamedTuple):
    """A call of one of the controller's services."""

    t: float
    service: str


class Pilot:
    """Follows a scenario's script."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._requests = [
            Request(scenario.engage_time, "autotune" if scenario.autotune else "engage")
        ]
        self._sent: Setpoint | None = None

    def due(self, t: float) -> list[Setpoint | Request]:
        """What has become due by time `t` and has not been returned before."""
        actions: list[Setpoint | Request] = []
        wanted, sent = self._scenario.setpoint(t), self._sent
        if sent is None or (wanted != sent.distance and t - sent.t > _SETPOINT_PERIOD - 1e-6):
            self._sent = Setpoint(t, wanted)
            actions.append(self._sent)
        while self._requests and self._requests[0].t <= t:
            actions.append(self._requests.pop(0))
        return actions
