import math

import numpy as np
import pytest
from support.dives import fly
from support.rigs import FANNED, TRIANGLE, true_dots
from transforms3d.euler import euler2mat

from distance_keeping.laser import Rig
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import DotsSample
from distance_keeping.wall.estimator import WallEstimator

TILT = euler2mat(0.2, -0.25, 0)
UP = tuple(TILT[2].tolist())
CURVE = Rig(CameraParams(), LaserParams(model="curve"))


def noisy(pixels, count=2000):
    noise = 0.5 * np.random.default_rng(0).normal(size=(count, *pixels.shape))
    return [DotsSample(0.0, each) for each in (pixels + noise).tolist()]


@pytest.mark.parametrize(("laser", "pitch"), [(FANNED, 0.0), (TRIANGLE, 0.0), (TRIANGLE, 0.5)])
@pytest.mark.parametrize("expected", [None, 0.5])
def test_the_covariance_of_leaning_beams_matches_the_scatter(laser, pitch, expected):
    rig = Rig(CameraParams(), laser)
    frames = noisy(true_dots(laser, 1.0, 0.5, pitch, TILT))
    _, d, phi, dd, pp, dp = np.transpose([rig.measure(dots, UP, expected) for dots in frames])
    stated = [[dd.mean(), dp.mean()], [dp.mean(), pp.mean()]]
    assert np.linalg.eigvals(np.linalg.solve(stated, np.cov(d, phi))) == pytest.approx(1, abs=0.12)
    assert (d.mean(), phi.mean()) == pytest.approx((1.0, 0.5), abs=2e-3)


def test_three_beams_give_the_pitch_of_a_dam_and_its_true_distance():
    rig = Rig(CameraParams(), TRIANGLE)
    dots = DotsSample(0.0, true_dots(TRIANGLE, 1.3, -0.3, 0.6, TILT).tolist())
    assert (*rig.measure(dots, UP)[1:3], rig.pitch(dots, UP)) == pytest.approx((1.3, -0.3, 0.6))
    hidden = DotsSample(0.0, (dots.pixels[0], (math.nan, math.nan), dots.pixels[2]))
    assert rig.measure(hidden, UP)
    assert math.isnan(rig.pitch(hidden, UP))


def test_beams_in_one_line_give_no_pitch():
    laser = LaserParams(origins=(-0.2, 0.1, 0, 0, 0.1, 0, 0.2, 0.1, 0), directions=(0, 0, 1) * 3)
    rig = Rig(CameraParams(), laser)
    frames = noisy(true_dots(laser, 3.0, 0.2, tilt=TILT), 300)
    assert all(math.isnan(rig.pitch(dots, UP)) for dots in frames)


def test_the_estimator_shows_the_pitch():
    estimator = WallEstimator(WallParams(laser=TRIANGLE))
    for step in range(5):
        estimator.add(DotsSample(step / 2, true_dots(TRIANGLE, 1.0, 0.1, 0.4).tolist()))
    assert estimator.status().values["wall_pitch"] == pytest.approx(0.4)


def test_the_curve_gives_range_alone_with_its_variance():
    fixes = [CURVE.measure(dots) for dots in noisy(true_dots(LaserParams(), 2.0, 0.0))]
    _, distance, angle, variance = np.transpose(fixes)[:4]
    assert np.isnan(angle).all()
    assert distance.mean() == pytest.approx(2.0, abs=2e-3)
    assert distance.var() == pytest.approx(variance.mean(), rel=0.1)


@pytest.mark.parametrize("last", [math.nan, math.inf, 1e300, 500.0, 550.0])
def test_the_curve_refuses_impossible_dots(last):
    assert CURVE.measure(DotsSample(0.0, ((550.0, 420.0), (last, 420.0)))) is None


@pytest.mark.parametrize(("start", "seed"), [(0.0, 0), (0.5, 0), (0.5, 1), (0.5, 2)])
def test_on_the_curve_the_loop_holds_the_range_along_its_first_heading(start, seed):
    """From 0.5 rad, a vehicle that squared up would be off by all of that, and by 12 cm."""
    record = fly({"duration": 45.0, "start_angle": start}, wall={"laser.model": "curve"}, seed=seed)
    distance, angle = np.transpose([(s.distance, s.angle) for s in record.truth if s.t > 20])
    # At the start the tether turns the vehicle by up to 0.05 rad. That moves the distance by
    # 0.05 sin(start), or 2.4 cm, in quadrature with the gusts' 2 cm.
    assert angle.mean() == pytest.approx(start, abs=0.05)
    assert np.sqrt(np.mean(np.square(distance - math.cos(start)))) < 0.03
    assert "heading" in WallEstimator(WallParams(laser=CURVE.laser)).status().warnings[0]
