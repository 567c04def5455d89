"""The tracker on rendered frames. benchmarks/tracker.py does the same at length."""

from collections import Counter

import numpy as np
import pytest
from support.frames import figures, frames, tally

from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.params.tracker import TrackerParams

CAMERA = CameraParams(width=640, height=360, cx=320.0, cy=120.0)
"""A part of the reference camera's view, which is quicker to search."""
THREE_BEAMS = LaserParams(
    origins=(-0.15, 0.1, 0.0, 0.0, -0.1, 0.0, 0.15, 0.1, 0.0),
    directions=(0.02, 0.0, 1.0, 0.0, 0.01, 1.0, -0.02, 0.0, 1.0),
)
HAZARDS = {
    "white cores": {"turbidity": 0.0},
    "backscatter": {"backscatter": 2.0},
    "glints": {"glints": 30.0},
    "glare": {"glare": 110.0},
    "fish": {"fish": 0.5},
}


def dive(seed, count, laser=None, **look):
    params = TrackerParams(camera=CAMERA, laser=laser or LaserParams())
    look = {"glints": 5.0, "glare": 40.0, **look}
    return DotTracker(params), frames(seed, count, CAMERA, laser, (0.7, 2.5), **look)


@pytest.mark.parametrize(("colour", "wall"), [("red", "rusty"), ("green", "fouled")])
def test_each_dot_is_found_and_kept_with_its_laser(colour, wall):
    sums = Counter()
    for seed, look in enumerate(HAZARDS.values()):
        sums += tally(*dive(seed, 25, colour=colour, wall=wall, **look))
    rms, found, false_pairs = figures(sums)
    assert rms < 0.3
    assert found > 0.98
    assert false_pairs == 0


def test_three_converging_beams_keep_their_dots_when_one_is_hidden():
    tracker, images = dive(0, 40, THREE_BEAMS, fish=0.3)
    sums = tally(tracker, images)
    assert figures(sums)[1] > 0.97
    assert sums["false_pairs"] == 0
    assert tracker.status().counts["partial"] > 5


@pytest.mark.parametrize("wall", ["rusty", "fouled"])
def test_a_wall_with_no_dots_gives_none(wall):
    params = TrackerParams(camera=CAMERA, laser=LaserParams(max_range=0.5))
    tracker = DotTracker(TrackerParams(camera=CAMERA))
    for image, truth in frames(0, 15, CAMERA, params.laser, (0.8, 1.5), wall=wall):
        assert np.isnan(truth).all()
        assert tracker.track(0.0, image).pixels == ()
