"""`Bridge` between a MAVLink connection, or the pilot's relay, and ROS topics."""

import math
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, MagneticField, Range
from std_msgs.msg import Float64, String

from distance_keeping import messages
from distance_keeping.mavlink.announcer import Announcer
from distance_keeping.mavlink.bridge import STREAM_PERIOD, Bridge
from distance_keeping.mavlink.link import Link
from distance_keeping.mavlink.payload import CameraTilt, SonarReading
from distance_keeping.mavlink.telemetry import Sample
from distance_keeping.params.ardusub import ArduSubParams
from distance_keeping.ros import convert
from distance_keeping.ros.controller_memory import keep_for_controller
from distance_keeping.ros.node import BaseNode, run
from distance_keeping.ros.pilot_requests import PilotRequests
from distance_keeping.samples import (
    AppliedMoment,
    FieldSample,
    HeadingSample,
    ImuSample,
    RangeSample,
    Wrench,
)
from distance_keeping.status import Status

_POLL_PERIOD, _INHIBIT_PERIOD = 0.01, 0.1
"""s"""


class ArduSubNode(BaseNode[ArduSubParams]):
    """Publishes the autopilot's sensors, drives its forward and yaw channels, and ends holds."""

    def __init__(self) -> None:
        super().__init__("ardusub_node", ArduSubParams)
        params = self.params.ardusub
        self._bridge, self._announcer = Bridge(self.params), Announcer()
        self._requests = PilotRequests(self, params.buttons.step, self._refuse)
        self._declination: float | None = None
        self._mode: str | None = None
        self._reason, self._inhibit, self._inhibit_at = "", "", -math.inf
        self._advertise()
        # A command that has waited in a queue would pass for fresh.
        self.listen(WrenchStamped, "cmd_wrench", self._on_wrench, depth=1)
        self.listen(String, "hold_reason", self._on_reason, latched=True)
        self.listen(String, "control_mode", self._on_mode, latched=True)
        self.listen(Float64, "cmd_yaw_rate", self._on_yaw_rate, depth=1)
        if params.relay_port:
            self.listen(Odometry, "wall/odometry", self._on_estimate, depth=1)
        keep_for_controller(self)
        # Last, so that the first sample, which sets the stamps, has not waited either.
        relay = f"udpout:127.0.0.1:{params.relay_port}"
        self._link = Link(relay if params.relay_port else self.params.connection, params.gcs_system)
        self.every(_POLL_PERIOD, self._poll)

    def status(self) -> Status:
        status = self._bridge.status(time.monotonic())
        return replace(status, counts={**status.counts, "bad_packets": self._link.bad_packets})

    def before_shutdown(self) -> None:
        reason = "ardusub_node is shutting down"
        self._inhibits.publish(String(data=reason))
        self._announcer.mode("disengaged", reason)
        self._announce()
        for message in self._bridge.farewell():
            self._link.send(message)
            time.sleep(STREAM_PERIOD)
        self._link.close()

    def _advertise(self) -> None:
        self._inhibits = self.output(String, "hold_inhibit", depth=10)
        self._moments = self.output(WrenchStamped, "applied_moment")
        self._declinations = self.output(Float64, "compass/declination", latched=True)
        self._tilt = self.output(Float64, "camera/tilt", depth=10)
        if self.params.ardusub.publish_sensors:
            self._imu = self.output(Imu, "imu/data_raw")
            self._field = self.output(MagneticField, "imu/mag")
            self._compass = self.output(Float64, "compass")
        if self.params.ardusub.sonar.source != "none":
            self._range = self.output(Range, "sonar/range", depth=10)
            self._quality = self.output(Float64, "sonar/quality", depth=10)

    def _on_wrench(self, message: WrenchStamped) -> None:
        if self._mode is None and self.count_publishers("control_mode"):
            return  # This may be the hold of an earlier ardusub_node: wait for the mode.
        wrench = messages.wrench(message)
        self._bridge.engagement.command(wrench.force, wrench.moment, time.monotonic())
        self._send()

    def _on_reason(self, message: String) -> None:
        self._reason = message.data

    def _on_mode(self, message: String) -> None:
        now, engagement = time.monotonic(), self._bridge.engagement
        self._bridge.set_mode(message.data, now)
        if self._mode is None and engagement.engaged:
            engagement.end("ardusub_node has restarted", now)
        self._mode = message.data
        if not (engagement.engaged and engagement.ended):
            self._announcer.mode(message.data, self._reason)
        self._send()

    def _on_yaw_rate(self, message: Float64) -> None:
        self._bridge.channels.command_rate(message.data, time.monotonic())

    def _on_estimate(self, message: Odometry) -> None:
        self._announcer.distance(messages.wall_estimate(message).distance, time.monotonic())

    def _refuse(self, reason: str) -> None:
        self._announcer.say(reason, warning=True)
        self.get_logger().warning(f"The pilot was refused: {reason}.")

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
                self._publish(sample)
        if self._bridge.declination not in (None, self._declination):
            self._declination = self._bridge.declination
            self._declinations.publish(Float64(data=self._declination))
        for action, refusal in self._bridge.take_actions(now):
            if refusal:
                self._refuse(refusal)
            else:
                self._requests.ask(action)

    def _send(self) -> None:
        now, engagement = time.monotonic(), self._bridge.engagement
        for message in self._bridge.due(now):
            self._link.send(message)
        inhibit = self._bridge.inhibit(now)
        if inhibit != self._inhibit or now - self._inhibit_at >= _INHIBIT_PERIOD:
            self._inhibit, self._inhibit_at = inhibit, now
            self._inhibits.publish(String(data=inhibit))
        if engagement.engaged and engagement.ended:  # The controller may be past answering.
            self._announcer.mode("disengaged", engagement.reason)
        self._announcer.setpoint(self._requests.setpoint)
        self._announce()

    def _announce(self) -> None:
        """Only through the relay: the autopilot would take our distance for a rangefinder's."""
        params = self.params.ardusub
        for message in self._announcer.take():
            if params.relay_port:
                self._link.send(message, (params.system, params.report_component))

    def _publish(self, sample: Sample) -> None:
        if isinstance(sample, AppliedMoment):
            self._moments.publish(convert.wrench_message(Wrench(sample.t, 0.0, sample.moment)))
        elif isinstance(sample, CameraTilt):
            self._tilt.publish(Float64(data=sample.tilt))
        elif isinstance(sample, SonarReading):
            self._quality.publish(Float64(data=sample.quality))
            self._range.publish(_range_message(sample))
        elif not self.params.ardusub.publish_sensors:
            return
        elif isinstance(sample, ImuSample):
            self._imu.publish(convert.imu_message(sample))
        elif isinstance(sample, FieldSample):
            self._field.publish(convert.field_message(sample))
        elif isinstance(sample, HeadingSample):
            self._compass.publish(convert.heading_message(sample))


def _range_message(reading: SonarReading) -> Range:
    message = convert.sonar_message(RangeSample(reading.t, reading.range))
    message.radiation_type, message.field_of_view = Range.ULTRASOUND, reading.beam
    message.min_range, message.max_range = reading.min_range, reading.max_range
    if hasattr(message, "variance"):  # Humble's message has none.
        message.variance = reading.variance
    return message


def main(args: Sequence[str] | None = None) -> int:
    """Run `ardusub_node`."""
    return run(ArduSubNode, args)


if __name__ == "__main__":
    sys.exit(main())
