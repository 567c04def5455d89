"""ardusub_node between real DDS and real MAVLink, on loopback."""

import math
import signal
import time

import numpy as np
import pytest
from pymavlink import mavutil
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.autopilot import Autopilot, heartbeat, packet, raw_imu
from support.ros import Graph

# isort: split
from geometry_msgs.msg import WrenchStamped
from sensor_msgs.msg import Imu, MagneticField, Range
from std_msgs.msg import Float64

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import Wrench

NODE = "distance_keeping.ros.ardusub_node"
NEUTRAL = (1500, 1500)
AHEAD_AND_LEFT = (1410, 1590)  # One pair idles. The other gives a quarter of its thrust, at 180 us.


@pytest.fixture
def graph():
    with Graph() as graph:
        yield graph


@pytest.fixture
def autopilot():
    with Autopilot() as autopilot:
        yield autopilot


def drive_until(graph, publisher, wait):
    """After an ending or a refusal, thrust must be asked for anew: so this pauses now and then."""
    started = time.monotonic()

    def push():
        if (time.monotonic() - started) % 4 > 1.2:
            publisher.publish(convert.wrench_message(Wrench(0.0, 11.0, 2.75)))

    timer = graph.probe.create_timer(0.05, push)
    wait()
    graph.probe.destroy_timer(timer)


def take_channels(graph, autopilot):
    publisher = graph.publisher(WrenchStamped, "cmd_wrench")
    drive_until(
        graph, publisher, lambda: graph.wait_until(lambda: autopilot.channels == AHEAD_AND_LEFT)
    )
    return publisher


def says(graph, words):
    return graph.diagnostics("ardusub_node", lambda report: words in report["message"])


def test_there_is_no_default_connection(graph):
    node = graph.start(NODE)
    assert node.wait() == 2
    assert "parameter 'connection' is empty" in node.log
    assert "Traceback" not in node.log


def test_the_watchdog_needs_no_clock_and_sigterm_releases(graph, autopilot):
    node = graph.start(NODE, {"connection": autopilot.connection, "use_sim_time": True})
    take_channels(graph, autopilot)
    graph.wait_until(autopilot.is_released, "the release")
    assert autopilot.overrides.count(NEUTRAL) > 1

    take_channels(graph, autopilot)
    assert node.stop(signal.SIGTERM) == 0
    graph.wait_until(autopilot.is_released, "the release")
    kinds = {(m.get_type(), getattr(m, "command", None)) for m in autopilot.received}
    assert kinds == {
        ("COMMAND_LONG", 511),
        ("PARAM_REQUEST_READ", None),
        ("RC_CHANNELS_OVERRIDE", None),
    }


def test_a_sonar_and_the_tilt_are_published(graph):
    with Autopilot(paced=True) as autopilot:
        graph.start(NODE, {"connection": autopilot.connection, "ardusub.sonar.source": "ping"})
        ranges, quality = graph.record(Range, "sonar/range"), graph.record(Float64, "sonar/quality")
        tilt = graph.record(Float64, "camera/tilt")
        ping = mavlink.MAVLink_distance_sensor_message(0, 20, 5000, 150, 1, 0, 25, 0, 0, 0)
        ping.signal_quality = 80
        up = (math.cos(0.1), 0, math.sin(0.1), 0)
        mount = mavlink.MAVLink_gimbal_device_attitude_status_message(0, 0, 0, 0, up, 0, 0, 0, 0)
        data = packet(ping, 1, 194) + packet(mount)
        graph.wait_until(lambda: autopilot.send(data) or (ranges and quality and tilt))
    assert (messages.range_sample(ranges[0]).range, quality[0].data) == (1.5, 0.8)
    assert tilt[0].data == pytest.approx(0.2)


def test_a_cut_link_a_reboot_and_a_wrong_id(graph, autopilot):
    node = graph.start(NODE, {"connection": autopilot.connection, "ardusub.link_timeout": 0.5})
    imu = graph.record(Imu, "imu/data_raw")
    graph.wait_until(lambda: imu)
    asked = {27: 1e4, 33: 1e5, 65: 1e5, 0: 1e5, 36: 2e4}
    graph.wait_until(lambda: autopilot.intervals.items() >= asked.items())
    publisher = take_channels(graph, autopilot)

    autopilot.cut = True
    assert says(graph, "Nothing is heard")["mode"] == "no link"
    autopilot.cut = False
    graph.wait_until(autopilot.is_released, "the release")

    autopilot.reboot()
    graph.diagnostics("ardusub_node", lambda report: report["reboots"] == "1")
    drive_until(graph, publisher, lambda: says(graph, "disarmed"))
    stamps = [messages.stamp_of(message) for message in imu]
    assert np.all(np.diff(stamps) > 0)
    assert stamps[-1] == pytest.approx(graph.probe.get_clock().now().nanoseconds / 1e9, abs=30)

    autopilot.stand_in.parameters["MAV_GCS_SYSID"] = 254
    autopilot.reboot()
    drive_until(graph, publisher, lambda: says(graph, "obeys system 254"))
    autopilot.stand_in.parameters["MAV_GCS_SYSID"] = 255
    autopilot.stand_in.armed = True
    take_channels(graph, autopilot)
    assert node.stop(signal.SIGINT) == 0
    graph.wait_until(autopilot.is_released, "the release")
    assert "Traceback" not in node.log


def test_a_real_telemetry_log_with_noise_between_its_packets(graph, data):
    log = mavutil.mavlink_connection(str(data / "ardusub" / "small.tlog"))
    recorded = list(iter(log.recv_msg, None))
    log.close()
    raw = [m for m in recorded if m.get_type() == "RAW_IMU"]
    bearings = [m.hdg / 100 for m in recorded if m.get_type() == "GLOBAL_POSITION_INT"]

    with Autopilot(paced=True) as autopilot:
        graph.start(NODE, {"connection": autopilot.connection})
        imu, field = graph.record(Imu, "imu/data_raw"), graph.record(MagneticField, "imu/mag")
        compass = graph.record(Float64, "compass")
        warm_up(graph, autopilot, imu, field, compass)
        batch, expected = b"", 0
        for message in recorded:
            if message.get_type() != "BAD_DATA":
                batch += message.get_msgbuf()
            if message.get_type() == "RAW_IMU" or len(batch) > 1200:
                autopilot.send(batch)
                batch = b""
            if message.get_type() == "RAW_IMU":
                autopilot.send(b"\xfd\xff\x00noise")
                autopilot.send(packet(raw_imu(1.0), system=2))
                expected += 1
                # No more than the socket's buffer holds may be under way.
                graph.wait_until(lambda sent=expected: len(imu) > sent - 8)
        autopilot.send(batch)
        graph.wait_until(lambda: (len(imu), len(field), len(compass)) == (528, 528, 792))
        report = graph.diagnostics("ardusub_node")

    samples = [messages.imu_sample(message) for message in imu]
    accel = np.array([(m.xacc, -m.yacc, -m.zacc) for m in raw]) * 9.80665e-3
    gyro = np.array([(m.xgyro, -m.ygyro, -m.zgyro) for m in raw]) * 1e-3
    tesla = np.array([(m.xmag, -m.ymag, -m.zmag) for m in raw]) * 1e-7
    np.testing.assert_allclose([sample.accel for sample in samples], accel)
    np.testing.assert_allclose([sample.gyro for sample in samples], gyro)
    np.testing.assert_allclose([messages.field_sample(message).field for message in field], tesla)
    assert accel[:, 2].mean() == pytest.approx(9.81, abs=0.2)
    assert all(
        abs(math.remainder(message.data - bearing, 360)) < 1e-6
        for message, bearing in zip(compass, bearings, strict=True)
    )
    assert np.all(np.diff([sample.t for sample in samples]) > 0)
    assert report["failures"] == "0"
    assert int(report["bad_packets"]) >= 500
    assert autopilot.overrides == []


def warm_up(graph, autopilot, *topics):
    """Fly until every topic is connected, and leave the lists empty."""
    graph.wait_until(lambda: autopilot.intervals)
    graph.wait_until(lambda: (autopilot.step(), all(topics))[-1])
    autopilot.send(packet(heartbeat(), system=2))  # Once this is counted, all before it is out.
    graph.diagnostics("ardusub_node", lambda report: report["ignored"] != "0")
    graph.diagnostics("ardusub_node")
    for topic in topics:
        topic.clear()
