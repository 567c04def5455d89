"""The camera and the laser pointers beside it."""

import math
from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class CameraParams(Parameters):
    """The pinhole camera in whose pixels dots are given. It looks along the body's x axis."""

    width: int = param(1280, "px", "Image width.", 16, 20000)
    height: int = param(720, "px", "Image height.", 16, 20000)
    fx: float = param(600.0, "px", "Horizontal focal length, in water.", 10.0, 1e5)
    fy: float = param(600.0, "px", "Vertical focal length, in water.", 10.0, 1e5)
    cx: float = param(640.0, "px", "Column of the principal point.", -1e5, 1e5)
    cy: float = param(360.0, "px", "Row of the principal point.", -1e5, 1e5)


@dataclass(frozen=True)
class LaserParams(Parameters):
    """The beams, left first, in the camera's optical frame: x right, y down, z forward."""

    origins: tuple[float, ...] = param(
        (-0.15, 0.10, 0.0, 0.15, 0.10, 0.0), "m", "x, y, z of each laser, left first.", -5.0, 5.0
    )
    directions: tuple[float, ...] = param(
        (0.0, 0.0, 1.0, 0.0, 0.0, 1.0), "", "x, y, z of each beam's direction.", -1e3, 1e3
    )
    noise: float = param(0.5, "px", "Standard deviation of a dot's position.", 1e-3, 100.0)
    min_range: float = param(0.3, "m", "Nearest range at which the dots are seen.", 0.01, 100.0)
    max_range: float = param(4.0, "m", "Farthest range at which the dots are seen.", 0.02, 100.0)
    model: str = param(
        "beams",
        "",
        "beams: distance and angle from the geometry. curve: range alone, from laser.curve.",
        choices=("beams", "curve"),
    )
    curve: tuple[float, ...] = param(
        (0.0, 1 / 180, 0.0),
        "",
        "a, b, c of 1 / range = a + b s + c s^2; s is the columns from first dot to last (px).",
        -1e3,
        1e3,
        length=3,
    )

    def check(self) -> None:
        if len(self.origins) < 6 or len(self.origins) % 3:
            raise InputError("parameter 'laser.origins' needs x, y, z for two or more lasers")
        if len(self.directions) != len(self.origins):
            raise InputError("parameter 'laser.directions' needs x, y, z for each laser's origin")
        if min(self.directions[2::3]) <= 0:
            raise InputError("parameter 'laser.directions': every beam must point forward (z > 0)")
        if max(self.origins[0::3]) - min(self.origins[0::3]) < 1e-3:
            raise InputError(
                "parameter 'laser.origins': the lasers must be apart from side to side"
            )
        if min(map(math.hypot, self.origins[0::3], self.origins[1::3])) < 1e-3:
            raise InputError(
                "parameter 'laser.origins': a laser on the camera's axis gives no range"
            )
        if max(self.curve[1:]) <= 0:
            raise InputError("parameter 'laser.curve': the range must fall as the dots move apart")
        if self.min_range >= self.max_range:
            raise InputError("parameter 'laser.min_range' must be less than 'laser.max_range'")
