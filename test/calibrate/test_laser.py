import numpy as np
import pytest
from support.rigs import ASKEW, NARROW, TRIANGLE, bias, sightings, true_dots

from distance_keeping.calibrate import Sightings, calibrate_laser
from distance_keeping.calibrate.laser_beam import beam_pose, moved, project
from distance_keeping.errors import InputError
from distance_keeping.params.rig import CameraParams, LaserParams

TARGET = np.array([0.01, np.radians(1)])


def fit(views):
    return calibrate_laser(views, CameraParams(), LaserParams(), np.random.default_rng(0))


@pytest.mark.parametrize("size", [0.0, 1e-9, 0.3])
def test_the_jacobian_matches_differences(size):
    walls = sightings(ASKEW, np.random.default_rng(0), frames=1)._replace(pitch=0.2).walls()
    start, step = beam_pose([0.1, -0.2], [0.1, 0.05]), size * np.array([1, -0.5, 0.7, -1])

    def dots(at):
        return project(CameraParams(), moved(start, at)[0], walls)[0]

    numeric = np.stack([dots(step + h) - dots(step - h) for h in 1e-6 * np.eye(4)], axis=2) / 2e-6
    pose, twist_by_step = moved(start, step)
    analytic = project(CameraParams(), pose, walls)[1] @ twist_by_step
    assert analytic == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("true", [ASKEW, NARROW, TRIANGLE])
def test_a_rig_is_found_to_a_centimetre_and_a_degree_among_outliers(true):
    rng = np.random.default_rng(1)
    views = sightings(true, rng, frames=30)
    views.pixels[::5, 0] = rng.uniform(0, 700, views.pixels[::5, 0].shape)
    views.pixels[1::9, 1] = np.nan
    views.distance[2::31] *= 2
    found = fit(views)
    assert (np.abs(bias(found.laser, true)) < TARGET).all()
    assert found.laser.noise == pytest.approx(0.5, rel=0.1)
    assert not found.used[::5, 0].any()


def test_exact_views_of_a_sloping_wall_give_the_exact_rig():
    distance, angle, pitch = np.array([[0.5, 1, 2], [0.2, -0.1, 0], [0.4, 0, -0.3]])
    pixels = np.array(
        [true_dots(ASKEW, *view) for view in zip(distance, angle, pitch, strict=True)]
    )
    found = fit(Sightings(pixels, distance, angle, pitch))
    assert found.laser.origins == pytest.approx(ASKEW.origins, abs=1e-8)


@pytest.mark.parametrize(("tape", "low", "high"), [(0.0, 0.7, 1.4), (0.005, 0.4, 1.6)])
def test_the_stated_bias_matches_the_true_one(tape, low, high):
    rng = np.random.default_rng(2)
    fits = [fit(sightings(ASKEW, rng, frames=4, tape=tape)) for _ in range(30)]
    true = np.array([bias(found.laser, ASKEW) for found in fits])
    stated = np.array([found.error_at(1.0)[2:5:2] for found in fits])
    ratio = np.sqrt(np.mean(true**2, axis=0) / np.mean(stated**2, axis=0))
    assert ((low < ratio) & (ratio < high)).all(), ratio


def test_the_expected_errors_of_parallel_beams_have_their_closed_form():
    true = LaserParams(origins=(-0.05, 0, 0, 0.05, 0, 0), noise=0.3)
    error = fit(sightings(true, np.random.default_rng(0), frames=50)).error_at(1.0)
    assert error.distance_noise == pytest.approx(2**0.5 * 0.3 / 60, rel=0.06)
    assert error.angle_noise == pytest.approx(2**1.5 * 0.3 / 6, rel=0.06)
    assert np.degrees(error.angle_per_pixel) == pytest.approx(34, abs=1)


@pytest.mark.parametrize("distances", [(1.0,), (0.5, 2.0), (1.0, 1.15, 1.3)])
def test_too_few_distances_are_refused(distances):
    with pytest.raises(InputError, match="too few distances"):
        fit(sightings(ASKEW, np.random.default_rng(0), distances))


def test_distances_that_do_not_belong_to_the_dots_are_refused():
    rng = np.random.default_rng(0)
    views = sightings(ASKEW, rng)
    with pytest.raises(InputError):
        fit(views._replace(distance=rng.permutation(views.distance)))
