import math

import pytest
import support.ros  # noqa: F401 - skips this module where there is no ROS

# isort: split
from rclpy.serialization import deserialize_message, serialize_message

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import (
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    WallEstimate,
    WallFix,
    Wrench,
)

T = 1_700_000_000.25


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize(
    ("sample", "write", "read"),
    [
        (ImuSample(T, (1, 2, 3), (4, 5, 6)), convert.imu_message, messages.imu_sample),
        (
            ImuSample(T, (1, 2, 3), (4, 5, 6), (0.6, 0, 0, 0.8)),
            convert.imu_message,
            messages.imu_sample,
        ),
        (FieldSample(T, (0, 2e-5, -4e-5)), convert.field_message, messages.field_sample),
        (DotsSample(T, ((550.5, 420), (730, 421))), convert.dots_message, messages.dots_sample),
        (DotsSample(T, ()), convert.dots_message, messages.dots_sample),
        (Wrench(T, 3, -1), convert.wrench_message, messages.wrench),
    ],
)
def test_samples_come_back_exactly_even_with_integers_in_them(sample, write, read):
    assert read(over_the_wire(write(sample))) == sample


@pytest.mark.parametrize(
    ("sample", "write", "read"),
    [
        (WallFix(2.5, 1.5, -3.0, 1e-4, 2e-4, 5e-5), convert.fix_message, messages.wall_fix),
        (WallFix(2.5, 1.5, math.nan, 1e-4), convert.fix_message, messages.wall_fix),
        (
            WallEstimate(2.5, 1.5, 0.3, 0.1, -0.2, 1e-4, 2e-4, 3e-4, 4e-4),
            convert.odometry_message,
            messages.wall_estimate,
        ),
    ],
)
def test_wall_poses_come_back(sample, write, read):
    assert tuple(read(over_the_wire(write(sample)))) == pytest.approx(tuple(sample), nan_ok=True)


def test_the_vehicle_is_at_negative_x_in_the_wall_frame():
    message = convert.fix_message(WallFix(0.0, 2.0, math.pi / 2, 0.1, 0.2, 0.05))
    pose, covariance = message.pose.pose, message.pose.covariance.reshape(6, 6)
    assert (message.header.frame_id, pose.position.x) == ("wall", -2.0)
    assert (pose.orientation.w, pose.orientation.z) == pytest.approx((0.5**0.5, 0.5**0.5))
    assert list(covariance.diagonal()) == [0.1, 1e6, 1e6, 1e6, 1e6, 0.2]
    assert covariance[0, 5] == covariance[5, 0] == -0.05


def test_a_pose_without_an_orientation_has_no_angle():
    message = convert.fix_message(WallFix(0.0, 2.0, 0.0))
    message.pose.pose.orientation.w = 0.0
    assert math.isnan(messages.wall_fix(message).angle)


def test_east_is_a_bearing_of_90_degrees():
    message = convert.heading_message(HeadingSample(0.0, 0.0))
    assert message.data == pytest.approx(90.0)
    assert messages.heading_sample(message, 7.0) == (7.0, pytest.approx(0.0))
