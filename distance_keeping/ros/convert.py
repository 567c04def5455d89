"""Samples as ROS messages. `distance_keeping.messages` goes the other way.

Every number passes through `float`, because rclpy aborts the process on an int in a float field.
"""

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import (
    Point32,
    PolygonStamped,
    PoseWithCovarianceStamped,
    Vector3Stamped,
    WrenchStamped,
)
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, MagneticField, Range
from std_msgs.msg import Float64

from distance_keeping import message_fields as fields
from distance_keeping.core.numerics import yaw_to_bearing
from distance_keeping.message_fields import BODY_FRAME, CAMERA_FRAME, WALL_FRAME, WORLD_FRAME
from distance_keeping.messages import MODEL_NAME
from distance_keeping.samples import (
    BeamsSample,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    RangeSample,
    Setpoint,
    Truth,
    WallEstimate,
    WallFix,
    Wrench,
    seconds_to_stamp,
)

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
    message = fields.stamped(Imu(), sample.t, frame)
    fields.fill_imu(message, sample)
    return message


def field_message(sample: FieldSample, frame: str = BODY_FRAME) -> MagneticField:
    """For `imu/mag`."""
    message = fields.stamped(MagneticField(), sample.t, frame)
    fields.fill_field(message, sample)
    return message


def heading_message(sample: HeadingSample) -> Float64:
    """For `compass`: a bearing in degrees."""
    return Float64(data=yaw_to_bearing(sample.yaw))


def dots_message(sample: DotsSample, frame: str = CAMERA_FRAME) -> PolygonStamped:
    """For `laser/dots`."""
    message = fields.stamped(PolygonStamped(), sample.t, frame)
    message.polygon.points = [Point32(x=float(u), y=float(v)) for u, v in sample.pixels]
    return message


def beams_message(sample: BeamsSample) -> PolygonStamped:
    """For `dvl/beams`."""
    message = fields.stamped(PolygonStamped(), sample.t, BODY_FRAME)
    message.polygon.points = [
        Point32(x=float(x), y=float(y), z=float(z)) for x, y, z in sample.points
    ]
    return message


def fix_message(fix: WallFix) -> PoseWithCovarianceStamped:
    """For `wall/measured` and `wall/fix`."""
    message = fields.stamped(PoseWithCovarianceStamped(), fix.t, WALL_FRAME)
    fields.fill_fix(message, fix)
    return message


def odometry_message(estimate: WallEstimate) -> Odometry:
    """For `wall/odometry`."""
    message = fields.stamped(Odometry(), estimate.t, WALL_FRAME)
    fields.fill_estimate(message, estimate)
    return message


def range_message(estimate: WallEstimate) -> Range:
    """For `wall/range`: the distance square to the wall."""
    message = fields.stamped(Range(), estimate.t, BODY_FRAME)
    message.radiation_type = Range.INFRARED
    message.max_range = _MAX_RANGE
    message.range = float(estimate.distance)
    if hasattr(message, "variance"):  # Humble lacks the field.
        message.variance = float(estimate.distance_variance)
    return message


def sonar_message(sample: RangeSample) -> Range:
    """For `sonar/range` and `wall/raw_range`."""
    message = fields.stamped(Range(), sample.t, BODY_FRAME)
    fields.fill_range(message, sample)
    return message


def raw_angle_message(sample: HeadingSample) -> Vector3Stamped:
    """For `wall/raw_angle`."""
    message = fields.stamped(Vector3Stamped(), sample.t, WALL_FRAME)
    message.vector.z = float(sample.yaw)
    return message


def wrench_message(wrench: Wrench) -> WrenchStamped:
    """For `cmd_wrench`."""
    message = fields.stamped(WrenchStamped(), wrench.t, BODY_FRAME)
    fields.fill_wrench(message, wrench)
    return message


def setpoint_message(setpoint: Setpoint) -> Float64:
    """For `distance_setpoint`."""
    return Float64(data=float(setpoint.distance))


def model_message(model: ModelUpdate) -> DiagnosticArray:
    """For `vehicle_model`, with every digit, so that both nodes hold the same numbers."""
    message = fields.stamped(DiagnosticArray(), model.t, BODY_FRAME)
    pairs = [KeyValue(key=name, value=repr(float(value))) for name, value in model.values.items()]
    message.status = [DiagnosticStatus(name=MODEL_NAME, values=pairs)]
    return message


def truth_message(truth: Truth) -> Odometry:
    """For `truth/odometry`: pose in the world, velocity in the body."""
    message = fields.stamped(Odometry(), truth.t, WORLD_FRAME)
    fields.fill_truth(message, truth)
    return message
