"""The closed loop without ROS: the same estimators and controller that the nodes wrap."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from distance_keeping.control import Supervisor
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import DotsSample, ImageSample, Setpoint, WallFix, Wrench
from distance_keeping.sim.pilot import Pilot
from distance_keeping.sim.record import Record
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import SensorSample, Simulator
from distance_keeping.wall.chain import EstimatorChain

if TYPE_CHECKING:
    from distance_keeping.laser.tracker import DotTracker

_TRUTH_RATE = 10.0


class _Dive:
    def __init__(
        self,
        simulator: Simulator,
        chain: EstimatorChain,
        supervisor: Supervisor,
        listener: Callable[[object], None],
        tracker: TrackerParams | None,
    ) -> None:
        self._tracker: DotTracker | None = None
        self._tracker_params = tracker
        self._simulator, self._chain, self._supervisor = simulator, chain, supervisor
        self._tell = listener
        self._pilot = Pilot(simulator.scenario)
        self._mode = supervisor.status().mode
        self.record = Record(simulator.scenario)

    def run(self) -> None:
        simulator, truths = self._simulator, self.record.truth
        while simulator.t < simulator.scenario.duration - 1e-9:
            for sample in simulator.step():
                self._sense(sample)
            if simulator.t * _TRUTH_RATE + 1e-6 >= len(truths) + 1:
                truths.append(simulator.truth())
                self._tell(truths[-1])
                self._supervise(simulator.t)
                if truths[-1].distance <= 0:
                    self.record.events.append((simulator.t, "touched the wall"))
                    return

    def _sense(self, sample: SensorSample) -> None:
        if isinstance(sample, ImageSample):
            self._tell(sample)
            sample = self._track(sample)
        self._tell(sample)
        attitude, results = self._chain.add(sample)
        if attitude:
            self._tell(attitude)
        for result in results:
            self._tell(result)
            if isinstance(result, WallFix):
                self.record.fixes.append(result)
            else:
                self.record.estimates.append(result)
            self._send(self._supervisor.add(result))

    def _track(self, frame: ImageSample) -> DotsSample:
        if self._tracker is None:
            from distance_keeping.laser.tracker import DotTracker  # OpenCV is slow to load.

            self._tracker = DotTracker(self._tracker_params)
        return self._tracker.track(frame.t, frame.image)

    def _supervise(self, t: float) -> None:
        self._send(self._supervisor.watch(t))
        for action in self._pilot.due(t):
            if isinstance(action, Setpoint):
                self._tell(action)
                self._supervisor.add(action)
            else:
                tuning = action.service == "autotune"
                done, answer = (
                    self._supervisor.autotune() if tuning else self._supervisor.engage(True)
                )
                if not done:
                    self.record.events.append((t, f"disengaged: {answer}"))
        status = self._supervisor.status()
        if status.mode != self._mode:
            self._mode = status.mode
            self.record.events.append((t, ": ".join((status.mode, *status.warnings))))

    def _send(self, command: Wrench | None) -> None:
        if command:
            self._tell(command)
            self.record.commands.append(command)
            self._simulator.command(command)
            self._chain.add(command)
        if model := self._supervisor.take_model():
            self._tell(model)
            self.record.model = model
            self._chain.add(model)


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
    dive = _Dive(
        Simulator(scenario, seed),
        EstimatorChain(attitude, scenario.mistuned(wall or WallParams())),
        Supervisor(scenario.mistuned(control or ControlParams())),
        listener or (lambda _: None),
        tracker,
    )
    dive.run()
    return dive.record
