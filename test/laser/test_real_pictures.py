"""The tracker on real pictures, with no calibration. benchmarks/real_pictures.py does more."""

import cv2
import numpy as np
import pytest
from support import real_pictures as real

from distance_keeping.laser.tracker import DotTracker


@pytest.fixture
def folder(data):
    return data / "laser_dots"


def test_every_real_pair_is_found_and_followed(folder):
    tracker = DotTracker()
    for name, image, truth in real.labelled(folder):
        assert real.outcome(tracker, image, truth) == "found", name
    assert tracker.status().counts["full_searches"] <= 4  # The video needs one.


def test_urchins_coral_and_captions_give_no_pair(folder):
    for name, frames in real.scenes(folder).items():
        for image in frames[13::30] or frames:
            assert real.outcome(DotTracker(), image) == "missed", name


@pytest.mark.parametrize("added", [True, False], ids=["added", "pasted"])
@pytest.mark.parametrize("scene", ["03_00_51_14.jpg", "coral_trimmed.mp4"])
def test_real_dots_are_found_among_red_animals(folder, scene, added):
    background, places = real.scenes(folder)[scene][0], np.array([(150.3, 290.6), (420.8, 270.1)])
    image = real.laid(background, real.cut_outs(folder)[0], places, added=added)
    assert real.outcome(DotTracker(), image, places) == "found"


@pytest.mark.parametrize("place", [real.plausible_places, real.rig_places])
def test_real_dots_are_found_on_every_scene_and_one_alone_gives_no_pair(folder, place):
    """If 95 % are found, three misses in these 14 have a chance of 3 %."""
    pictures = real.composites(folder, 14, np.random.default_rng(0), place)
    outcomes = []
    for name, image, truth in pictures:
        outcomes.append(real.outcome(DotTracker(), image, truth))
        cv2.circle(image, truth[0].round().astype(int).tolist(), 25, (60, 60, 60), cv2.FILLED)
        assert real.outcome(DotTracker(), image) == "missed", name
    assert outcomes.count("found") >= 12
    assert "false" not in outcomes
