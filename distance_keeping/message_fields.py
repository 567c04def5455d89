"""Writing samples into ROS messages, whether rclpy or rosbags made the blank message."""

import math
from collections.abc import Sequence
from typing import Any

from distance_keeping.messages import UNKNOWN_VARIANCE, X_X, X_YAW, YAW_X, YAW_YAW
from distance_keeping.samples import (
    AttitudeEstimate,
    FieldSample,
    ImuSample,
    RangeSample,
    SpeedSample,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
    seconds_to_stamp,
)

BODY_FRAME = "base_link"
CAMERA_FRAME = "camera"
WALL_FRAME = "wall"
WORLD_FRAME = "map"


def stamped(message: Any, t: float, frame: str) -> Any:
    """`message`, with its header set."""
    header = message.header
    header.stamp.sec, header.stamp.nanosec = seconds_to_stamp(t)
    header.frame_id = frame
    return message


def fill_imu(message: Any, sample: ImuSample) -> None:
    """An Imu."""
    _set_vector(message.angular_velocity, sample.gyro)
    _set_vector(message.linear_acceleration, sample.accel)
    _set_quaternion(message.orientation, sample.orientation or (1.0, 0.0, 0.0, 0.0))
    if sample.orientation is None:
        message.orientation_covariance[0] = -1.0


def fill_attitude(message: Any, estimate: AttitudeEstimate) -> None:
    """An Imu, which may be the one that gave `estimate`.

    Its header then stays, to the nanosecond. Reuse also saves building a message, which takes
    longer than the filter's step.
    """
    _set_quaternion(message.orientation, estimate.orientation)
    _set_vector(message.angular_velocity, estimate.rate)
    _set_vector(message.linear_acceleration, estimate.accel)
    message.orientation_covariance[:] = estimate.orientation_covariance
    x, y, z = estimate.rate_variance
    message.angular_velocity_covariance[:] = (x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z)


def fill_field(message: Any, sample: FieldSample) -> None:
    """A MagneticField."""
    _set_vector(message.magnetic_field, sample.field)


def fill_wrench(message: Any, wrench: Wrench) -> None:
    """A WrenchStamped."""
    message.wrench.force.x, message.wrench.torque.z = float(wrench.force), float(wrench.moment)


def fill_range(message: Any, sample: RangeSample) -> None:
    """A Range. A sample has no limits, so the widest are given."""
    message.max_range, message.range = math.inf, float(sample.range)


def fill_speed(message: Any, sample: SpeedSample) -> None:
    """A TwistStamped."""
    message.twist.linear.x = float(sample.speed)
    message.twist.linear.y = float(sample.sway or 0.0)


def fill_fix(message: Any, fix: WallFix) -> None:
    """A PoseWithCovarianceStamped."""
    if math.isnan(fix.angle):
        fix = fix._replace(angle=0.0, angle_variance=UNKNOWN_VARIANCE, covariance=0.0)
    _set_wall_pose(message.pose, fix)
    covariance = message.pose.covariance
    covariance[X_YAW] = covariance[YAW_X] = -fix.covariance  # x is minus the distance.


def fill_estimate(message: Any, estimate: WallEstimate) -> None:
    """An Odometry in the wall's frame."""
    message.child_frame_id = BODY_FRAME
    _set_wall_pose(message.pose, estimate)
    twist = message.twist
    twist.twist.linear.x, twist.twist.angular.z = float(estimate.surge), float(estimate.yaw_rate)
    _set_variances(twist.covariance, estimate.surge_variance, estimate.yaw_rate_variance)


def fill_truth(message: Any, truth: Truth) -> None:
    """An Odometry: pose in the world, velocity in the body."""
    message.child_frame_id = BODY_FRAME
    _set_vector(message.pose.pose.position, truth.position)
    _set_quaternion(message.pose.pose.orientation, truth.orientation)
    _set_vector(message.twist.twist.linear, (truth.surge, truth.sway, 0.0))
    message.twist.twist.angular.z = float(truth.yaw_rate)


def _set_vector(target: Any, vector: Sequence[float]) -> None:
    target.x, target.y, target.z = map(float, vector)


def _set_quaternion(target: Any, quaternion: Sequence[float]) -> None:
    target.w, target.x, target.y, target.z = map(float, quaternion)


def _set_wall_pose(pose: Any, sample: WallFix | WallEstimate) -> None:
    pose.pose.position.x, half = -float(sample.distance), sample.angle / 2
    _set_quaternion(pose.pose.orientation, (math.cos(half), 0.0, 0.0, math.sin(half)))
    _set_variances(pose.covariance, sample.distance_variance, sample.angle_variance)


def _set_variances(covariance: Any, x: float, yaw: float) -> None:
    covariance[::7] = UNKNOWN_VARIANCE  # The diagonal.
    covariance[X_X], covariance[YAW_YAW] = x, yaw
