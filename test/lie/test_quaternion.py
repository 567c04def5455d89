import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from distance_keeping.lie import quaternion

AXIS = np.array([2.0, -3.0, 6.0]) / 7.0
# Zero, both sides of the switch to a series, and near pi.
ANGLES = [0.0, 1e-12, 1e-4, 0.01999, 0.02001, 1.0, np.pi - 1e-9]


def wxyz(rotation):
    return tuple(np.roll(rotation.as_quat(), 1).tolist())


@pytest.mark.parametrize("angle", ANGLES)
def test_exp_and_log_match_scipy_for_either_sign(angle):
    vector = tuple((angle * AXIS).tolist())
    q = wxyz(Rotation.from_rotvec(vector))
    assert_allclose(quaternion.exp(vector), q, rtol=1e-14, atol=1e-15)
    assert_allclose(quaternion.log(q), vector, rtol=1e-14)
    assert_allclose(quaternion.log(tuple(-part for part in q)), vector, rtol=1e-14)


def test_algebra_matches_scipy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        left, right = (Rotation.from_rotvec(rng.normal(size=3)) for _ in range(2))
        q, vector = wxyz(left), tuple(rng.normal(size=3).tolist())
        both = quaternion.product(q, wxyz(right))
        assert_allclose(quaternion.matrix(both), (left * right).as_matrix(), atol=1e-14)
        assert_allclose(quaternion.rotate(q, vector), left.apply(vector), atol=1e-14)
        assert_allclose(quaternion.product(q, quaternion.conjugate(q)), (1, 0, 0, 0), atol=1e-14)
        assert_allclose(quaternion.normalized(tuple(3 * part for part in q)), q, atol=1e-14)
