"""What goes into a fit, what comes out, and the parameters that follow from it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.params.control import ControlParams, LoopParams

FITTED = ("inertia", "drag", "linear_drag", "bias", "delay")
"""The fields of `AxisModel` that a fit gives. Each has a twin that ends in `_sigma`."""

_DELAY_PHASE = {"surge": 0.3, "yaw": 0.45}
"""rad that the delay may cost at the bandwidth. The loop crosses over three times higher.
Yaw may have more, as its rate is measured, and needs it: a slide in a swell turns the hull."""

_MEASURED_YAW = 1.8
"""rad/s, in place of the default yaw bandwidth, which must allow for a model that is a guess."""

_HOLDING_SPEED = 0.1
"""m/s or rad/s, at which drag is reckoned as damping."""

_MOST_RAISED = 1.5
"""Past this the loop would rely on drag to be stable."""

_HOLD_DELAY = 0.05
"""s. Holding a command for a 10 Hz tick delays it by half of one."""


class Experiment(NamedTuple):
    """Measurements and commands of one axis, on one clock (s).

    Thrust raises `position`: it is the unwrapped yaw (rad), or minus the distance (m).
    Each command (N m or N) holds until the next, and the first also holds before its stamp.
    """

    t: Array
    position: Array
    command_t: Array
    command: Array


@dataclass(frozen=True)
class AxisFit:
    """The fields of `AxisModel`, in its units. Use them only if `problem` is empty.

    `curve` is the fitted position at the times `t`, and `residual` its RMS error. `speed` is the
    peak rate of the oscillation. `current` (a rate) and `load` (the wandering part of the bias,
    at the times `t`) are zero unless the record calls for them.
    """

    inertia: float = math.nan
    drag: float = math.nan
    linear_drag: float = math.nan
    bias: float = math.nan
    delay: float = math.nan
    inertia_sigma: float = math.nan
    drag_sigma: float = math.nan
    linear_drag_sigma: float = math.nan
    bias_sigma: float = math.nan
    delay_sigma: float = math.nan
    speed: float = math.nan
    current: float = math.nan
    residual: float = math.nan
    t: Array = field(default_factory=lambda: np.empty(0))
    curve: Array = field(default_factory=lambda: np.empty(0))
    load: Array = field(default_factory=lambda: np.empty(0))
    problem: str = ""


def tuned_values(axis: str, fit: AxisFit, loop: LoopParams) -> dict[str, float]:
    """The model of "surge" or "yaw" and a bandwidth that its delay allows, by dotted name."""
    names = [*FITTED, *(f"{name}_sigma" for name in FITTED)]
    values = {f"vehicle.{axis}.{name}": float(getattr(fit, name)) for name in names}
    allowed = _DELAY_PHASE[axis] / (fit.delay + _HOLD_DELAY)
    is_default = axis == "yaw" and loop.bandwidth == ControlParams().control.yaw.bandwidth
    bandwidth = min(_MEASURED_YAW if is_default else loop.bandwidth, allowed)
    # Gains scale with inertia, so a light vehicle with much drag would creep. Its drag damps the
    # loop, which leaves room for more.
    damping = (fit.linear_drag + 2 * fit.drag * _HOLDING_SPEED) / (3 * fit.inertia * bandwidth)
    raised = min(max(1.0, damping), _MOST_RAISED)
    return values | {f"control.{axis}.bandwidth": raised * bandwidth}
