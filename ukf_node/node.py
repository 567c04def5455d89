"""`AttitudeEstimator` on ROS topics."""

from collections.abc import Sequence
from dataclasses import replace

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64
from transforms3d.euler import euler2mat

from distance_keeping import messages
from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.attitude.conventions import ImuConventions
from distance_keeping.message_fields import fill_attitude
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.sensor_frames import SensorFrames
from distance_keeping.samples import Vector
from distance_keeping.status import Status
from ukf_node.tf import TfOutput


class UkfNode(BaseNode[AttitudeParams]):
    """Answers each message on `imu/data_raw` with one on `imu/data`.

    Just before it, `imu/gyro_bias` gives what was taken off the gyro (rad/s, body axes).
    """

    def __init__(self) -> None:
        super().__init__("ukf_node", AttitudeParams)
        self._estimator = AttitudeEstimator(self.params)
        self._conventions = ImuConventions(
            self.params.world_frame, self.params.remove_gravity_vector
        )
        self._imu_to_body = euler2mat(*self.params.imu_mount)
        self._given = self.params
        self._sensor_frames = SensorFrames(self, self._remount)
        self._imu_stamp: float | None = None
        self._attitudes = self.output(Imu, "imu/data")
        self._biases = self.output(Vector3Stamped, "imu/gyro_bias")
        self._bias = Vector3Stamped()
        self._tf = TfOutput(self)
        self.listen(Imu, "imu/data_raw", self._on_imu, need="There is no attitude without it.")
        self.listen(MagneticField, "imu/mag", self._on_field)
        self.listen(Float64, "compass", self._on_compass)
        self._compass_turn = 0.0
        self.listen(Float64, "compass/declination", self._on_declination, latched=True)
        self.inbox.favour_messages()
        self.offer_reset(lambda: self._estimator.reset())

    def status(self) -> Status:
        status = self._estimator.status()
        return replace(status, warnings=(*status.warnings, *self._tf.warnings))

    def _remount(self) -> None:
        if (params := self._sensor_frames.attitude_params(self._given)) != self.params:
            self.params, self._estimator = params, AttitudeEstimator(params)
            self._imu_to_body = euler2mat(*params.imu_mount)
            self.get_logger().info(f"Took the mounts from tf: imu_mount is {params.imu_mount}.")

    def _on_imu(self, message: Imu) -> None:
        self._sensor_frames.note("imu", message)
        sample = messages.imu_sample(message)
        self._imu_stamp = sample.t
        if estimate := self._estimator.add(sample):
            fill_attitude(message, self._conventions.apply(estimate))
            if any(self.params.imu_mount):
                self._move_to_body(message)
            self._publish_bias(message, estimate.gyro_bias)
            self._attitudes.publish(message)
            self._tf.publish(message)

    def _publish_bias(self, attitude: Imu, bias: Vector) -> None:
        if self._biases.get_subscription_count():
            self._bias.header = attitude.header
            self._bias.vector.x, self._bias.vector.y, self._bias.vector.z = bias
            self._biases.publish(self._bias)

    def _move_to_body(self, message: Imu) -> None:
        """The estimate is in the body's axes already; this turns what is left of the input."""
        message.header.frame_id = self.params.body_frame
        covariance = message.linear_acceleration_covariance.reshape(3, 3)
        if covariance[0, 0] > 0.0:  # Zero and -1 are marks, not variances.
            covariance[:] = self._imu_to_body @ covariance @ self._imu_to_body.T

    def _on_field(self, message: MagneticField) -> None:
        self._sensor_frames.note("mag", message)
        self._estimator.add(messages.field_sample(message))

    def _on_compass(self, message: Float64) -> None:
        # Before the first IMU sample there is neither a time base nor an attitude to correct.
        if self._imu_stamp is not None:
            heading = messages.heading_sample(message, self._imu_stamp)
            self._estimator.add(heading._replace(yaw=heading.yaw + self._compass_turn))

    def _on_declination(self, message: Float64) -> None:
        """Swap the compass's own declination (rad) for ours, so that it agrees with the field."""
        if abs(message.data) < 7.0:  # This leaves out NaN too.
            self._compass_turn = message.data - self.params.declination


def main(args: Sequence[str] | None = None) -> int:
    """Run `ukf_node`."""
    return run(UkfNode, args)
