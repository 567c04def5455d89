"""ROS messages as samples.

Nothing here imports ROS: any object with a message's fields will do, live or read from a bag.
Values pass through unjudged, since the estimators count and drop what is invalid.
"""

import math
from typing import Any

from distance_keeping.core.numerics import bearing_to_yaw
from distance_keeping.samples import (
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    Quaternion,
    RangeSample,
    Setpoint,
    SpeedSample,
    Vector,
    WallEstimate,
    WallFix,
    Wrench,
    stamp_to_seconds,
)

UNKNOWN_VARIANCE = 1e6
"""Marks an axis that is neither measured nor estimated."""

MODEL_NAME = "vehicle_model"
"""Of the one status in a message that carries a tuned model."""

X_X, X_YAW, YAW_X, YAW_YAW = 0, 5, 30, 35
"""Places in a 6x6 covariance, row by row."""


def stamp_of(message: Any) -> float:
    """The stamp in a message's header, in seconds."""
    stamp = message.header.stamp
    return stamp_to_seconds(stamp.sec, stamp.nanosec)


def imu_sample(message: Any) -> ImuSample:
    """From sensor_msgs/Imu. An orientation that is marked absent, or all zero, becomes None."""
    orientation = _quaternion(message.orientation)
    present = any(orientation) and message.orientation_covariance[0] != -1.0
    return ImuSample(
        stamp_of(message),
        _vector(message.angular_velocity),
        _vector(message.linear_acceleration),
        orientation if present else None,
    )


def field_sample(message: Any) -> FieldSample:
    """From sensor_msgs/MagneticField. Its covariance is ignored: mavros marks good data absent."""
    return FieldSample(stamp_of(message), _vector(message.magnetic_field))


def heading_sample(message: Any, t: float) -> HeadingSample:
    """From a std_msgs/Float64 bearing in degrees, which has no stamp of its own."""
    return HeadingSample(t, bearing_to_yaw(message.data))


def dots_sample(message: Any) -> DotsSample:
    """From a geometry_msgs/PolygonStamped of pixels."""
    pixels = tuple((float(point.x), float(point.y)) for point in message.polygon.points)
    return DotsSample(stamp_of(message), pixels)


def wall_fix(message: Any) -> WallFix:
    """From a geometry_msgs/PoseWithCovarianceStamped in the `wall` frame.

    A yaw variance of `UNKNOWN_VARIANCE` or more means range only. So does an orientation that was
    left as it was made (w = 1, or all zero) with no yaw variance.
    """
    pose, covariance = message.pose.pose, message.pose.covariance
    t, distance, variance = stamp_of(message), -pose.position.x, float(covariance[X_X])
    unset = covariance[YAW_YAW] == 0.0 and not any(_quaternion(pose.orientation)[1:])
    if unset or covariance[YAW_YAW] >= UNKNOWN_VARIANCE:
        return WallFix(t, distance, math.nan, variance)
    angle = _yaw(pose.orientation)
    return WallFix(
        t, distance, angle, variance, float(covariance[YAW_YAW]), -float(covariance[X_YAW])
    )


def range_sample(message: Any) -> RangeSample:
    """From sensor_msgs/Range. As in REP 117, too far is +inf and too near is -inf.

    A `max_range` that the driver left at zero sets no limit.
    """
    distance = float(message.range)
    if 0.0 < message.max_range < distance:
        distance = math.inf
    elif distance < message.min_range:
        distance = -math.inf
    return RangeSample(stamp_of(message), distance)


def beams_sample(message: Any) -> BeamsSample:
    """From a geometry_msgs/PolygonStamped with a point (m) for each beam."""
    return BeamsSample(stamp_of(message), tuple(map(_vector, message.polygon.points)))


def raw_angle(message: Any) -> HeadingSample:
    """From a geometry_msgs/Vector3Stamped whose z is the angle to the wall (rad)."""
    return HeadingSample(stamp_of(message), float(message.vector.z))


def speed_sample(message: Any) -> SpeedSample:
    """From a TwistStamped, TwistWithCovarianceStamped or Odometry in the body frame.

    A y of exactly 0 is a field that the sender left unset.
    """
    twist = getattr(message.twist, "twist", message.twist)
    return SpeedSample(stamp_of(message), twist.linear.x, twist.linear.y or None)


def wall_estimate(message: Any) -> WallEstimate:
    """From a nav_msgs/Odometry in the `wall` frame."""
    pose, twist = message.pose, message.twist
    return WallEstimate(
        t=stamp_of(message),
        distance=-pose.pose.position.x,
        angle=_yaw(pose.pose.orientation),
        surge=twist.twist.linear.x,
        yaw_rate=twist.twist.angular.z,
        distance_variance=float(pose.covariance[X_X]),
        angle_variance=float(pose.covariance[YAW_YAW]),
        surge_variance=float(twist.covariance[X_X]),
        yaw_rate_variance=float(twist.covariance[YAW_YAW]),
    )


def body_motion(message: Any) -> tuple[float, Vector, Quaternion, Vector, float]:
    """From a nav_msgs/Odometry: stamp, position, orientation, body velocity and yaw rate."""
    pose, twist = message.pose.pose, message.twist.twist
    position, orientation = _vector(pose.position), _quaternion(pose.orientation)
    return stamp_of(message), position, orientation, _vector(twist.linear), twist.angular.z


def wrench(message: Any) -> Wrench:
    """From geometry_msgs/WrenchStamped."""
    return Wrench(stamp_of(message), message.wrench.force.x, message.wrench.torque.z)


def setpoint(message: Any, t: float) -> Setpoint:
    """From a std_msgs/Float64 distance, which has no stamp of its own."""
    return Setpoint(t, message.data)


def model_update(message: Any) -> ModelUpdate:
    """From the key/values of a diagnostic_msgs/DiagnosticArray. What is no number becomes NaN."""
    values = {pair.key: _number(pair.value) for entry in message.status for pair in entry.values}
    return ModelUpdate(stamp_of(message), values)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _vector(v: Any) -> Vector:
    return v.x, v.y, v.z


def _quaternion(q: Any) -> Quaternion:
    return q.w, q.x, q.y, q.z


def _yaw(q: Any) -> float:
    """Yaw of a quaternion of any length; NaN if it has none."""
    w, x, y, z = _quaternion(q)
    sine, cosine = 2.0 * (w * z + x * y), w * w + x * x - y * y - z * z
    return math.atan2(sine, cosine) if 0.0 < math.hypot(sine, cosine) < math.inf else math.nan
