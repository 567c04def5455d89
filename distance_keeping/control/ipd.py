"""The I-PD law of Miskovic et al., "Distance Keeping for Underwater Vehicles", equation (15)."""

import math
from typing import NamedTuple

from distance_keeping.params.control import LoopParams
from distance_keeping.params.vehicle import AxisModel


class Gains(NamedTuple):
    """K_I, K_P, and K_D before the vehicle's own drag is taken off it."""

    integral: float
    proportional: float
    derivative: float

    @classmethod
    def design(cls, model: AxisModel, loop: LoopParams) -> "Gains":
        """The gains that give `model` the closed loop that `loop` asks for."""
        a1, a2, a3 = loop.coefficients()
        scale = model.inertia / a3
        return cls(scale, scale * a1, scale * a2)


class IPD:
    """thrust = K_I integral(reference - x) - K_P x - K_D x', for an axis whose thrust raises x.

    Only the integral sees the reference, so a step in it gives no kick.
    """

    def __init__(self, model: AxisModel, loop: LoopParams) -> None:
        self._model, self._loop = model, loop
        self._gains = Gains.design(model, loop)
        self._integral = self._position = self._rate = 0.0
        self.output = 0.0

    def start(self, position: float, rate: float, output: float = 0.0) -> None:
        """Preset the integral so that the loop takes over from `output` with no bump."""
        self._position, self._rate, self.output = position, rate, output
        self._integral = output + self._feedback()

    def shift(self, position: float) -> None:
        """Add to the position without changing the output, as when its datum has moved.

        What a bound has withheld is dropped: it was asked for at the old position.
        """
        self.start(self._position + position, self._rate, self.output)

    def configure(self, model: AxisModel, loop: LoopParams) -> None:
        """Change the gains in flight; the output does not jump."""
        unbounded = self._integral - self._feedback()
        self._model, self._loop = model, loop
        self._gains = Gains.design(model, loop)
        self._integral = unbounded + self._feedback()

    def step(
        self,
        reference: float,
        position: float,
        rate: float,
        dt: float,
        lowest: float = -math.inf,
        highest: float = math.inf,
    ) -> float:
        """The thrust after `dt` seconds, within the model's limit and from `lowest` to `highest`.

        A step that is not positive, or an input that is not finite, changes nothing.
        """
        if not (dt > 0 and math.isfinite(reference + position + rate + dt)):
            return self.output
        self._position, self._rate = position, rate
        integral = self._integral + self._gains.integral * (reference - position) * dt
        limit = self._model.limit
        # The integral is set to what the limited output implies, so it cannot wind up.
        output = min(max(integral - self._feedback(), -limit), limit)
        self.output = min(max(output, lowest), highest)
        # Those two bounds come and go, and must leave no trace in it: there it only waits.
        if (output - self.output) * (reference - position) <= 0:
            self._integral = output + self._feedback()
        return self.output

    def _feedback(self) -> float:
        model = self._model
        # Drag already damps. K_D stops at zero: cancelling more drag than there is would diverge.
        drag = model.linear_drag + model.drag * abs(self._rate)
        damping = max(self._gains.derivative - drag, 0.0) * self._rate
        limit = self._loop.derivative_limit * model.limit
        return self._gains.proportional * self._position + min(max(damping, -limit), limit)
