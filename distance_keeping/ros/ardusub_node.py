"""`Bridge` between a MAVLink connection and ROS topics."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float64, String

from distance_keeping import messages
from distance_keeping.mavlink.bridge import STREAM_PERIOD, Bridge
from distance_keeping.mavlink.link import Link
from distance_keeping.mavlink.sensors import SensorSample
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.ros import convert
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample
from distance_keeping.status import Status

_POLL_PERIOD = 0.01
"""s"""


class ArduSubNode(BaseNode[ArduSubParams]):
    """Publishes the autopilot's sensors, and drives its forward and yaw channels."""

    def __init__(self) -> None:
        super().__init__("ardusub_node", ArduSubParams)
        self._bridge = Bridge(self.params)
        if self.params.ardusub.publish_sensors:
            self._imu = self.output(Imu, "imu/data_raw")
            self._field = self.output(MagneticField, "imu/mag")
            self._compass = self.output(Float64, "compass")
        # A command that has waited in a queue would pass for fresh.
        self.listen(WrenchStamped, "cmd_wrench", self._on_wrench, depth=1)
        self.listen(String, "control_mode", self._on_mode, latched=True)
        # Last, so that the first sample, which sets the stamps, has not waited either.
        self._link = Link(self.params.connection, self.params.ardusub.gcs_system)
        self.every(_POLL_PERIOD, self._poll)

    def status(self) -> Status:
        status = self._bridge.status(time.monotonic())
        return replace(status, counts={**status.counts, "bad_packets": self._link.bad_packets})

    def before_shutdown(self) -> None:
        for message in self._bridge.farewell():
            self._link.send(message)
            time.sleep(STREAM_PERIOD)
        self._link.close()

    def _on_wrench(self, message: WrenchStamped) -> None:
        wrench = messages.wrench(message)
        self._bridge.overrides.command(wrench.force, wrench.moment, time.monotonic())
        self._send()

    def _on_mode(self, message: String) -> None:
        self._bridge.overrides.set_engaged(message.data != "disengaged", time.monotonic())
        self._send()

    def _poll(self) -> None:
        try:
            self._receive()
        finally:  # No message may keep the watchdog from running.
            self._send()

    def _receive(self) -> None:
        arrived = self._link.receive(time.monotonic())
        now, stamp_now = time.monotonic(), self.now()
        for message in arrived:
            for sample in self._bridge.receive(message, now, stamp_now):
                if self.params.ardusub.publish_sensors:
                    self._publish(sample)

    def _send(self) -> None:
        for message in self._bridge.due(time.monotonic()):
            self._link.send(message)

    def _publish(self, sample: SensorSample) -> None:
        if isinstance(sample, ImuSample):
            self._imu.publish(convert.imu_message(sample))
        elif isinstance(sample, FieldSample):
            self._field.publish(convert.field_message(sample))
        elif isinstance(sample, HeadingSample):
            self._compass.publish(convert.heading_message(sample))


def main(args: Sequence[str] | None = None) -> int:
    """Run `ardusub_node`."""
    return run(ArduSubNode, args)


if __name__ == "__main__":
    sys.exit(main())
