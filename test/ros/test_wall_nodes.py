"""ekf_node and controller_node together, on a vehicle that never moves."""

import itertools
import math
import signal

import pytest
from support.ros import Graph

# isort: split
from geometry_msgs.msg import (
    Point32,
    PolygonStamped,
    PoseWithCovarianceStamped,
    Vector3Stamped,
    WrenchStamped,
)
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, Range
from std_msgs.msg import Bool, Float64
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from distance_keeping import messages
from distance_keeping.ros import convert
from distance_keeping.samples import (
    DotsSample,
    ImuSample,
    RangeSample,
    WallEstimate,
    WallFix,
    Wrench,
)

CONTROLLER = "distance_keeping.ros.controller_node"
DOTS_AT_2_M = ((595.0, 390.0), (685.0, 390.0))


class Rig:
    """The controller runs on a `/clock` that stands still unless a test moves it.

    So a slow machine cannot make an estimate stale.
    """

    def __init__(self, graph, *, with_estimator):
        self.graph, self.t = graph, 100.0
        self.controller = graph.start(
            CONTROLLER, {"use_sim_time": True, "safety.steady_timeout": 600.0}
        )
        self.estimator = graph.start("ekf_node") if with_estimator else None
        self.commands = graph.record(WrenchStamped, "cmd_wrench")
        self.engaged = graph.record(Bool, "engaged", latched=True)
        self.odometry = graph.publisher(Odometry, "wall/odometry")
        if with_estimator:
            self.estimates = graph.record(Odometry, "wall/odometry")
            self.imu = graph.publisher(Imu, "imu/data")
            self.dots = graph.publisher(PolygonStamped, "laser/dots")
        self.flow = graph.probe.create_timer(0.03, self.sense if with_estimator else self.estimate)

    def sense(self):
        self.dots.publish(convert.dots_message(DotsSample(self.t, DOTS_AT_2_M)))
        self.t += 0.1
        sample = ImuSample(self.t, (0, 0, 0), (0, 0, 9.81), (1, 0, 0, 0))
        self.imu.publish(convert.imu_message(sample))

    def estimate(self, distance=2.0):
        self.t += 0.1
        estimate = WallEstimate(self.t, distance, 0, 0, 0, 1e-4, 1e-4, 1e-4, 1e-4)
        self.odometry.publish(convert.odometry_message(estimate))

    def thrust(self):
        """Engage, and wait for thrust toward the wall."""
        self.flow.reset()
        self.graph.call(SetBool, "engage", data=False)
        self.wait_for_neutral()

        def thrusting():
            if self.engaged[-1].data:
                return self.commands[-1].wrench.force.x > 0
            self.graph.call(SetBool, "engage", data=True)
            return False

        self.graph.wait_until(thrusting, "thrust")

    def wait_for_neutral(self):
        def neutral():
            let_go = self.commands and self.engaged and not self.engaged[-1].data
            return let_go and messages.wrench(self.commands[-1])[1:] == (0.0, 0.0)

        self.graph.wait_until(neutral, "a neutral command")

    def report(self, condition):
        return self.graph.diagnostics("controller_node", condition)

    def set(self, name, value):
        change = [Parameter(name, value=value).to_parameter_msg()]
        response = self.graph.call(
            SetParameters, "controller_node/set_parameters", parameters=change
        )
        return response.results[0]


@pytest.fixture(scope="module")
def chain():
    with Graph() as graph:
        yield Rig(graph, with_estimator=True)


@pytest.fixture
def alone():
    with Graph() as graph:
        yield Rig(graph, with_estimator=False)


def next_estimate(rig):
    rig.estimates.clear()
    return messages.wall_estimate(rig.graph.wait_until(lambda: rig.estimates)[0])


def test_dots_become_odometry_range_fixes_and_markers(chain):
    graph = chain.graph
    ranges = graph.record(Range, "wall/range")
    fixes = graph.record(PoseWithCovarianceStamped, "wall/fix")
    markers = graph.record(MarkerArray, "wall/markers")
    graph.wait_until(lambda: ranges and fixes and markers and chain.estimates and chain.commands)
    graph.wait_until(lambda: chain.engaged)
    odometry = chain.estimates[-1]
    assert odometry.header.frame_id == "wall"
    assert odometry.pose.pose.position.x == pytest.approx(-2.0, abs=0.02)
    assert ranges[-1].range == pytest.approx(2.0, abs=0.02)
    assert messages.wall_fix(fixes[-1]).distance == pytest.approx(2.0, abs=0.02)
    assert markers[-1].markers[1].pose.position.x == pytest.approx(-2.0, abs=0.02)
    assert [message.data for message in chain.engaged] == [False]
    assert {messages.wrench(command)[1:] for command in chain.commands} == {(0.0, 0.0)}


def test_reset_returns_while_data_flows_and_output_resumes(chain):
    assert chain.graph.call(Trigger, "ekf_node/reset").success
    reset_at = chain.t
    chain.graph.wait_until(lambda: next_estimate(chain).t > reset_at)
    assert next_estimate(chain).distance == pytest.approx(2.0, abs=0.05)


def test_the_estimator_survives_garbage(chain):
    graph = chain.graph
    compass = graph.publisher(Float64, "compass")
    measured = graph.publisher(PoseWithCovarianceStamped, "wall/measured")
    wrenches = graph.publisher(WrenchStamped, "cmd_wrench")
    for bad in (math.nan, math.inf, -1e30):
        compass.publish(Float64(data=bad))
        measured.publish(convert.fix_message(WallFix(chain.t, bad, 0.0, bad, bad)))
        wrenches.publish(convert.wrench_message(Wrench(chain.t, bad, bad)))
        chain.dots.publish(convert.dots_message(DotsSample(chain.t + 0.01, ((bad, bad),) * 7)))
        chain.imu.publish(convert.imu_message(ImuSample(chain.t, (bad,) * 3, (bad,) * 3)))
    report = graph.diagnostics("ekf_node", lambda report: int(report["invalid"]) >= 3)
    assert report["failures"] == "0"
    assert next_estimate(chain).distance == pytest.approx(2.0, abs=0.05)


def test_parameters_and_setpoints_apply_while_running(chain):
    assert chain.set("distance", 3).successful
    chain.report(lambda report: report["setpoint"] == "3")
    refusal = chain.set("distance", 50.0)
    assert not refusal.successful
    assert "max_distance" in refusal.reason
    setpoints = chain.graph.publisher(Float64, "distance_setpoint")
    chain.report(lambda report: setpoints.publish(Float64(data=1.0)) or report["setpoint"] == "1")


def test_an_estimator_killed_mid_thrust_leaves_neutral(chain):
    assert chain.set("use_sim_time", False).successful
    chain.thrust()
    chain.estimator.stop(signal.SIGKILL)
    chain.wait_for_neutral()
    chain.report(lambda report: "stale" in report["message"])
    assert not chain.graph.call(SetBool, "engage", data=True).success


def test_neutral_on_a_nan_on_a_dead_clock_and_on_ctrl_c(alone):
    alone.thrust()
    alone.estimate(distance=math.nan)
    alone.wait_for_neutral()
    assert all(math.isfinite(command.wrench.force.x) for command in alone.commands)

    alone.thrust()
    alone.flow.cancel()
    assert alone.set("safety.steady_timeout", 0.2).successful
    alone.wait_for_neutral()
    alone.report(lambda report: "no estimate came for 0.2 s" in report["message"])
    assert alone.set("safety.steady_timeout", 600.0).successful

    alone.thrust()
    alone.flow.cancel()
    assert alone.controller.stop(signal.SIGINT) == 0
    alone.wait_for_neutral()
    assert "Traceback" not in alone.controller.log


def test_a_sonar_and_a_dvl_reach_the_estimate_and_the_guard():
    with Graph() as graph:
        graph.start("ekf_node")
        estimates = graph.record(Odometry, "wall/odometry")
        ranges = graph.record(Range, "wall/raw_range")
        angles = graph.record(Vector3Stamped, "wall/raw_angle")
        imu, sonar = graph.publisher(Imu, "imu/data"), graph.publisher(Range, "sonar/range")
        dvl, stamps = graph.publisher(PolygonStamped, "dvl/beams"), itertools.count(100.0, 0.1)

        def sense():
            t = next(stamps)
            if len(ranges) < 5:
                sonar.publish(convert.sonar_message(RangeSample(t, 2.0)))
            else:
                beams = convert.dots_message(DotsSample(t, ()))
                beams.polygon.points = [Point32(x=2 + 0.1 * y, y=y) for y in (-1.0, 1.0)]
                dvl.publish(beams)
            imu.publish(convert.imu_message(ImuSample(t, (0, 0, 0), (0, 0, 9.81), (1, 0, 0, 0))))

        def turned():
            angle = messages.wall_estimate(estimates[-1]).angle if estimates else 0.0
            return angles and min(angle, angles[-1].vector.z) > 0.09

        graph.probe.create_timer(0.03, sense)
        graph.wait_until(turned, "the angle of the DVL's beams")
        assert messages.wall_estimate(estimates[0]).distance == pytest.approx(2.0, abs=0.01)
        assert ranges[0].range == pytest.approx(2.0)


def test_a_measured_pose_with_only_x_set_is_a_range():
    message = PoseWithCovarianceStamped()
    message.pose.pose.position.x, message.pose.covariance[0] = -1.5, 1e-4
    fix = messages.wall_fix(message)
    assert fix.distance == 1.5
    assert math.isnan(fix.angle)
