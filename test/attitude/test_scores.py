import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from distance_keeping.attitude import scores


def wxyz(rotation):
    return np.roll(rotation.as_quat(), 1, axis=-1)


def turning(t):
    """A tilted body that turns about its own z at 1 rad/s."""
    return wxyz(Rotation.from_rotvec([0.4, 0, 0]) * Rotation.from_rotvec(np.outer(t, [0, 0, 1])))


def test_errors_follow_the_definition():
    estimate, truth = Rotation.random(200, 1), Rotation.random(200, 2)
    w, _, _, z = wxyz(estimate * truth.inv()).T
    errors = scores.errors(wxyz(estimate), wxyz(truth))
    assert errors.total == pytest.approx(2 * np.arccos(np.abs(w)))
    assert errors.inclination == pytest.approx(2 * np.arccos(np.hypot(w, z)))
    assert errors.heading == pytest.approx(2 * np.arctan(z / w))


def test_tilt_and_heading_are_told_apart():
    truth = Rotation.random(5, 3)
    error = Rotation.from_rotvec([0.1, -0.2, 0]) * Rotation.from_rotvec([0, 0, 2.0])
    errors = scores.errors(-wxyz(error * truth), wxyz(truth))
    assert errors.tilt == pytest.approx(np.tile([0.1, -0.2], (5, 1)))
    assert errors.heading == pytest.approx(2.0)


def test_truth_is_interpolated_whatever_its_signs_and_order():
    stamps = np.random.default_rng(0).permutation(np.arange(100) / 10).repeat(2)
    truth = turning(stamps) * np.resize([1, 1, -1], (200, 1))
    t = np.linspace(0, 9.9, 77)
    assert scores.errors(turning(t), scores.truth_at(t, stamps, truth)).total.max() < 1e-12
    assert scores.body_rates(t[5:6], stamps, truth)[0] == pytest.approx([0, 0, 1])


def test_no_gap_is_bridged():
    stamps = np.delete(np.arange(100) / 10, [51, 52, 53])
    truth = turning(stamps)
    truth[20] = np.nan
    missing, present = [-0.01, 1.95, 2.05, 3.05, 5.2, 9.91], [0, 1.9, 2.1, 5.0, 5.4, 9.9]
    found = scores.truth_at(np.array(missing + present), stamps, truth, stamps != 3.0)
    assert list(np.isfinite(found[:, 0])) == [False] * 6 + [True] * 6


def test_alignment_removes_the_first_offset_and_leaves_the_drift():
    truth = Rotation.random(4, 5)
    estimate = wxyz(Rotation.from_rotvec(np.outer([0, 1.0, 1.1, 1.3], [0, 0, 1])) * truth)
    known = wxyz(truth)
    known[0] = np.nan
    heading = scores.errors(estimate, scores.aligned(known, estimate)).heading
    assert heading[1:] == pytest.approx([0, 0.1, 0.3])
    assert scores.rms(heading) == pytest.approx(np.sqrt(0.1 / 3))


def test_an_honest_covariance_covers_95_percent():
    covariance = 1e-4 * np.array([[1, 1.5, 0], [1.5, 4, 0], [0, 0, 9]])
    drawn = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 20_000)
    errors = scores.errors(wxyz(Rotation.from_rotvec(drawn)), np.eye(4)[:1])
    shares = scores.coverage(errors, np.broadcast_to(covariance, (len(drawn), 3, 3)))
    assert shares == pytest.approx((0.95, 0.95), abs=0.005)
