"""What to tell the user when the dots give no distance. Each hint follows from what was seen."""

import math
from collections.abc import Sequence

from distance_keeping.laser.matching import Reading
from distance_keeping.params.tracker import SearchParams


def unseen(readings: Sequence[Reading], search: SearchParams) -> str:
    """Why a search gave no dots, from the off-beam reading of each colour."""
    if any(reading.dots for reading in readings) and not search.accept_off_beam:
        return (
            "No laser dot is on its beam's line, but a clear set lies beside them. Check the "
            "camera's tilt, or turn 'tracker.accept_off_beam' on and run 'calibrate laser'."
        )
    if any(reading.ambiguous for reading in readings):
        return (
            "No laser dot can be told from other spots like it. "
            "Run 'calibrate laser' on a plain wall, so that the beams' lines decide."
        )
    if faint := math.floor(max((reading.faint for reading in readings), default=0.0)):
        return (
            "No laser dot is seen, only a set of spots too faint to trust. "
            f"If they are the dots, lower 'tracker.min_contrast' to {faint}."
        )
    colour = "red or green" if search.colour == "auto" else f"{search.colour} ('tracker.colour')"
    return (
        f"No laser dot is seen. Check that the lasers are on and {colour}, and that the wall is in "
        "range. For faint dots lower 'tracker.min_contrast'; on a glaring wall dim the lights."
    )


def off_beam(tilt: float) -> str:
    """For dots that were found beside their lines, at the camera's `tilt` (rad)."""
    fault = "The dots are off their beams' lines, so they give no trustworthy distance."
    if tilt:
        return (
            f"{fault} The camera reports a tilt of {math.degrees(tilt):.0f} degrees: centre it, "
            "and check the servo's range of angles and 'tracker.tilt'."
        )
    return f"{fault} Centre the camera, check 'camera' and 'laser', or run 'calibrate laser'."


def tilted(tilt: float) -> str:
    """For a rig that forbids the camera's `tilt` (rad)."""
    return (
        f"The camera is tilted {abs(math.degrees(tilt)):.0f} degrees "
        f"{'up' if tilt > 0 else 'down'}, so the lasers give no distance. Centre the camera."
    )
