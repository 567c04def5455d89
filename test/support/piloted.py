"""The whole flight loop behind a lock-step `Dive`, and a pilot who flies any `Dive` by sight."""

from support.lockstep_dive import TICK, Dive

from distance_keeping.control import Supervisor
from distance_keeping.loop import FlightLoop
from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    AppliedMoment,
    DotsSample,
    FieldSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
)
from distance_keeping.wall.chain import EstimatorChain

ENGAGE, DISENGAGE, AUTOTUNE = 0, 15, 14
BUTTONS = {"ardusub.buttons.autotune": AUTOTUNE}
FREE_BUTTONS = {f"BTN{AUTOTUNE}_FUNCTION": 0}
_SENSED = (ImuSample, FieldSample, DotsSample, RangeSample, AppliedMoment)


class KeptDive(Dive):
    """Joins the loop to the bridge as the nodes' topics do. `params` are those of any node."""

    def __init__(self, autopilot, params=()):
        def own(kind):
            names = kind.declarations()
            return kind().updated({name: v for name, v in dict(params).items() if name in names})

        super().__init__(autopilot, params=BUTTONS)
        self.supervisor, self.tuned, self.answer = Supervisor(own(ControlParams)), {}, ""
        chain = EstimatorChain(wall=own(WallParams))
        self.loop = FlightLoop(chain, self.supervisor, listener=self._note)
        self.on_sample = self._add

    @property
    def mode(self):
        return self.loop.mode

    def tick(self):
        super().tick()
        self.samples.clear()
        self.supervisor.inhibit(self.inhibit)
        for action, refusal in self.bridge.take_actions(self.now):
            assert not refusal
            tune = action == "autotune"
            _, self.answer = self.loop.autotune() if tune else self.loop.engage(action == "engage")
        self.bridge.set_mode(self.mode, self.now)

    def _add(self, sample):
        if isinstance(sample, _SENSED) and (wrench := self.loop.add(sample)):
            self.bridge.channels.command_rate(self.loop.yaw_rate, self.now)
            self.bridge.engagement.command(wrench.force, wrench.moment, self.now)

    def _note(self, result):
        if isinstance(result, ModelUpdate):
            self.tuned = result.values


def stick(value):
    return round(min(max(value, -1000), 1000))


def approach(dive, distance=1.5, least=4.0):
    """Fly by hand to `distance` (m), roughly square, and let go of the sticks."""
    started, trim = dive.now, 0.0
    while True:
        truth = dive.vehicle.simulator.truth()
        error = truth.distance - distance
        if dive.now - started > least and abs(error) < 0.1 and abs(truth.angle) < 0.2:
            break
        assert dive.now - started < 90, "the pilot cannot reach the wall"
        too_slow = min(max(0.6 * error, -0.3), 0.3) - truth.surge
        trim += 1500 * too_slow * TICK
        turn = 900 * truth.angle + 300 * truth.yaw_rate
        dive.station.sticks |= {"x": stick(trim + 3000 * too_slow), "r": stick(turn)}
        dive.tick()
    dive.station.sticks |= {"x": 0, "r": 0}
    dive.run(0.2)


def slide(dive, speed, duration):
    """Keep `speed` (m/s to the left, over ground) with the lateral stick. Returns the truths."""
    truths, trim = [], dive.station.sticks["y"]
    for _ in range(round(duration / TICK)):
        truths.append(dive.vehicle.simulator.truth())
        too_fast = truths[-1].sway - speed
        trim += 600 * too_fast * TICK
        dive.station.sticks["y"] = stick(trim + 1000 * too_fast)
        dive.tick()
    return truths
