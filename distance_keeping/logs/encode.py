"""Samples as the ROS 2 messages that the nodes would publish for them.

`distance_keeping.ros.convert` does this with ROS's own classes; a test holds the two equal.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from distance_keeping.images.frames import CameraInfo, Frame, describe_camera, describe_frame
from distance_keeping.logs.log import Sample
from distance_keeping.logs.standard_types import blank_message
from distance_keeping.messages import MODEL_NAME, UNKNOWN_VARIANCE, X_X, X_YAW, YAW_X, YAW_YAW
from distance_keeping.numerics import yaw_to_bearing
from distance_keeping.samples import (
    AttitudeEstimate,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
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
        message.data = (
            sample.distance if isinstance(sample, Setpoint) else yaw_to_bearing(sample.yaw)
        )
        return message
    type_name, frame, fill = _STAMPED[type(sample)]
    if isinstance(sample, Frame) and sample.size is None:
        type_name = "sensor_msgs/msg/CompressedImage"
    message = blank_message(type_name)
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = seconds_to_stamp(sample.t)
    fill(message, sample)
    return message


def _set(target: Any, values: Any, names: Sequence[str] = "xyz") -> None:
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


def _model(message: Any, model: ModelUpdate) -> None:
    entry = blank_message("diagnostic_msgs/msg/DiagnosticStatus")
    entry.name = MODEL_NAME
    for name, value in model.values.items():
        entry.values.append(blank_message("diagnostic_msgs/msg/KeyValue"))
        _set(entry.values[-1], (name, repr(float(value))), ("key", "value"))
    message.status.append(entry)


def _set_variances(covariance: Any, x: float, yaw: float) -> None:
    covariance[::7] = UNKNOWN_VARIANCE
    covariance[[X_X, YAW_YAW]] = x, yaw


def _wall_pose(pose: Any, sample: WallFix | WallEstimate) -> None:
    pose.pose.position.x = -sample.distance
    half = sample.angle / 2
    _set(pose.pose.orientation, (math.cos(half), 0.0, 0.0, math.sin(half)), "wxyz")
    _set_variances(pose.covariance, sample.distance_variance, sample.angle_variance)


def _fix(message: Any, fix: WallFix) -> None:
    if math.isnan(fix.angle):
        fix = fix._replace(angle=0.0, angle_variance=UNKNOWN_VARIANCE, covariance=0.0)
    _wall_pose(message.pose, fix)
    message.pose.covariance[[X_YAW, YAW_X]] = -fix.covariance


def _estimate(message: Any, estimate: WallEstimate) -> None:
    message.child_frame_id = "base_link"
    _wall_pose(message.pose, estimate)
    twist = message.twist
    twist.twist.linear.x, twist.twist.angular.z = estimate.surge, estimate.yaw_rate
    _set_variances(twist.covariance, estimate.surge_variance, estimate.yaw_rate_variance)


def _truth(message: Any, truth: Truth) -> None:
    message.child_frame_id = "base_link"
    _set(message.pose.pose.position, truth.position)
    _set(message.pose.pose.orientation, truth.orientation, "wxyz")
    _set(message.twist.twist.linear, (truth.surge, truth.sway), "xy")
    message.twist.twist.angular.z = truth.yaw_rate


def _frame(message: Any, frame: Frame) -> None:
    describe_frame(message, frame)
    message.data = np.frombuffer(frame.data, np.uint8)


def _camera(message: Any, info: CameraInfo) -> None:
    describe_camera(message, info)
    message.d = np.array(info.distortion, float)


_STAMPED: dict[type, tuple[str, str, Any]] = {
    ImuSample: ("sensor_msgs/msg/Imu", "base_link", _imu),
    AttitudeEstimate: ("sensor_msgs/msg/Imu", "base_link", _attitude),
    FieldSample: ("sensor_msgs/msg/MagneticField", "base_link", _field),
    DotsSample: ("geometry_msgs/msg/PolygonStamped", "camera", _dots),
    Wrench: ("geometry_msgs/msg/WrenchStamped", "base_link", _wrench),
    ModelUpdate: ("diagnostic_msgs/msg/DiagnosticArray", "base_link", _model),
    WallFix: ("geometry_msgs/msg/PoseWithCovarianceStamped", "wall", _fix),
    WallEstimate: ("nav_msgs/msg/Odometry", "wall", _estimate),
    Truth: ("nav_msgs/msg/Odometry", "map", _truth),
    Frame: ("sensor_msgs/msg/Image", "camera", _frame),
    CameraInfo: ("sensor_msgs/msg/CameraInfo", "camera", _camera),
}
