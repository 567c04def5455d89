import numpy as np
import pytest
from scipy.io import loadmat
from scipy.spatial.transform import Rotation
from support.compass import HARD, SOFT, heading_error, motion, readings

from distance_keeping.calibrate import calibrate_compass
from distance_keeping.errors import InputError

UP = (0, 0, 9.81)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e10])
@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_a_tumble_gives_all_the_iron_in_any_unit(rng, unit, noise):
    found = calibrate_compass(unit * readings(Rotation.random(500, 0), rng, noise=noise), rng)
    assert found.bias / unit == pytest.approx(HARD, abs=0.1)
    assert found.matrix @ SOFT == pytest.approx(np.cbrt(np.linalg.det(SOFT)) * np.eye(3), abs=0.005)
    assert found.warnings == ()


def test_the_uncertainty_matches_the_error(rng):
    fits = [calibrate_compass(readings(motion(2, 80, 400), rng), rng) for _ in range(20)]
    assert 0.6 < np.std([(fit.bias - HARD) / fit.bias_sigma for fit in fits]) < 1.5


@pytest.mark.parametrize("tilt", [0, 3, 80])
def test_spikes_gaps_a_passing_magnet_and_a_long_rest_are_survived(rng, tilt):
    poses = motion(2, tilt)
    clean = readings(poses, rng)
    dirty = np.vstack([readings(motion(0, 0, 20_000), rng), clean])
    dirty[::37] += rng.normal(0, 100, dirty[::37].shape)
    dirty[::41], dirty[::43], dirty[::47], dirty[5] = np.nan, 0, 1e30, np.inf
    dirty[-700:-600] += (15, 10, -20)
    assert heading_error(poses, calibrate_compass(dirty, rng, UP).apply(clean)) < 2


def test_a_level_turn_leaves_the_vertical_alone_and_says_so(rng):
    poses = motion(1, 2)
    field = readings(poses, rng)
    found = calibrate_compass(field, rng, UP)
    assert found.apply(field)[:, 2] == pytest.approx(field[:, 2])
    assert heading_error(poses, found.apply(field)) < 1.5
    assert "too little tilt" in found.warnings[0]


def test_a_level_turn_needs_no_accelerometer_however_the_sensor_is_mounted(rng):
    poses = motion(1, 0) * Rotation.from_euler("xy", (80, 10), degrees=True)
    field = readings(poses, rng, soft=np.eye(3))
    assert heading_error(poses, calibrate_compass(field, rng).apply(field)) < 1


@pytest.mark.parametrize(("turns", "tilt"), [(0, 0), (0, 3), (0.1, 0), (0.25, 3)])
def test_too_little_motion_is_refused(rng, turns, tilt):
    with pytest.raises(InputError, match="covers too little"):
        calibrate_compass(readings(motion(turns, tilt), rng), rng)


@pytest.mark.parametrize("turns", [0.5, 0.75, 2])
@pytest.mark.parametrize("tilt", [0, 5, 20, 60])
@pytest.mark.parametrize("iron", [0, 0.1, 1])
def test_heading_is_never_made_worse(rng, turns, tilt, iron):
    hard, soft = iron * HARD, np.eye(3) + iron * (SOFT - np.eye(3))
    try:
        found = calibrate_compass(readings(motion(turns, tilt), rng, hard, soft), rng, UP)
    except InputError:
        assert turns < 1
        return
    circle = motion(1, tilt)
    field = readings(circle, rng, hard, soft)
    assert heading_error(circle, found.apply(field)) <= heading_error(circle, field) + 0.01


def test_iron_added_to_a_real_recording_is_found(data, rng):
    field = loadmat(data / "broad/05_undisturbed_slow_rotation_with_breaks_B.mat")["imu_mag"]
    assert calibrate_compass(field @ SOFT + HARD, rng).bias == pytest.approx(HARD, abs=1)
