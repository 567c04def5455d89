import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.compass import HARD, SOFT, dive, heading_error, motion, readings

from distance_keeping.calibrate.compass_dive import best_calibration
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams

PARAMS = AttitudeParams()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def error_on_a_circle(found, rng, tilt):
    circle = motion(1, tilt)
    return heading_error(circle, found.apply(readings(circle, rng, noise=0.0)))


@pytest.mark.parametrize(("turn", "rocking"), [(100, 3), (400, 3), (400, 15)])
def test_a_little_rocking_shows_the_vertical_iron_too(rng, turn, rocking):
    imu, field = dive(turn, rocking, rng)
    field[::37, 1:] += rng.normal(0, 100, field[::37, 1:].shape)
    field[::41], field[::43, 1:], imu[500], imu[900, 0] = np.nan, 0, np.nan, 0.0
    found = best_calibration(imu, field, PARAMS)
    assert found.bias == pytest.approx(HARD, abs=1.5)
    assert error_on_a_circle(found, rng, tilt=10) < 1
    assert ["headings cover only" in warning for warning in found.warnings] == [True] * (turn < 360)


def test_without_rocking_the_vertical_iron_is_left_out_by_name(rng):
    found = best_calibration(*dive(180, 0, rng), PARAMS)
    assert found.level
    assert error_on_a_circle(found, rng, tilt=0) < 1.5
    assert any("vertical hard iron" in warning for warning in found.warnings)


def test_a_sound_compass_is_left_alone(rng):
    found = best_calibration(*dive(180, 3, rng, hard=0 * HARD, soft=np.eye(3)), PARAMS)
    assert not found.significant
    assert (found.bias.tolist(), found.matrix.tolist()) == ([0, 0, 0], np.eye(3).tolist())


def test_a_hover_is_refused(rng):
    with pytest.raises(InputError, match="covers too little"):
        best_calibration(*dive(15, 2, rng), PARAMS)


def test_a_field_that_turns_against_the_gyro_is_refused(rng):
    imu, field = dive(100, 3, rng)
    imu[:, 3] *= 3
    with pytest.raises(InputError, match="covers too little"):
        best_calibration(imu, field, PARAMS)


def test_iron_added_to_a_real_walk_is_removed(data):
    walk = np.load(data / "phones/NoDist_Texting.npz")
    clean = walk["field"] * 48 / np.median(np.linalg.norm(walk["field"], axis=1))
    field, scored = clean @ SOFT + HARD, walk["scored"] & np.isfinite(walk["truth"][:, 0])
    imu = np.c_[walk["t"], walk["gyro"], walk["accel"]]
    found = best_calibration(imu, np.c_[walk["t"], field], PARAMS)
    poses = Rotation.from_quat(walk["truth"][scored][:, [1, 2, 3, 0]])
    assert heading_error(poses, found.apply(field[scored])) < heading_error(poses, clean[scored])
