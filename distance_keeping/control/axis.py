"""One axis of the hold: the I-PD on a predicted state, with outside loads cancelled around it."""

import math
from collections import deque
from dataclasses import replace

from distance_keeping.control.ipd import IPD
from distance_keeping.control.load import LoadObserver
from distance_keeping.control.oscillation import OscillationMonitor
from distance_keeping.params.control import LoopParams
from distance_keeping.params.vehicle import AxisModel

UNBOUNDED = (-math.inf, math.inf)

_LAG_SHARE, _LONGEST_LAG = 0.5, 0.1
"""The part of the thrusters' delay that is taken as a lag, and the most (s) that this is."""
_TRIAL = 1.5
"""s with no observer, in which reversed thrusters show while the gain is low."""
_FIRST_SPEED = 0.7
"""Of the bandwidth, until the observer has its full gain."""
_LARGEST_KICK = 2.0
"""m/s2 or rad/s2 beyond the thrusters' reach: a faster change of rate is the estimator's."""


class Thrusters:
    """Recent commands, and the thrust that they give after a dead time and a lag."""

    def __init__(self, thrust: float = 0.0) -> None:
        self._commands = deque([(math.inf, thrust)], 512)
        self._thrust = thrust

    def hold(self, command: float, dt: float, delay: float) -> float:
        """Note that `command` stood for the last `dt`. Returns the mean thrust in that time."""
        self._commands.appendleft((dt, command))
        lag = min(_LAG_SHARE * delay, _LONGEST_LAG) + 1e-9
        arriving = self.integrals(delay - lag + dt)[0] - self.integrals(delay - lag)[0]
        gap, kept = self._thrust - arriving / dt, math.exp(-dt / lag)
        self._thrust = arriving / dt + kept * gap
        return arriving / dt + gap * (1 - kept) * lag / dt

    def integrals(self, span: float) -> tuple[float, float]:
        """The first and second integral of the commands over the last `span` seconds."""
        first = second = age = 0.0
        for duration, command in self._commands:
            part = min(duration, span - age)
            if part <= 0:
                break
            first += command * part
            second += command * part * (age + part / 2)
            age += part
        return first, second


class AxisLoop:
    """For an axis whose thrust raises its position. It takes over from `thrust` with no bump.

    `smallest` is the least swing (m or rad) that counts as an oscillation of the loop.
    The observer reaches its full gain in `ramp` seconds.
    """

    def __init__(
        self,
        model: AxisModel,
        loop: LoopParams,
        state: tuple[float, float],
        thrust: float,
        smallest: float,
        ramp: float,
    ) -> None:
        self._model, self._loop, self._waves = model, loop, 0.0
        self._ipd = IPD(model, loop)
        self._ipd.start(*state)
        self._observer = LoadObserver(-thrust / model.inertia)
        self._thrusters, self._feedback = Thrusters(thrust), Thrusters()
        self.oscillation = OscillationMonitor(smallest)
        self._rate, self._output, self._age = state[1], thrust, 0.0
        self._is_new, self._ramp = True, ramp

    def configure(self, model: AxisModel, loop: LoopParams, waves: float = 0.0) -> None:
        """Change the model, the gains and the share of waves that is cancelled, in flight."""
        self._model, self._loop, self._waves = model, loop, waves
        speed = min(self.oscillation.speed, _FIRST_SPEED if self._is_new else 1.0)
        self._ipd.configure(model, _slowed(loop, speed))

    def trust(self, earlier: "AxisLoop | None" = None) -> None:
        """Leave out the gentle start. What an `earlier` loop had learnt of oscillation stays."""
        self._age = _TRIAL + self._ramp
        if earlier:
            self.oscillation = earlier.oscillation

    def soften(self) -> None:
        """Go back to the gentle start."""
        self._age = 0.0

    def shift(self, position: float) -> None:
        """The estimate has jumped by `position`, and the vehicle has not."""
        self._ipd.shift(position)

    def step(
        self,
        reference: float,
        position: float,
        rate: float,
        dt: float,
        bounds: tuple[float, float] = UNBOUNDED,
    ) -> float:
        """The thrust after `dt` seconds, within `bounds` and the model's limit."""
        model = self._model
        lead = model.delay + dt / 2
        was_new, self._is_new = self._is_new, self._age < _TRIAL + self._ramp
        gain = self.oscillation.gain
        changed = self.oscillation.step(rate, self._output / model.inertia, dt)
        if changed or was_new != self._is_new:
            self.configure(model, self._loop, self._waves)
        if self.oscillation.gain < gain:
            self._settle(position)
        load = self._expected_load(rate, dt, lead)

        # The rest of the thrust cancels the load, so only the I-PD's part will move the vehicle.
        self._feedback.hold(self._ipd.output, dt, model.delay)
        impulse, travel = self._feedback.integrals(lead)
        coming = position + rate * lead + travel / model.inertia, rate + impulse / model.inertia
        lowest, highest = (min(max(bound, -model.limit), model.limit) for bound in bounds)
        feedback = self._ipd.step(reference, *coming, dt, lowest + load, highest + load)
        self._output = feedback - load
        return self._output

    def _settle(self, position: float) -> None:
        """Go on from the mean thrust of an oscillation. A slower loop would keep its last peak."""
        period = self.oscillation.period
        thrust, own = (c.integrals(period)[0] / period for c in (self._thrusters, self._feedback))
        self._observer = LoadObserver((own - thrust) / self._model.inertia)
        self._ipd.start(position, 0.0, own)

    def _expected_load(self, rate: float, dt: float, lead: float) -> float:
        model = self._model
        thrust, mean = self._thrusters.hold(self._output, dt, model.delay), (rate + self._rate) / 2
        drag = mean * (model.linear_drag + model.drag * abs(mean))
        most = model.limit / model.inertia + _LARGEST_KICK
        load = min(max((rate - self._rate) / dt, -most), most) + (drag - thrust) / model.inertia
        self._rate, self._age = rate, self._age + dt
        gain = min(max((self._age - _TRIAL) / self._ramp, 0.0), 1.0) * self.oscillation.gain
        bandwidth = gain * self._loop.observer
        waves = gain * self._waves * (bandwidth > 0)
        return model.inertia * self._observer.step(load, dt, bandwidth, waves, lead)


def _slowed(loop: LoopParams, speed: float) -> LoopParams:
    """The same closed loop, `speed` times as fast."""
    if speed == 1:
        return loop
    a1, a2, a3 = loop.coefficients()
    return replace(
        loop, a1=min(a1 / speed, 1e3), a2=min(a2 / speed**2, 1e6), a3=min(a3 / speed**3, 1e9)
    )
