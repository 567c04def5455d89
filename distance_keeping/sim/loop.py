"""The flight loop around the simulated vehicle, without ROS."""

from collections.abc import Callable, Iterator

from distance_keeping.control import Supervisor
from distance_keeping.loop import FlightLoop
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    ModelUpdate,
    Setpoint,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
)
from distance_keeping.sim.pilot import Pilot
from distance_keeping.sim.record import Record
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import Simulator
from distance_keeping.wall.chain import EstimatorChain

_TRUTH_RATE = 10.0


class Dive:
    """The loop, one tick at a time. It keeps no history, so it can run for any length.

    `on_event` is told the time and text of each change of mode, and of each refused request.
    """

    def __init__(
        self,
        simulator: Simulator,
        chain: EstimatorChain,
        supervisor: Supervisor,
        listener: Callable[[object], None],
        on_event: Callable[[tuple[float, str]], None],
        tracker: TrackerParams | None = None,
    ) -> None:
        self._simulator = simulator
        self._loop = FlightLoop(chain, supervisor, tracker, listener)
        self._tell, self._on_event = listener, on_event
        self._pilot = Pilot(simulator.scenario)
        self._mode = supervisor.status().mode
        self._ticks = 0

    def ticks(self) -> Iterator[Truth]:
        """Fly on, yielding the truth ten times a second, to the end or into the wall."""
        simulator = self._simulator
        while simulator.t < simulator.scenario.duration - 1e-9:
            for sample in simulator.step():
                self._tell(sample)
                self._send(self._loop.add(sample))
            if simulator.t * _TRUTH_RATE + 1e-6 >= self._ticks + 1:
                self._ticks += 1
                truth = simulator.truth()
                self._tell(truth)
                self._supervise(simulator.t)
                yield truth
                if truth.distance <= 0:
                    self._on_event((simulator.t, "touched the wall"))
                    return

    def _supervise(self, t: float) -> None:
        self._send(self._loop.watch(t))
        for action in self._pilot.due(t):
            if isinstance(action, Setpoint):
                self._tell(action)
                self._loop.add(action)
            else:
                tuning = action.service == "autotune"
                done, answer = self._loop.autotune() if tuning else self._loop.engage(True)
                if not done:
                    self._on_event((t, f"disengaged: {answer}"))
        status = self._loop.status()
        if status.mode != self._mode:
            self._mode = status.mode
            self._on_event((t, ": ".join((status.mode, *status.warnings))))

    def _send(self, command: Wrench | None) -> None:
        if command:
            self._simulator.command(command)


def simulate(
    scenario: Scenario | None = None,
    attitude: AttitudeParams | None = None,
    wall: WallParams | None = None,
    control: ControlParams | None = None,
    seed: int = 0,
    listener: Callable[[object], None] | None = None,
    tracker: TrackerParams | None = None,
) -> Record:
    """Fly a scenario to its end, or until the vehicle touches the wall.

    `listener` is shown every sample, estimate, command and truth, in the order of their making.
    `tracker` finds the dots when the scenario renders frames.
    """
    scenario = scenario or Scenario()
    record = Record(scenario)

    def keep(item: object) -> None:
        if listener:
            listener(item)
        if isinstance(item, WallEstimate):
            record.estimates.append(item)
        elif isinstance(item, Wrench):
            record.commands.append(item)
        elif isinstance(item, WallFix):
            record.fixes.append(item)
        elif isinstance(item, ModelUpdate):
            record.model = item

    dive = Dive(
        Simulator(scenario, seed),
        EstimatorChain(attitude, scenario.mistuned(wall or WallParams())),
        Supervisor(scenario.mistuned(control or ControlParams())),
        keep,
        record.events.append,
        tracker,
    )
    record.truth.extend(dive.ticks())
    return record
