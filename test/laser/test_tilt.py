"""A camera that tilts above lasers that do not."""

import math

import numpy as np
import pytest
from support.pictures import PINHOLE_DOTS, picture, tilted_dots

from distance_keeping.errors import InputError
from distance_keeping.laser import Rig
from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.tracker import TrackerParams

PARAMS = TrackerParams()
RIG = Rig(PARAMS.camera, PARAMS.laser)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(("tilt", "servo_error"), [(0.3, 0), (-0.4, 0), (0.2, 0.04), (-0.3, -0.02)])
def test_the_wall_stays_where_it_is(tilt, servo_error, strict):
    tracker = DotTracker(PARAMS.updated({"tracker.accept_off_beam": not strict}))
    tracker.track(0.0, picture())
    tracker.set_tilt(tilt)
    for _ in range(2):
        dots = tracker.track(0.0, picture(tilted_dots(tilt + servo_error)))
        assert np.array(dots.pixels) == pytest.approx(PINHOLE_DOTS, abs=0.3)
    assert RIG.measure(dots).distance == pytest.approx(1.0, abs=0.003)
    assert tracker.status().values["tilt_error"] == pytest.approx(servo_error, abs=1e-3)
    assert not tracker.status().warnings


@pytest.mark.parametrize(("reported", "true"), [(0.0, 0.2), (0.2, 0.0), (0.2, -0.2)])
def test_a_tilt_that_is_not_as_reported_gives_no_distance(reported, true):
    tracker = DotTracker()
    tracker.set_tilt(reported)
    assert RIG.measure(tracker.track(0.0, picture(tilted_dots(true)))) is None
    assert "centre" in tracker.status().warnings[0].lower()


def test_a_rig_that_forbids_tilting_drops_out_until_the_camera_is_level():
    tracker = DotTracker(PARAMS.updated({"tracker.tilt": "forbid"}))
    tracker.set_tilt(math.radians(-12))
    assert tracker.track(0.0, picture()).pixels == ()
    assert tracker.status().warnings == (
        "The camera is tilted 12 degrees down, so the lasers give no distance. Centre the camera.",
    )
    tracker.set_tilt(0.01)
    assert np.array(tracker.track(0.0, picture()).pixels) == pytest.approx(PINHOLE_DOTS, abs=0.3)


@pytest.mark.parametrize("angle", [math.nan, math.inf, 30.0])
def test_an_impossible_tilt_is_refused(angle):
    with pytest.raises(InputError, match="radians"):
        DotTracker().set_tilt(angle)
