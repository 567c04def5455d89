"""`WallEstimator` on ROS topics."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import (
    PolygonStamped,
    PoseWithCovarianceStamped,
    Vector3Stamped,
    WrenchStamped,
)
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, Range
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from distance_keeping import messages
from distance_keeping.attitude.conventions import ImuConventions
from distance_keeping.params.wall import WallParams
from distance_keeping.ros import convert
from distance_keeping.ros.controller_memory import keep_for_controller
from distance_keeping.ros.inbox import Input
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.sensor_frames import SensorFrames
from distance_keeping.ros.wall_tf import WallTf
from distance_keeping.samples import (
    ModelUpdate,
    RangeSample,
    Vector,
    WallEstimate,
    WallFix,
    stamp_to_seconds,
)
from distance_keeping.status import Status
from distance_keeping.wall import WallEstimator
from distance_keeping.wall.chain import with_gyro_bias
from distance_keeping.wall.readings import WallSample
from distance_keeping.wall.screening import WallInput
from ekf_node.markers import WallMarkers
from ekf_node.timebase import TimeBase

_REWIND = 0.5
"""s by which `/clock` must jump back to mean that a log has started again."""

_BIAS_LIFE = 0.25
"""s. An older gyro bias is that of a ukf_node before its restart, which begins at zero."""
_LARGEST_BIAS = 1.0
"""rad/s"""

_HEAD_START = 3
"""Compass readings that are left out while a publisher of `imu/data` has yet to be heard."""


class EkfNode(BaseNode[WallParams]):
    """Publishes an estimate whenever its inputs' stamps pass a control tick. It has no timer."""

    def __init__(self) -> None:
        super().__init__("ekf_node", WallParams)
        self._estimator = WallEstimator(self.params)
        self._conventions = ImuConventions(
            self.params.world_frame, self.params.remove_gravity_vector
        )
        self._given = self.params
        self._model: ModelUpdate | None = None
        self._sensor_frames = SensorFrames(self, self._remount)
        self._tf = WallTf(self, self._sensor_frames.tree)
        self._time_base = TimeBase()
        self._drawing = WallMarkers()
        self._odometry = self.output(Odometry, "wall/odometry")
        self._range = self.output(Range, "wall/range")
        self._fixes = self.output(PoseWithCovarianceStamped, "wall/fix")
        self._raw_ranges = self.output(Range, "wall/raw_range")
        self._raw_angles = self.output(Vector3Stamped, "wall/raw_angle")
        self._markers = self.output(MarkerArray, "wall/markers", depth=1)
        self._gyro_bias: Vector | None = None
        self._bias_t = math.nan
        self.listen(Vector3Stamped, "imu/gyro_bias", self._on_gyro_bias)
        self._imu = self._sense("imu", Imu, "imu/data", self._on_imu)
        self._compass = self.listen(Float64, "compass", self._on_compass)
        self.diagnostics.require(
            self._imu, self._compass, need="The heading must come from one of them."
        )
        self.diagnostics.require(
            self._sense("camera", PolygonStamped, "laser/dots", self._on_dots),
            self._sense("measured", PoseWithCovarianceStamped, "wall/measured", self._on_fix),
            self._sense("sonar", Range, "sonar/range", self._on_sonar),
            self._sense("dvl", PolygonStamped, "dvl/beams", self._on_beams),
            need="The distance must come from one of them.",
        )
        self.listen(WrenchStamped, "cmd_wrench", self._on_wrench)
        self.listen(DiagnosticArray, "vehicle_model", self._on_model, latched=True)
        keep_for_controller(self)
        self._sim_time: float | None = None
        if self.get_parameter("use_sim_time").value:
            # The node's own clock follows /clock too, but not in order with the other inputs.
            self.listen(Clock, "/clock", self._on_clock)
        self.inbox.favour_messages()
        self.offer_reset(lambda: self._estimator.reset())

    def status(self) -> Status:
        status = self._estimator.status()
        of_frames = (*self._sensor_frames.warnings, *self._tf.warnings)
        return replace(status, warnings=(*of_frames, *status.warnings))

    def _sense(self, sensor: str, kind: Any, topic: str, callback: Callable[[Any], None]) -> Input:
        """Listen to a sensor whose messages may be in a frame of its own."""

        def in_body(message: Any) -> None:
            if self._sensor_frames.accept(sensor, message, self.params.mount.camera):
                callback(message)

        return self.listen(kind, topic, in_body)

    def _remount(self) -> None:
        if (params := self._sensor_frames.wall_params(self._given)) != self.params:
            self.params, self._estimator = params, WallEstimator(params)
            if self._model:
                self._add(self._model)
            self.get_logger().info(f"Took the mounts from tf: {params.mount.values()}.")

    def _now(self) -> float:
        return self.now() if self._sim_time is None else self._sim_time

    def _on_clock(self, message: Clock) -> None:
        t = stamp_to_seconds(message.clock.sec, message.clock.nanosec)
        if self._sim_time is not None and t < self._sim_time - _REWIND:
            # The IMU's stamps would tell as well, but too late for what a log holds before them.
            self._estimator.reset()
            self._time_base = TimeBase()
        self._sim_time = t

    def _on_imu(self, message: Imu) -> None:
        sample = self._conventions.undo(messages.imu_sample(message))
        self._time_base.note_imu(sample.t, self._now())
        if self._gyro_bias:  # Only ukf_node sends one.
            if not abs(sample.t - self._bias_t) < _BIAS_LIFE:
                self._gyro_bias = (0.0, 0.0, 0.0)
            variances = message.angular_velocity_covariance.tolist()[::4]
            sample = with_gyro_bias(sample, self._gyro_bias, variances)
        self._add(sample)

    def _on_gyro_bias(self, message: Vector3Stamped) -> None:
        bias = message.vector.x, message.vector.y, message.vector.z
        if math.hypot(*bias) < _LARGEST_BIAS:
            self._gyro_bias, self._bias_t = bias, messages.stamp_of(message)

    def _on_compass(self, message: Float64) -> None:
        if not self._expects_imu():
            self._add(messages.heading_sample(message, self._time_base.present(self._now())))

    def _expects_imu(self) -> bool:
        """The first readings overtake the IMU samples inside ukf_node, and would make them late."""
        early = not self._imu.received and self._compass.received <= _HEAD_START
        return early and bool(self.count_publishers(self._imu.subscription.topic_name))

    def _on_dots(self, message: PolygonStamped) -> None:
        self._add_sighting(messages.dots_sample(message))

    def _on_fix(self, message: PoseWithCovarianceStamped) -> None:
        self._add_sighting(messages.wall_fix(message))

    def _on_sonar(self, message: Range) -> None:
        self._add_sighting(messages.range_sample(message))

    def _on_beams(self, message: PolygonStamped) -> None:
        self._add_sighting(messages.beams_sample(message))

    def _on_wrench(self, message: WrenchStamped) -> None:
        self._add(messages.wrench(message))

    def _on_model(self, message: DiagnosticArray) -> None:
        self._model = messages.model_update(message)
        self._add(self._model)

    def _add_sighting(self, sample: WallSample) -> None:
        self._time_base.note(sample.t, self._now())
        self._add(sample)

    def _add(self, sample: WallInput | ModelUpdate) -> None:
        results = self._estimator.add(sample)
        for raw in self._estimator.take_raw() if results else ():
            if isinstance(raw, RangeSample):
                self._raw_ranges.publish(convert.sonar_message(raw))
            else:
                self._raw_angles.publish(convert.raw_angle_message(raw))
        for result in results:
            if isinstance(result, WallFix):
                self._fixes.publish(convert.fix_message(result))
            else:
                self._publish(result)

    def _publish(self, estimate: WallEstimate) -> None:
        odometry = convert.odometry_message(estimate)
        self._odometry.publish(odometry)
        self._tf.publish(estimate, self.params.mount.camera)
        self._range.publish(convert.range_message(estimate))
        if self._markers.get_subscription_count():
            self._markers.publish(self._drawing.at(odometry))


def main(args: Sequence[str] | None = None) -> int:
    """Run `ekf_node`."""
    return run(EkfNode, args)
