import math

import numpy as np
import pytest
from transforms3d.euler import euler2mat

from distance_keeping.errors import InputError
from distance_keeping.laser import Rig
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import DotsSample
from distance_keeping.sim.wall import LaserModel, Wall

RIG = Rig(CameraParams(), LaserParams())


def dots_at(left, right):
    """The reference rig's dots at two depths, from the pinhole formula."""
    return DotsSample(
        0.0, ((640 - 90 / left, 360 + 60 / left), (640 + 90 / right, 360 + 60 / right))
    )


def test_the_angle_is_positive_when_the_left_dot_is_farther():
    fix = RIG.measure(dots_at(1.05, 0.95))
    assert math.tan(fix.angle) == pytest.approx(0.1 / 0.3)
    assert fix.distance == pytest.approx(math.cos(fix.angle))


def test_roll_and_pitch_are_taken_out():
    rotation = euler2mat(0.2, -0.15, 0.3)
    model = LaserModel(CameraParams(), LaserParams(), Wall())
    pixels = model.true_pixels(np.array([-1.4, 0.0, 0.0]), rotation).tolist()
    fix = RIG.measure(DotsSample(0.0, pixels), up=tuple(rotation[2]))
    assert (fix.distance, fix.angle) == pytest.approx((1.4, 0.3))


@pytest.mark.parametrize(("distance", "angle"), [(0.5, 0.0), (1.0, 0.4), (2.0, -0.2), (3.0, 0.0)])
def test_the_covariance_matches_the_scatter_and_the_distance_is_unbiased(distance, angle):
    rng = np.random.default_rng(0)
    model = LaserModel(CameraParams(), LaserParams(), Wall())
    pose = np.array([-distance, 0.0, 0.0]), euler2mat(0, 0, angle)
    fixes = [RIG.measure(DotsSample(0, model.pixels(*pose, rng)), angle=angle) for _ in range(1500)]
    _, d, phi, d_variance, phi_variance, cross = np.array(fixes).T[:6]
    stated = np.array([[d_variance.mean(), cross.mean()], [cross.mean(), phi_variance.mean()]])
    assert np.linalg.eigvals(np.linalg.solve(stated, np.cov(d, phi))) == pytest.approx(1, abs=0.15)
    assert abs(d.mean() - distance) < 0.15 * d.std()


@pytest.mark.parametrize(
    "pixels",
    [
        (),
        ((550.0, 420.0),),
        ((550.0, 420.0), (math.nan, math.nan)),
        ((730.0, 420.0), (550.0, 420.0)),
        ((550.0, 420.0), (730.0, 300.0)),
        ((640.0, 360.0), (640.0, 360.0)),
        ((math.inf, 1e300), (-1e300, math.inf)),
    ],
)
def test_dots_that_the_beams_cannot_have_made_give_no_fix(pixels):
    assert RIG.measure(DotsSample(0.0, pixels)) is None


def test_a_rig_with_one_laser_is_refused():
    with pytest.raises(InputError, match="two or more"):
        LaserParams(origins=(0.1, 0.1, 0.0), directions=(0.0, 0.0, 1.0))
