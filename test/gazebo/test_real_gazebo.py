"""The real Gazebo: a short dive from pixels to thrust, the relay, and what is left afterwards."""

from support.ros import TIMEOUT, Graph

# isort: split
import json
import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, MagneticField, Range
from std_msgs.msg import Float64
from support.gazebo import FOLDER

from distance_keeping import messages
from distance_keeping.gazebo.install import wanted_install
from distance_keeping.params.gazebo import THRUSTERS

pytestmark = pytest.mark.skipif(
    not (wanted_install().is_complete or os.environ.get("DISTANCE_KEEPING_REQUIRE_GAZEBO")),
    reason="needs Gazebo, which `make gazebo` installs",
)


def gazebo_of(process):
    """The folder in /proc of the child that holds the world, or None."""
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    folders = (Path("/proc", pid) for pid in children)
    return next((each for each in folders if b"agent.py" in (each / "cmdline").read_bytes()), None)


def has_ended(folder):
    try:
        return "zombie" in (folder / "status").read_text()
    except OSError:
        return True


def test_the_vehicle_approaches_and_slides_along_the_hull_on_rendered_dots(tmp_path):
    command = ["gazebo", "--no-autotune", "--duration", "26", "--out", str(tmp_path)]
    subprocess.run(
        [sys.executable, "-m", "distance_keeping", *command], check=True, timeout=3 * TIMEOUT
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["dots"], summary["completed"], summary["touched"]) == ("rendered", True, False)
    flat = summary["stretches"]["flat"]
    assert flat["duration"] > 7
    assert flat["distance_rms"] < 0.02
    assert flat["angle_rms"] < math.radians(1.5)
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    assert truth["distance"][0] == pytest.approx(1.5, abs=0.01)
    assert truth["x"][-1] < -1.2
    assert (tmp_path / "report.html").is_file()


def test_the_relay_carries_every_topic_and_gazebo_ends_even_if_it_is_killed():
    files = {"config_file": str(FOLDER / "bridge.yaml"), "world": str(FOLDER / "hull.sdf")}
    with Graph() as graph:
        relay = graph.start("distance_keeping.ros.gazebo_relay", files)
        imu, fields = graph.record(Imu, "imu/data_raw"), graph.record(MagneticField, "imu/mag")
        frames, ranges = graph.record(Image, "camera/image_raw"), graph.record(Range, "sonar/range")
        poses = graph.record(Odometry, "truth/odometry")
        graph.wait_until(lambda: all((imu, fields, frames, ranges, poses)), "every sensor")
        assert messages.imu_sample(imu[-1]).accel == pytest.approx((0, 0, 9.8), abs=0.5)
        assert 4e-5 < math.hypot(*messages.field_sample(fields[-1])[1]) < 6e-5
        assert (frames[0].encoding, len(frames[0].data)) == ("rgb8", 640 * 360 * 3)

        def true_range(t):
            return 2 - min(poses, key=lambda p: abs(messages.stamp_of(p) - t)).pose.pose.position.y

        echo = ranges[-1]
        assert echo.range == pytest.approx(true_range(messages.stamp_of(echo)), abs=0.03)

        thrusts = [graph.publisher(Float64, f"thrust/{name}") for name in THRUSTERS]

        def backs_away():
            for publisher in thrusts:
                publisher.publish(Float64(data=-10.0))
            return poses[-1].twist.twist.linear.x < -0.3

        graph.wait_until(backs_away, "thrust")

        gazebo = gazebo_of(relay.process)
        if not subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode:
            interfaces = (gazebo / "net/dev").read_text().splitlines()[2:]
            assert (gazebo / "ns/net").readlink() != Path("/proc/self/ns/net").readlink()
            used = [line.split()[0] for line in interfaces if line.split()[9] != "0"]
            assert used == ["lo:"]
        relay.stop(signal.SIGKILL)
        graph.wait_until(lambda: has_ended(gazebo), "Gazebo to end")


def test_a_world_that_does_not_load_ends_the_relay_with_gazebo_s_words(tmp_path):
    (tmp_path / "world.sdf").write_text("<sdf version='1.10'><world")
    files = {"config_file": str(FOLDER / "bridge.yaml"), "world": str(tmp_path / "world.sdf")}
    with Graph() as graph:
        relay = graph.start("distance_keeping.ros.gazebo_relay", files)
        assert relay.wait() == 1
        assert "error: Gazebo has ended" in relay.log
        assert "world.sdf" in relay.log
