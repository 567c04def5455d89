import math

import numpy as np
import pytest
from transforms3d.euler import euler2quat
from transforms3d.quaternions import quat2mat

from distance_keeping.attitude.conventions import ImuConventions
from distance_keeping.core.numerics import GRAVITY
from distance_keeping.samples import AttitudeEstimate, ImuSample

EAST, NORTH, UP = np.eye(3)
AXES = {"enu": [EAST, NORTH, UP], "ned": [NORTH, EAST, -UP], "nwu": [NORTH, -EAST, UP]}
ZERO = (0.0, 0.0, 0.0)


@pytest.mark.parametrize("frame", AXES)
@pytest.mark.parametrize("remove_gravity", [False, True])
def test_an_estimate_is_converted_and_restored(frame, remove_gravity):
    orientation = tuple(euler2quat(0.3, -0.7, 2.0).tolist())
    body_to_enu, axes = quat2mat(orientation), np.array(AXES[frame])
    motion = np.array([0.1, 0.2, 0.3])
    accel = tuple((motion + body_to_enu.T @ (GRAVITY * UP)).tolist())
    covariance = np.array([[4.0, 0.1, 0.2], [0.1, 5.0, 0.3], [0.2, 0.3, 6.0]])
    estimate = AttitudeEstimate(1.0, orientation, ZERO, accel, ZERO, tuple(covariance.flat), ZERO)
    conventions = ImuConventions(frame, remove_gravity)

    sent = conventions.apply(estimate)
    assert quat2mat(sent.orientation) == pytest.approx(axes @ body_to_enu)
    assert sent.orientation_covariance == pytest.approx((axes @ covariance @ axes.T).ravel())
    assert sent.accel == pytest.approx(motion if remove_gravity else accel)

    restored = conventions.undo(ImuSample(1.0, sent.rate, sent.accel, sent.orientation))
    assert restored.orientation == pytest.approx(orientation)
    assert restored.accel == pytest.approx(accel)


@pytest.mark.parametrize("orientation", [None, (0.0,) * 4, (math.nan,) * 4, (math.inf,) * 4])
def test_a_sample_without_a_sound_orientation_is_unchanged(orientation):
    sample = ImuSample(1.0, ZERO, ZERO, orientation)
    assert ImuConventions("ned", True).undo(sample) is sample
