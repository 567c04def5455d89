"""Parameters of the dot tracker."""

from dataclasses import dataclass

from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.params.video import VideoParams


@dataclass(frozen=True)
class SearchParams(Parameters):
    """What counts as a laser dot, and where it is looked for."""

    colour: str = param("auto", "", "Colour of the lasers.", choices=("auto", "red", "green"))
    min_contrast: float = param(
        40.0, "of 255", "How far a dot must rise above the wall, in its own colour.", 5.0, 250.0
    )
    window: int = param(
        32, "px", "Half-width of the search box round a small dot; it grows with the dot.", 16, 500
    )
    max_angle: float = param(
        1.05, "rad", "Dots that imply a wall more oblique than this are not a pair.", 0.1, 1.5
    )
    accept_off_beam: bool = param(
        True,
        "",
        "Report an unambiguous set of dots that misses the beams' lines, as on a rig that is not "
        "calibrated yet. Turn it off after calibration.",
    )
    tilt: str = param(
        "compensate",
        "",
        "compensate: the camera tilts and the lasers do not. forbid: no dots while the camera is "
        "tilted, for lasers that tilt with it.",
        choices=("compensate", "forbid"),
    )


@dataclass(frozen=True)
class TrackerParams(Parameters):
    """Everything that `laser_node` and `dots` need."""

    camera: CameraParams = CameraParams()
    laser: LaserParams = LaserParams()
    tracker: SearchParams = SearchParams()
    video: VideoParams = VideoParams()
