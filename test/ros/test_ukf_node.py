import csv
import math
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.ros import Graph

# isort: split
from geometry_msgs.msg import Vector3Stamped
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import Float32, Float64
from std_srvs.srv import Trigger

from distance_keeping import messages
from distance_keeping.logs import open_log
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.ros import convert
from distance_keeping.samples import FieldSample, ImuSample

FACING_NORTH = (2e-5, 0.0, -4e-5)
WINDOW = 50
"""Messages in flight. A best-effort subscriber loses what a starved machine cannot buffer."""


class Rig:
    """One ukf_node, fed by a still IMU."""

    def __init__(self, graph):
        self.graph = graph
        others = {"vehicle.surge.drag": 50, "format_version": 1, "use_sim_time": False}
        self.node = graph.start("ukf_node", {"max_imu_gap": 2, **others})
        self.outputs = graph.record(Imu, "imu/data")
        self.imu = graph.publisher(Imu, "imu/data_raw")
        self.t = 0.0
        graph.wait_until(lambda: self.send() or self.outputs)

    def send(self, gyro=(0.0, 0.0, 0.0), publisher=None):
        self.t += 0.01
        (publisher or self.imu).publish(convert.imu_message(ImuSample(self.t, gyro, (0, 0, 9.81))))

    def run(self, count, gyro=(0.0, 0.0, 0.0), each=lambda: None):
        """Send `count` samples and wait for the answer to the last."""
        for index in range(1, count + 1):
            each()
            self.send(gyro)
            if index % WINDOW == 0 or index == count:
                self.wait_for(self.t)
        return self.outputs[-1]

    def wait_for(self, t):
        self.graph.wait_until(
            lambda: self.outputs and abs(messages.stamp_of(self.outputs[-1]) - t) < 1e-6
        )

    def reset(self):
        self.run(1)
        assert self.graph.call(Trigger, "ukf_node/reset").success
        self.outputs.clear()

    def report(self, condition=lambda report: True):
        return self.graph.diagnostics("ukf_node", condition)

    def connect(self, publisher, message, count):
        """Repeat `message()` until the core has counted one, then start afresh."""
        self.reset()
        self.report(lambda report: publisher.publish(message()) or report[count] != "0")
        self.reset()


@pytest.fixture(scope="module")
def rig():
    with Graph() as graph:
        yield Rig(graph)


@pytest.fixture(scope="module")
def field(rig):
    publisher = rig.graph.publisher(MagneticField, "imu/mag")
    rig.connect(publisher, lambda: convert.field_message(FieldSample(0.0, FACING_NORTH)), "field")
    return publisher


def yaw(message):
    return 2.0 * math.atan2(message.orientation.z, message.orientation.w)


def test_without_a_magnetometer_yaw_starts_at_zero_and_the_topic_is_named(rig):
    rig.reset()
    assert yaw(rig.run(250)) == pytest.approx(0.0, abs=1e-3)
    assert len(rig.outputs) == 250
    rig.report(lambda report: "imu/mag" in report["message"])
    rig.report()
    assert rig.node.log.count("imu/mag") == 1


def test_wrong_type_silence_and_absence_read_differently(rig):
    graph = rig.graph
    rig.report(lambda report: "has no publisher" in report["compass state"])
    silent = graph.publisher(Float64, "compass")
    rig.report(lambda report: "is silent" in report["compass state"])
    graph.probe.destroy_publisher(silent)
    wrong = graph.publisher(Float32, "compass", connect=False)
    rig.report(lambda report: "std_msgs/msg/Float32, not std_msgs/msg/Float64" in report["message"])
    graph.probe.destroy_publisher(wrong)


def test_best_effort_and_reliable_publishers_are_both_heard(rig):
    best_effort = rig.graph.publisher(Imu, "imu/data_raw", reliable=False)
    rig.reset()
    rig.graph.wait_until(lambda: rig.send(publisher=best_effort) or rig.outputs)
    rig.graph.probe.destroy_publisher(best_effort)
    assert messages.stamp_of(rig.run(1)) == pytest.approx(rig.t)


def test_the_answer_keeps_the_header_to_the_nanosecond(rig):
    rig.reset()
    message = convert.imu_message(ImuSample(0.0, (0, 0, 0), (0, 0, 9.81)), "imu_link")
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 123_456_789
    rig.imu.publish(message)
    (answer,) = rig.graph.wait_until(lambda: rig.outputs)
    assert answer.header == message.header
    assert np.linalg.eigvalsh(answer.orientation_covariance.reshape(3, 3)).min() > 0


def test_the_rate_and_the_published_bias_add_up_to_the_gyro(rig):
    biases = rig.graph.record(Vector3Stamped, "imu/gyro_bias")
    rig.graph.wait_until(lambda: rig.send() or biases)
    rig.reset()
    answer = rig.run(400, gyro=(0.0, 0.0, 0.01))
    rig.graph.wait_until(lambda: biases[-1].header == answer.header)
    assert biases[-1].vector.z == pytest.approx(0.01, abs=2e-4)
    assert answer.angular_velocity.z + biases[-1].vector.z == pytest.approx(0.01, abs=1e-5)


def test_a_compass_is_stamped_on_the_clock_of_the_imu(rig):
    compass = rig.graph.publisher(Float64, "compass")
    rig.connect(compass, lambda: Float64(data=0.0), "compass")
    answer = rig.run(100, each=lambda: compass.publish(Float64(data=0.0)))
    rig.graph.probe.destroy_publisher(compass)
    assert yaw(answer) == pytest.approx(math.pi / 2, abs=0.01)


def test_yaw_variance_grows_and_tilt_stays_while_the_magnetometer_stops(rig, field):
    rig.reset()
    rig.run(
        1000, each=lambda: field.publish(convert.field_message(FieldSample(rig.t, FACING_NORTH)))
    )
    before = rig.run(60)  # By now the last reading is fused, or too old.
    after = rig.run(500, gyro=(0.0, 0.0, 0.2))
    assert yaw(after) - yaw(before) == pytest.approx(1.0, abs=0.02)
    # Five seconds of scale noise at 0.2 rad/s. White noise and the bias add a third of that.
    least = (0.2 * AttitudeParams().gyro_scale_noise) ** 2 * 5
    growth = after.orientation_covariance[8] - before.orientation_covariance[8]
    assert least < growth < 1.5 * least
    assert math.hypot(after.orientation.x, after.orientation.y) < 1e-3


def test_reset_returns_while_data_flows_and_output_resumes(rig):
    rig.reset()
    assert yaw(rig.run(100, gyro=(0.0, 0.0, 1.0))) > 0.9
    flow = rig.graph.probe.create_timer(0.005, rig.send)
    assert rig.graph.call(Trigger, "ukf_node/reset").success
    rig.graph.probe.destroy_timer(flow)
    assert yaw(rig.run(10)) == pytest.approx(0.0, abs=0.01)


@pytest.mark.parametrize("mark", [-1.0, 0.0])
def test_data_with_an_absent_or_zero_covariance_is_used_with_configured_noise(rig, field, mark):
    def send_field():
        message = convert.field_message(FieldSample(rig.t, FACING_NORTH))
        message.magnetic_field_covariance[:] = [mark] + [0.0] * 8
        field.publish(message)

    rig.reset()
    answer = rig.run(100, each=send_field)
    assert yaw(answer) == pytest.approx(math.pi / 2, abs=0.01)
    assert 1e-6 < answer.orientation_covariance[8] < 0.1
    assert not answer.linear_acceleration_covariance.any(), "the input's were to be all zero"
    assert answer.angular_velocity_covariance[0] > 0


def test_faults_of_time_reach_the_diagnostics_and_output_goes_on(rig):
    rig.reset()
    start, turning = rig.t, (0.0, 0.0, 0.5)
    first = yaw(rig.run(100, turning))
    rig.t = start
    rig.outputs.clear()
    assert yaw(rig.run(100, turning)) == pytest.approx(first, abs=1e-9)
    rig.t += 1e8
    assert yaw(rig.run(2, turning)) == pytest.approx(first, abs=0.02)
    for _ in range(20):
        rig.t -= 0.01
        rig.send()
    report = rig.report(lambda report: "constant_dt" in report["message"])
    assert "jumped forward" in report["message"]
    assert (report["loops"], report["gaps"]) == ("1", "1")
    assert int(report["duplicate"]) >= 10
    assert len(rig.outputs) == 102
    assert rig.node.log.count("jumped forward") == 1
    rig.t = start


def test_garbage_is_counted_and_survived(rig, field):
    rig.reset()
    rig.run(10)
    for bad in (math.nan, math.inf, 1e308):
        rig.send(gyro=(bad, 0.0, 0.0))
        field.publish(convert.field_message(FieldSample(rig.t, (bad, 0.0, 0.0))))
    wire = serialize_message(convert.imu_message(ImuSample(rig.t, (math.nan,) * 3, (0, 0, 0)), "é"))
    rig.imu.publish(wire.replace("é".encode(), b"\xff\xff"))
    rig.imu.publish(wire[:40])
    assert yaw(rig.run(10)) == pytest.approx(0.0, abs=1e-3)
    assert len(rig.outputs) == 20
    rig.report(lambda report: int(report["invalid"]) >= 6)


def test_parameters_are_described_and_read_only(rig):
    call, names = rig.graph.call, ["max_imu_gap"]
    (value,) = call(GetParameters, "ukf_node/get_parameters", names=names).values
    (about,) = call(DescribeParameters, "ukf_node/describe_parameters", names=names).descriptors
    change = Parameter("max_imu_gap", value=3.0).to_parameter_msg()
    (result,) = call(SetParameters, "ukf_node/set_parameters", parameters=[change]).results
    assert value.double_value == 2.0
    assert about.description.endswith("[s]")
    assert about.floating_point_range[0].from_value > 0
    assert not result.successful


def test_a_bag_over_dds_equals_the_attitude_command(rig, field, data, tmp_path):
    bag = data / "ros1" / "ardrone_imu.bag"
    command = "from distance_keeping.cli.main import main; main()"
    arguments = ["attitude", bag, "--out", tmp_path / "out", "--no-report"]
    subprocess.run([sys.executable, "-c", command, *arguments], check=True)
    with (tmp_path / "out" / "attitude.csv").open() as file:
        rows = list(csv.DictReader(file))
    offline = [[float(row[name]) for name in ("qw", "qx", "qy", "qz")] for row in rows]

    rig.reset()
    with open_log(bag) as log:
        sent = 0
        for sample in log.samples(["imu", "field"]):
            if isinstance(sample, FieldSample):
                field.publish(convert.field_message(sample))
                continue
            rig.imu.publish(convert.imu_message(sample))
            sent += 1
            rig.graph.wait_until(lambda sent=sent: len(rig.outputs) > sent - WINDOW)
    rig.graph.wait_until(lambda: len(rig.outputs) >= len(offline))
    live = [messages.imu_sample(message).orientation for message in rig.outputs]
    assert len(live) == 4308
    np.testing.assert_allclose(live, offline, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("params", "ros_args", "words"),
    [
        ({"gyro_nosie": 0.1}, [], "'gyro_nosie'; the nearest valid name is 'gyro_noise'"),
        ({"gyro_noise": 0}, [], "'gyro_noise' is 0, outside its range"),
        ({"format_version": 2}, [], "'format_version' is 2"),
        ({}, ["--params-file", "absent.yaml"], "absent.yaml"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, ros_args, words):
    with Graph() as graph:
        node = graph.start("ukf_node", params, ros_args)
        assert node.wait() == 2
        assert words in node.log
        assert "Traceback" not in node.log


def test_sigterm_ends_it_cleanly():
    with Graph() as graph:
        node = Rig(graph).node
        assert node.stop(signal.SIGTERM) == 0
        assert "Traceback" not in node.log
