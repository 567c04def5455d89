"""How well the gyro agrees with what gravity and the heading say of the same motion."""

import math
from collections import deque

from distance_keeping.core.numerics import wrap
from distance_keeping.samples import Vector

_DEGREE = math.radians(1.0)
_MIN_COMPARISONS = 4
_SECTOR, _SECTOR_ERROR = math.radians(60), math.radians(18)
_IRON_TURN = math.radians(260)
"""A turn is judged by sectors: a passing disturbance spoils a few, and iron most of a circle."""
_MIN_SWING = math.radians(15)
"""A heading that moves less in every sector points to gyro bias, and not to iron."""
_MIN_RATE, _MAX_RATE = 0.04, 1.5
"""rad/s. In a slower turn gyro bias would count, and in a faster one the sensors' delays."""
_SAME_TILT = math.cos(math.radians(15))


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(a: Vector) -> Vector:
    length = math.hypot(*a)
    return a[0] / length, a[1] / length, a[2] / length


class Agreement:
    """A least-squares line through the origin, of the turn seen against the gyro's (rad)."""

    def __init__(self) -> None:
        self.confirms_radians = False
        self._count = 0
        self._gyro = self._product = self._seen = 0.0

    def add(self, gyro_squared: float, product: float, seen_squared: float) -> None:
        self._count += 1
        self._gyro += gyro_squared
        self._product += product
        self._seen += seen_squared
        # Latched, since later motion may be too fast to follow.
        self.confirms_radians = self.confirms_radians or self._fits(0.3, 3.0, least=0.2)

    def suggests_degrees(self) -> bool:
        return self._fits(0.6 * _DEGREE, 1.5 * _DEGREE, least=0.07)

    def _fits(self, low: float, high: float, least: float) -> bool:
        """Whether the slope is in this range, on correlated motion of at least `least` rad."""
        return (
            self._count >= _MIN_COMPARISONS
            and self._seen > least**2
            and low * self._gyro < self._product < high * self._gyro
            and self._product**2 > 0.4 * self._gyro * self._seen
        )


class TurnCheck:
    """Compares one source of heading with the gyro, a window at a time.

    Each window gives its length `span` (s), the gyro's `turn` about `up` (rad), and the source's
    last reading if there was one. Readings more than `max_age` (s) apart are not compared.
    """

    _sector_turn: float
    _sector_seen: float
    _swing: float

    def __init__(self, max_age: float) -> None:
        self.agreement = Agreement()
        self._max_age = max_age
        self._sectors: deque[tuple[float, float, float]] = deque(maxlen=9)  # Error, turn, swing.
        self.break_off()

    def break_off(self) -> None:
        """The next window does not continue the last."""
        self._east: Vector | None = None
        self._yaw: float | None = None
        self._span = self._turn = 0.0
        self._start_sector((0.0, 0.0, 0.0))

    def disagrees(self) -> bool:
        wrong = [(turn, swing) for error, turn, swing in self._sectors if error > _SECTOR_ERROR]
        swung = any(swing > _MIN_SWING for _, swing in wrong)
        return swung and sum(turn for turn, _ in wrong) > _IRON_TURN

    def add_field(self, span: float, turn: float, up: Vector, field: Vector | None) -> None:
        self._span += span
        self._turn += turn
        if field is not None:
            east, before = cross(field, up), self._east
            self._east = east
            seen = math.atan2(dot(cross(east, before), up), dot(east, before)) if before else None
            self._compare(seen, up)

    def add_yaw(self, span: float, turn: float, up: Vector, yaw: float | None) -> None:
        self._span += span
        self._turn += turn
        if yaw is not None:
            before, self._yaw = self._yaw, yaw
            self._compare(None if before is None else wrap(yaw - before), up)

    def _compare(self, seen: float | None, up: Vector) -> None:
        span, turn = self._span, self._turn
        self._span = self._turn = 0.0
        if seen is None or span > self._max_age:
            self._start_sector(up)
            return
        self.agreement.add(turn * turn, turn * seen, seen * seen)
        turned_back = turn * self._sector_turn < 0.0 and abs(turn) > _MIN_RATE * span
        if turned_back or abs(turn) > _MAX_RATE * span or dot(up, self._sector_up) < _SAME_TILT:
            self._start_sector(up)
        elif abs(turn) > _MIN_RATE * span:
            self._sector_turn += turn
            self._sector_seen += seen
            self._swing = max(self._swing, abs(self._sector_seen))
            if abs(self._sector_turn) >= _SECTOR:
                error = abs(self._sector_seen - self._sector_turn)
                self._sectors.append((error, abs(self._sector_turn), self._swing))
                self._start_sector(up)

    def _start_sector(self, up: Vector) -> None:
        self._sector_up = up
        self._sector_turn = self._sector_seen = self._swing = 0.0
