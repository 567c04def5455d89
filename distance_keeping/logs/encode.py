"""Samples as the ROS 2 messages that the nodes would publish for them.

`distance_keeping.ros.convert` does this with ROS's own classes; a test holds the two equal.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distance_keeping import message_fields as fields
from distance_keeping.core.numerics import yaw_to_bearing
from distance_keeping.images.frames import CameraInfo, Frame, describe_camera, describe_frame
from distance_keeping.logs.log import Sample
from distance_keeping.logs.standard_types import blank_message
from distance_keeping.message_fields import BODY_FRAME, CAMERA_FRAME, WALL_FRAME, WORLD_FRAME
from distance_keeping.messages import MODEL_NAME
from distance_keeping.samples import (
    AttitudeEstimate,
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
    Setpoint,
    SpeedSample,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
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
    message = fields.stamped(blank_message(type_name), sample.t, frame)
    fill(message, sample)
    return message


def _set(target: Any, values: Any, names: Sequence[str]) -> None:
    for name, value in zip(names, values, strict=True):
        setattr(target, name, value)


def _dots(message: Any, sample: DotsSample) -> None:
    for pixel in sample.pixels:
        message.polygon.points.append(blank_message("geometry_msgs/msg/Point32"))
        _set(message.polygon.points[-1], pixel, "xy")


def _beams(message: Any, sample: BeamsSample) -> None:
    for point in sample.points:
        message.polygon.points.append(blank_message("geometry_msgs/msg/Point32"))
        _set(message.polygon.points[-1], point, "xyz")


def _model(message: Any, model: ModelUpdate) -> None:
    entry = blank_message("diagnostic_msgs/msg/DiagnosticStatus")
    entry.name = MODEL_NAME
    for name, value in model.values.items():
        entry.values.append(blank_message("diagnostic_msgs/msg/KeyValue"))
        _set(entry.values[-1], (name, repr(float(value))), ("key", "value"))
    message.status.append(entry)


def _frame(message: Any, frame: Frame) -> None:
    describe_frame(message, frame)
    message.data = np.frombuffer(frame.data, np.uint8)


def _camera(message: Any, info: CameraInfo) -> None:
    describe_camera(message, info)
    message.d = np.array(info.distortion, float)


_STAMPED: dict[type, tuple[str, str, Any]] = {
    ImuSample: ("sensor_msgs/msg/Imu", BODY_FRAME, fields.fill_imu),
    AttitudeEstimate: ("sensor_msgs/msg/Imu", BODY_FRAME, fields.fill_attitude),
    FieldSample: ("sensor_msgs/msg/MagneticField", BODY_FRAME, fields.fill_field),
    DotsSample: ("geometry_msgs/msg/PolygonStamped", CAMERA_FRAME, _dots),
    RangeSample: ("sensor_msgs/msg/Range", BODY_FRAME, fields.fill_range),
    BeamsSample: ("geometry_msgs/msg/PolygonStamped", BODY_FRAME, _beams),
    SpeedSample: ("geometry_msgs/msg/TwistStamped", BODY_FRAME, fields.fill_speed),
    Wrench: ("geometry_msgs/msg/WrenchStamped", BODY_FRAME, fields.fill_wrench),
    ModelUpdate: ("diagnostic_msgs/msg/DiagnosticArray", BODY_FRAME, _model),
    WallFix: ("geometry_msgs/msg/PoseWithCovarianceStamped", WALL_FRAME, fields.fill_fix),
    WallEstimate: ("nav_msgs/msg/Odometry", WALL_FRAME, fields.fill_estimate),
    Truth: ("nav_msgs/msg/Odometry", WORLD_FRAME, fields.fill_truth),
    Frame: ("sensor_msgs/msg/Image", CAMERA_FRAME, _frame),
    CameraInfo: ("sensor_msgs/msg/CameraInfo", CAMERA_FRAME, _camera),
}
