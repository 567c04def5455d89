"""The one-step predictor of an axis: a Kalman filter on position, rate and outside load.

inertia x'' = thrust + bias + load(t) - linear_drag w - drag w|w|, where w = x' - current.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.identify.records import Experiment

LONGEST_GAP = 2.0
"""s between measurements. After a longer gap the filter starts again."""
LOAD_TIME = 5.0
"""s, the correlation time of the load."""
THRUST_MEMORY = 1.0
"""s for which thrust goes on adding to the disturbances."""
_STEP, _LONGEST_LAG = 0.05, 0.1  # s
_JUMP = 5.0
"""Standard deviations beyond which an innovation is put down to a jump of the state."""


class Dynamics(NamedTuple):
    """In the units of `AxisModel`. `current` is a rate."""

    inertia: float
    drag: float
    linear_drag: float
    bias: float
    delay: float
    current: float

    @property
    def lag(self) -> float:
        """s of the delay that are taken for the thrusters' first-order lag, and not dead time."""
        return min(self.delay / 2, _LONGEST_LAG)

    def drag_force(self, speed: float) -> float:
        """N or N m at a positive `speed` through the water."""
        return (self.linear_drag + self.drag * speed) * speed


class Noise(NamedTuple):
    """Standard deviations of what the model leaves out, with x in m or rad."""

    measurement: float  # x
    position_walk: float  # x/sqrt(s), as in an integrated rate
    rate_walk: float  # x/s/sqrt(s)
    load: float  # x/s2
    thrust_scale: float  # N or N m of recent RMS thrust that double the variance of those two


_POSITION_ONLY = Noise(0.0, 1e3, 0.0, 0.0, 1.0)
"""With this, a measurement resets the position and leaves the rate to the model."""


class Prediction(NamedTuple):
    """(N,) each: measured less predicted position, its variance, and the filtered load (N or N m).

    The first measurement after a gap has no prediction: 0 and 1 stand there.
    """

    innovation: Array
    variance: Array
    load: Array


class Predictor:
    """Predicts each measurement of an ordered record from the commands and those before it."""

    def __init__(self, record: Experiment) -> None:
        t, self._position, command_t, command = record
        self._gaps = gaps = np.diff(t)
        self._steps = np.where(gaps > LONGEST_GAP, 1, np.ceil(gaps / _STEP - 0.01)).astype(np.int64)
        places = np.append(0, np.cumsum(self._steps))
        self._edges = np.interp(np.arange(places[-1] + 1), places, t - t[0])
        # Step means come from the impulse, so that a switch between two steps keeps its time.
        ends = min(command_t[0], t[0]) - 10.0, max(command_t[-1], t[-1]) + 10.0
        self._stamps = np.concatenate([ends[:1], command_t[1:], ends[1:]]) - t[0]
        self._impulse = np.append(0.0, np.cumsum(command * np.diff(self._stamps)))
        self._dt = np.diff(self._edges)

    def __call__(self, dynamics: Dynamics, noise: Noise) -> Prediction:
        sent = self._edges - dynamics.delay + dynamics.lag
        commands = np.diff(np.interp(sent, self._stamps, self._impulse)) / self._dt
        rows = np.zeros((3, len(self._position)))
        model = np.array([*dynamics._replace(delay=max(dynamics.lag, 1e-6)), *noise])
        _filter(model, self._position, self._steps, self._dt, commands, rows)
        return Prediction(*rows)

    def rate_errors(self, dynamics: Dynamics) -> Array:
        """(N,) the mean rate since the last measurement, less that simulated from thrust alone."""
        moved = self(dynamics, _POSITION_ONLY).innovation
        errors: Array = moved / np.append(1.0, self._gaps)
        return errors


@kernel
def _filter(
    model: Array, measured: Array, steps: NDArray[np.int64], dts: Array, commands: Array, out: Array
) -> None:
    """The state is position x, rate v and load a (an acceleration); xx to aa are its covariance."""
    inertia, drag, linear_drag, bias, lag, current = model[:6]
    noise, position_walk, rate_walk, load, thrust_scale = model[6:]
    x = v = a = xx = xv = xa = vv = va = aa = thrust = power = 0.0
    step = 0
    for k in range(len(measured)):
        if k == 0 or dts[step] > LONGEST_GAP:
            x, v, a, xx, vv, aa = measured[k], 0.0, 0.0, noise**2, 1.0, load**2
            xv = xa = va = 0.0
            step += k > 0
            thrust = commands[min(step, len(commands) - 1)]
            out[1, k] = 1.0
            continue
        elapsed = 0.0
        for _ in range(steps[k - 1]):
            dt, command = dts[step], commands[step]
            step, elapsed = step + 1, elapsed + dt
            decay = math.exp(-dt / lag)
            force = command + (thrust - command) * (1 - decay) * lag / dt
            thrust = command + (thrust - command) * decay
            power += (force**2 - power) * dt / THRUST_MEMORY

            # The trapezoid rule with drag linearised: stable however light the vehicle is.
            flow = v - current
            damping = (linear_drag + 2 * drag * abs(flow)) / inertia
            v_by_a = dt / (1 + dt * damping / 2)
            force += bias - (linear_drag + drag * abs(flow)) * flow
            change = v_by_a * (force / inertia + a)
            v_by_v, a_by_a = 1 - v_by_a * damping, 1 - dt / LOAD_TIME
            x_by_v, x_by_a = dt * (1 + v_by_v) / 2, dt * v_by_a / 2
            x, v, a = x + dt * (v + change / 2), v + change, a_by_a * a

            with_v, with_a = xv + x_by_v * vv + x_by_a * va, xa + x_by_v * va + x_by_a * aa
            xx += x_by_v * (xv + with_v) + x_by_a * (xa + with_a)
            xv, xa = v_by_v * with_v + v_by_a * with_a, a_by_a * with_a
            vv = v_by_v**2 * vv + 2 * v_by_v * v_by_a * va + v_by_a**2 * aa
            va, aa = a_by_a * (v_by_v * va + v_by_a * aa), a_by_a**2 * aa
            rough = 1 + power / thrust_scale**2
            xx += dt * position_walk**2
            vv += dt * rough * rate_walk**2
            aa += (1 - a_by_a**2) * rough * load**2

        innovation, variance = measured[k] - x, xx + noise**2
        out[0, k], out[1, k] = innovation, variance
        jump = max(innovation**2 - _JUMP**2 * variance, 0.0)
        xx, vv, variance = xx + jump, vv + jump / elapsed**2, variance + jump
        gain_x, gain_v, gain_a = xx / variance, xv / variance, xa / variance
        x, v, a = x + gain_x * innovation, v + gain_v * innovation, a + gain_a * innovation
        vv, va, aa = vv - gain_v * xv, va - gain_v * xa, aa - gain_a * xa
        xx, xv, xa = xx * (1 - gain_x), xv * (1 - gain_x), xa * (1 - gain_x)
        out[2, k] = a * inertia
