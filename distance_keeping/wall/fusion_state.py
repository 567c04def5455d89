"""What fusion works on: a wall filter, and the track that it carries from reading to reading."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from distance_keeping.samples import WallFix
from distance_keeping.wall.belief import Belief
from distance_keeping.wall.geometry import Pose
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.readings import Sensor
from distance_keeping.wall.residual_history import ResidualHistory
from distance_keeping.wall.retiming import DelayStates

_MAX_ANGLE_AGE = 10.0
"""s with no angle, after which the compass keeps the heading."""
_SWING, _SWING_PERIOD, _SWING_MEMORY = 0.22, 6.5, 2.0
"""The bow swings if it has been so far (rad) to both sides within so long (s), of its mean over
so long (s)."""
_NEW_HEADING = 1.5
"""rad from that mean, beyond which the heading has a new reference."""

Variances = tuple[tuple[int, float], ...]
"""States, each with a variance."""


class WallFilter(Protocol):
    """What differs between the wall filters: their states and how they predict."""

    @property
    def integrates_gyro(self) -> bool:
        """If so, the heading from a sound IMU adds nothing to a measured angle."""

    @property
    def doubts(self) -> Variances:
        """What to add when a sensor's delay has turned out wrong."""

    @property
    def angle_doubts(self) -> Variances:
        """The states by which the wall turns, and what to add when the angle is taken anew."""

    @property
    def drift_doubts(self) -> tuple[Variances, Variances]:
        """What to add for each second in which the distance keeps drifting; and the angle."""

    @property
    def constants(self) -> Variances:
        """States that a wrong delay would spoil for long, and their first variances."""

    @property
    def geometry_states(self) -> tuple[int, int, int] | None:
        """Where tilt, slope and sonar offset are, if the filter has them."""

    @property
    def delay_states(self) -> DelayStates:
        """Where each sensor's delay is, if the filter has them."""

    def start(self, t: float, inputs: Inputs) -> Belief: ...
    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None: ...
    def coast(self, belief: Belief, ticks: list[float], inputs: Inputs) -> list[Belief]: ...
    def flatten(self, belief: Belief) -> None: ...
    def pose(self, belief: Belief, inputs: Inputs) -> Pose: ...
    def distance(self, belief: Belief) -> tuple[float, float]: ...
    def rates(self, belief: Belief) -> tuple[float, float, float, float]: ...
    def extras(self, belief: Belief) -> dict[str, float]: ...


class Innovation(NamedTuple):
    """A fix beside the prediction: measured minus predicted (m, rad), and their expected size."""

    fix: WallFix
    distance: float
    angle: float
    distance_sigma: float
    angle_sigma: float
    nis: float
    accepted: bool


class Swing(NamedTuple):
    """When (s) the bow was last far to the left and right, of its `mean` heading at time `t`."""

    left_t: float = -math.inf
    right_t: float = -math.inf
    mean: float = math.nan
    t: float = -math.inf

    def after(self, t: float, heading: float) -> "Swing":
        """With one more heading (rad)."""
        turned = heading - self.mean
        if not abs(turned) < _NEW_HEADING:
            return Swing(self.left_t, self.right_t, heading, t)
        left_t = t if turned > _SWING else self.left_t
        right_t = t if turned < -_SWING else self.right_t
        mean = self.mean + turned * min(abs(t - self.t) / _SWING_MEMORY, 1.0)
        return Swing(left_t, right_t, mean, t)


@dataclass(slots=True)
class Track:
    """A belief, when (s) each kind of measurement was last fused, and each sensor's residuals."""

    belief: Belief
    fix_t: float
    start_t: float = -math.inf
    angle_t: float = -math.inf
    heading_t: float = -math.inf
    retimed_t: float = -math.inf
    swing: Swing = field(default_factory=Swing)
    agreed: int = 0
    sensors: dict[Sensor, ResidualHistory] = field(default_factory=dict)
    delays: dict[Sensor, float] = field(default_factory=dict)

    def copy(self, belief: Belief | None = None) -> "Track":
        """An independent copy, with that of another belief if one is given."""
        times = self.fix_t, self.start_t, self.angle_t, self.heading_t, self.retimed_t
        sensors, delays = self.sensors.copy(), self.delays.copy()
        belief = (belief or self.belief).copy()
        return Track(belief, *times, self.swing, self.agreed, sensors, delays)

    def lacks_angle(self, t: float) -> bool:
        """Whether no angle has been measured for long."""
        return t - self.angle_t > _MAX_ANGLE_AGE

    def is_unsteady(self, t: float) -> bool:
        """Whether the track is new, or the bow swings to and fro, as in an autotune."""
        return t - max(min(self.swing[:2]), self.start_t) < _SWING_PERIOD

    def has_other(self, sensor: Sensor, t: float) -> bool:
        """Whether a sensor besides this one is being fused."""
        return any(seen.is_fused(t) for other, seen in self.sensors.items() if other is not sensor)
