"""The shared yaw formula, against transforms3d."""

import numpy as np
import pytest
from transforms3d.euler import quat2euler

from distance_keeping.core.numerics import quaternion_to_yaw


def test_yaw_of_a_quaternion_of_any_length():
    for q in np.random.default_rng(0).normal(size=(50, 4)):
        assert quaternion_to_yaw(tuple(q)) == pytest.approx(quat2euler(q)[2])
