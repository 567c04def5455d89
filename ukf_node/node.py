"""`AttitudeEstimator` on ROS topics."""

from collections.abc import Sequence

from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64

from distance_keeping import messages
from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.status import Status


class UkfNode(BaseNode[AttitudeParams]):
    """Answers each message on `imu/data_raw` with one on `imu/data`."""

    def __init__(self) -> None:
        super().__init__("ukf_node", AttitudeParams)
        self._estimator = AttitudeEstimator(self.params)
        self._imu_stamp: float | None = None
        self._attitudes = self.output(Imu, "imu/data")
        self.listen(Imu, "imu/data_raw", self._on_imu, need="There is no attitude without it.")
        self.listen(MagneticField, "imu/mag", self._on_field)
        self.listen(Float64, "compass", self._on_compass)
        self.inbox.favour_messages()
        self.offer_reset(self._estimator.reset)

    def status(self) -> Status:
        return self._estimator.status()

    def _on_imu(self, message: Imu) -> None:
        sample = messages.imu_sample(message)
        self._imu_stamp = sample.t
        if estimate := self._estimator.add(sample):
            convert.fill_attitude(message, estimate)
            self._attitudes.publish(message)

    def _on_field(self, message: MagneticField) -> None:
        self._estimator.add(messages.field_sample(message))

    def _on_compass(self, message: Float64) -> None:
        # Before the first IMU sample there is neither a time base nor an attitude to correct.
        if self._imu_stamp is not None:
            self._estimator.add(messages.heading_sample(message, self._imu_stamp))


def main(args: Sequence[str] | None = None) -> int:
    """Run `ukf_node`."""
    return run(UkfNode, args)
