"""Samples as ROS messages. `distance_keeping.messages` goes the other way.

Every number passes through `float`, because rclpy aborts the process on an int in a float field.
"""

import math
from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point32, PolygonStamped, PoseWithCovarianceStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField, Range
from std_msgs.msg import Float64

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

BODY_FRAME = "base_link"
CAMERA_FRAME = "camera"
WALL_FRAME = "wall"
WORLD_FRAME = "map"

_MAX_RANGE = 100.0
"""m. An estimate has no limit of its own, but viewers hide a Range that is past its maximum."""


def time_message(t: float) -> Time:
    """Seconds as a stamp."""
    sec, nanosec = seconds_to_stamp(t)
    return Time(sec=sec, nanosec=nanosec)


def clock_message(t: float) -> Clock:
    """For `/clock`."""
    return Clock(clock=time_message(t))


def imu_message(sample: ImuSample, frame: str = BODY_FRAME) -> Imu:
    """For `imu/data_raw`."""
    message = _stamped(Imu, sample.t, frame)
    _set_vector(message.angular_velocity, sample.gyro)
    _set_vector(message.linear_acceleration, sample.accel)
    if sample.orientation is None:
        message.orientation_covariance[0] = -1.0
    else:
        _set_quaternion(message.orientation, sample.orientation)
    return message


def fill_attitude(message: Imu, estimate: AttitudeEstimate) -> None:
    """Turn the Imu that gave `estimate` into its answer on `imu/data`.

    The header stays, to the nanosecond. Reuse also saves building a message, which takes longer
    than the filter's step.
    """
    _set_quaternion(message.orientation, estimate.orientation)
    _set_vector(message.angular_velocity, estimate.rate)
    _set_vector(message.linear_acceleration, estimate.accel)
    message.orientation_covariance[:] = estimate.orientation_covariance
    x, y, z = estimate.rate_variance
    message.angular_velocity_covariance[:] = (x, 0.0, 0.0, 0.0, y, 0.0, 0.0, 0.0, z)


def field_message(sample: FieldSample, frame: str = BODY_FRAME) -> MagneticField:
    """For `imu/mag`."""
    message = _stamped(MagneticField, sample.t, frame)
    _set_vector(message.magnetic_field, sample.field)
    return message


def heading_message(sample: HeadingSample) -> Float64:
    """For `compass`: a bearing in degrees."""
    return Float64(data=yaw_to_bearing(sample.yaw))


def dots_message(sample: DotsSample, frame: str = CAMERA_FRAME) -> PolygonStamped:
    """For `laser/dots`."""
    message = _stamped(PolygonStamped, sample.t, frame)
    message.polygon.points = [Point32(x=float(u), y=float(v)) for u, v in sample.pixels]
    return message


def fix_message(fix: WallFix) -> PoseWithCovarianceStamped:
    """For `wall/measured` and `wall/fix`."""
    message = _stamped(PoseWithCovarianceStamped, fix.t, WALL_FRAME)
    pose = message.pose
    if math.isnan(fix.angle):
        _set_wall_pose(pose.pose, fix.distance, 0.0)
        _set_variances(pose.covariance, fix.distance_variance, UNKNOWN_VARIANCE)
    else:
        _set_wall_pose(pose.pose, fix.distance, fix.angle)
        _set_variances(pose.covariance, fix.distance_variance, fix.angle_variance)
        pose.covariance[X_YAW] = pose.covariance[YAW_X] = -fix.covariance  # x is -distance.
    return message


def odometry_message(estimate: WallEstimate) -> Odometry:
    """For `wall/odometry`."""
    message = _stamped(Odometry, estimate.t, WALL_FRAME)
    message.child_frame_id = BODY_FRAME
    pose, twist = message.pose, message.twist
    _set_wall_pose(pose.pose, estimate.distance, estimate.angle)
    _set_variances(pose.covariance, estimate.distance_variance, estimate.angle_variance)
    twist.twist.linear.x = float(estimate.surge)
    twist.twist.angular.z = float(estimate.yaw_rate)
    _set_variances(twist.covariance, estimate.surge_variance, estimate.yaw_rate_variance)
    return message


def range_message(estimate: WallEstimate) -> Range:
    """For `wall/range`: the distance square to the wall."""
    message = _stamped(Range, estimate.t, BODY_FRAME)
    message.radiation_type = Range.INFRARED
    message.max_range = _MAX_RANGE
    message.range = float(estimate.distance)
    if hasattr(message, "variance"):  # Humble lacks the field.
        message.variance = float(estimate.distance_variance)
    return message


def wrench_message(wrench: Wrench) -> WrenchStamped:
    """For `cmd_wrench`."""
    message = _stamped(WrenchStamped, wrench.t, BODY_FRAME)
    message.wrench.force.x = float(wrench.force)
    message.wrench.torque.z = float(wrench.moment)
    return message


def setpoint_message(setpoint: Setpoint) -> Float64:
    """For `distance_setpoint`."""
    return Float64(data=float(setpoint.distance))


def model_message(model: ModelUpdate) -> DiagnosticArray:
    """For `vehicle_model`, with every digit, so that both nodes hold the same numbers."""
    message = _stamped(DiagnosticArray, model.t, BODY_FRAME)
    pairs = [KeyValue(key=name, value=repr(float(value))) for name, value in model.values.items()]
    message.status = [DiagnosticStatus(name=MODEL_NAME, values=pairs)]
    return message


def truth_message(truth: Truth) -> Odometry:
    """For `truth/odometry`: pose in the world, velocity in the body."""
    message = _stamped(Odometry, truth.t, WORLD_FRAME)
    message.child_frame_id = BODY_FRAME
    _set_vector(message.pose.pose.position, truth.position)
    _set_quaternion(message.pose.pose.orientation, truth.orientation)
    _set_vector(message.twist.twist.linear, (truth.surge, truth.sway, 0.0))
    message.twist.twist.angular.z = float(truth.yaw_rate)
    return message


def _stamped(message_type: Any, t: float, frame: str) -> Any:
    message = message_type()
    header = message.header
    header.stamp.sec, header.stamp.nanosec = seconds_to_stamp(t)
    header.frame_id = frame
    return message


def _set_vector(target: Any, vector: Sequence[float]) -> None:
    target.x, target.y, target.z = map(float, vector)


def _set_quaternion(target: Any, quaternion: Sequence[float]) -> None:
    target.w, target.x, target.y, target.z = map(float, quaternion)


def _set_wall_pose(pose: Any, distance: float, angle: float) -> None:
    pose.position.x = -float(distance)
    _set_quaternion(pose.orientation, (math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)))


def _set_variances(covariance: Any, x: float, yaw: float) -> None:
    covariance[::7] = UNKNOWN_VARIANCE  # The diagonal.
    covariance[X_X], covariance[YAW_YAW] = x, yaw
