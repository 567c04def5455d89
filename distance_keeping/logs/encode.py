"""Samples as the ROS 2 messages that the nodes would publish for them."""

import math
from typing import Any

from distance_keeping.logs.log import Sample
from distance_keeping.logs.standard_types import blank_message
from distance_keeping.samples import (
    AttitudeEstimate,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    Setpoint,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
    seconds_to_stamp,
)


def to_message(sample: Sample) -> Any:
    """The message for a sample, as an object that rosbags can serialise."""
    if isinstance(sample, HeadingSample | Setpoint):
        message = blank_message("std_msgs/msg/Float64")
        is_heading = isinstance(sample, HeadingSample)
        message.data = (90.0 - math.degrees(sample[1])) % 360.0 if is_heading else sample[1]
        return message
    type_name, frame, fill = _STAMPED[type(sample)]
    message = blank_message(type_name)
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(sample.t)
    fill(message, sample)
    return message


def _set(target: Any, values: Any, names: str = "xyz") -> None:
    for name, value in zip(names, values, strict=True):
        setattr(target, name, value)


def _imu(message: Any, sample: ImuSample) -> None:
    _set(message.angular_velocity, sample.gyro)
    _set(message.linear_acceleration, sample.accel)
    _set(message.orientation, sample.orientation or (1.0, 0.0, 0.0, 0.0), "wxyz")
    if sample.orientation is None:
        message.orientation_covariance[0] = -1.0


def _attitude(message: Any, sample: AttitudeEstimate) -> None:
    _imu(message, ImuSample(sample.t, sample.rate, sample.accel, sample.orientation))
    message.orientation_covariance[:] = sample.orientation_covariance
    message.angular_velocity_covariance[::4] = sample.rate_variance


def _field(message: Any, sample: FieldSample) -> None:
    _set(message.magnetic_field, sample.field)


def _dots(message: Any, sample: DotsSample) -> None:
    for pixel in sample.pixels:
        message.polygon.points.append(blank_message("geometry_msgs/msg/Point32"))
        _set(message.polygon.points[-1], pixel, "xy")


def _wrench(message: Any, sample: Wrench) -> None:
    message.wrench.force.x, message.wrench.torque.z = sample.force, sample.moment


def _wall_pose(message: Any, sample: WallFix | WallEstimate | Truth) -> None:
    message.pose.pose.position.x = -sample.distance
    half = sample.angle / 2
    _set(message.pose.pose.orientation, (math.cos(half), 0.0, 0.0, math.sin(half)), "wxyz")


def _fix(message: Any, sample: WallFix) -> None:
    _wall_pose(message, sample)
    message.pose.covariance[[0, 35]] = sample.distance_variance, sample.angle_variance
    message.pose.covariance[[5, 30]] = -sample.covariance


def _odometry(message: Any, sample: WallEstimate | Truth) -> None:
    _wall_pose(message, sample)
    message.child_frame_id = "base_link"
    message.twist.twist.linear.x, message.twist.twist.angular.z = sample.surge, sample.yaw_rate
    if isinstance(sample, WallEstimate):
        message.pose.covariance[[0, 35]] = sample.distance_variance, sample.angle_variance
        message.twist.covariance[[0, 35]] = sample.surge_variance, sample.yaw_rate_variance
    else:
        message.twist.twist.linear.y = sample.sway


_STAMPED: dict[type, tuple[str, str, Any]] = {
    ImuSample: ("sensor_msgs/msg/Imu", "base_link", _imu),
    AttitudeEstimate: ("sensor_msgs/msg/Imu", "base_link", _attitude),
    FieldSample: ("sensor_msgs/msg/MagneticField", "base_link", _field),
    DotsSample: ("geometry_msgs/msg/PolygonStamped", "camera", _dots),
    Wrench: ("geometry_msgs/msg/WrenchStamped", "base_link", _wrench),
    WallFix: ("geometry_msgs/msg/PoseWithCovarianceStamped", "wall", _fix),
    WallEstimate: ("nav_msgs/msg/Odometry", "wall", _odometry),
    Truth: ("nav_msgs/msg/Odometry", "wall", _odometry),
}
