"""Waves, walls and sensors of the simulator, against geometry and their stated statistics."""

import math

import numpy as np
import pytest
from transforms3d.quaternions import quat2mat

from distance_keeping.samples import DotsSample, HeadingSample, ImuSample, RangeSample, Wrench
from distance_keeping.sim import Scenario, Simulator
from distance_keeping.sim.scenario import WallShape
from distance_keeping.sim.wall import Wall

STILL = {
    **{f"water.{name}": 0 for name in ("tether_force", "tether_moment", "gust", "current")},
    "plant.rocking": 0,
    "start_angle": 0,
    "dropout.length": 0,
    "laser.noise": 0.01,
}


def drift(changes, seconds, moment=0.0):
    simulator, arrivals, truths = Simulator(Scenario().updated(STILL | changes), 3), [], []
    while simulator.t < seconds:
        simulator.command(Wrench(0.0, 0.0, moment))
        arrivals += [(sample, simulator.t) for sample in simulator.step()]
        truths.append(simulator.truth())
    return arrivals, truths


def of_kind(arrivals, kind):
    return [sample for sample, _ in arrivals if isinstance(sample, kind)]


def test_a_free_vehicle_moves_with_waves_of_the_given_speed_and_period():
    _, truths = drift({"water.wave": 0.2, "water.wave_period": 5, "imu.rate": 20}, 600)
    speeds = np.array([(truth.surge, truth.sway) for truth in truths])
    assert np.sqrt(np.sum(speeds**2, axis=1).mean()) == pytest.approx(0.2 / math.sqrt(2), rel=0.1)
    power, hertz = np.abs(np.fft.rfft(speeds[:, 0])) ** 2, np.fft.rfftfreq(len(speeds), 0.05)
    assert 1 / 5 < np.average(hertz, weights=power) < 1.25 / 5


def test_an_offset_accelerometer_reads_the_second_derivative_of_its_own_position():
    exact = {f"imu.{name}": 0 for name in ("accel_noise", "accel_bias")} | {"imu.rate": 500}
    mounts = {"mounts.imu": (0.3, 0.1, 0.2), "mounts.camera": (0.3, 0.1, 0.2), "water.wave": 0.2}
    arrivals, truths = drift(exact | mounts | {"start_distance": 5}, 3, moment=1.0)
    true = np.diff([truth.position for truth in truths], 2, axis=0) * 500**2
    read = [
        quat2mat(truth.orientation) @ sample.accel - (0, 0, 9.80665)
        for truth, sample in zip(truths, of_kind(arrivals, ImuSample), strict=True)
    ]
    assert np.abs(true).max() > 0.3
    np.testing.assert_allclose(read[1:-1], true, atol=0.02)


def test_a_ray_meets_a_leaning_stepped_cylinder_on_its_surface():
    wall = Wall(0.2, WallShape(slope=0.4, step=0.3, step_at=0.5))
    origin = np.array([-1.0, 0.0, 0.0])
    for direction in ([1.0, 0.1, 0.3], [1.0, 0.7, -0.2]):
        point = origin + wall.hit(origin, np.array(direction)) * np.array(direction)
        radius = 5 - point[2] * math.tan(0.4) - 0.3 * (point[1] > 0.5)
        assert math.hypot(5 - point[0], point[1]) == pytest.approx(radius, abs=1e-3)


def test_growth_has_the_given_height():
    wall = Wall(0.0, WallShape(roughness=0.02), np.random.default_rng(0))
    places = np.random.default_rng(1).uniform(-1, 1, (2000, 2))
    reach = [wall.hit(np.array([-1.0, y, z]), np.array([1.0, 0.0, 0.0])) for y, z in places]
    assert np.std(reach) == pytest.approx(0.02, rel=0.1)


def test_late_frames_keep_their_order_and_hide_their_delay_only_if_asked():
    late = {"dots.rate": 10, "dots.latency": 0.2, "dots.jitter": 0.15}
    honest = [t - s.t for s, t in drift(late, 20)[0] if isinstance(s, DotsSample)]
    assert 0.2 <= min(honest) < 0.23 and 0.33 < max(honest) <= 0.36
    arrivals = drift(late | {"dots.stamped_on_arrival": True}, 20)[0]
    stamps = [(s.t, t) for s, t in arrivals if isinstance(s, DotsSample)]
    assert all(stamp == t for stamp, t in stamps) and (np.diff(stamps, axis=0) > 0).all()


def test_silt_hides_its_share_of_the_frames_and_particles_read_near():
    murky = {"dots.rate": 20, "imu.rate": 20, "dots.clouds": 0.3, "dots.particles": 0.1}
    frames = of_kind(drift(murky | {"dots.cloud_time": 0.5}, 300)[0], DotsSample)
    assert np.mean([not frame.pixels for frame in frames]) == pytest.approx(0.3, abs=0.05)
    offsets = np.array([640 - frame.pixels[0][0] for frame in frames if frame.pixels])
    assert np.mean(offsets > np.median(offsets) + 0.1) == pytest.approx(0.1, abs=0.02)


def test_the_sonar_gives_the_nearest_echo_in_its_cone_from_its_mount():
    sonar = {"sonar.rate": 10, "sonar.noise": 0, "mounts.sonar": (0.2, 0, 0), "start_angle": 0.5}
    ping = of_kind(drift(sonar, 1)[0], RangeSample)[-1]
    assert ping.range == pytest.approx((1.5 - 0.2 * math.cos(0.5)) / math.cos(0.5 - 0.22))


@pytest.mark.parametrize(
    ("sensor", "kind"),
    [("dots", DotsSample), ("sonar", RangeSample), ("compass", HeadingSample), ("gyro", ImuSample)],
)
def test_a_stuck_sensor_repeats_itself_under_new_stamps(sensor, kind):
    stuck = of_kind(drift({"fault.stuck": sensor, "fault.time": 2, "sonar.rate": 5}, 5)[0], kind)
    assert len({sample[1] for sample in stuck if sample.t < 1.5}) > 1
    assert len({sample[1] for sample in stuck if sample.t > 2.1}) == 1


def test_a_push_and_a_blinding_end_by_themselves():
    simulator = Simulator(Scenario().updated(STILL | {"plant.surge.drag": 0}))
    simulator.push(-2.0, 0.0, 1.0)
    simulator.blind(2.0)
    frames = [s for _ in range(4000) for s in simulator.step() if isinstance(s, DotsSample)]
    assert [frame.t for frame in frames if not frame.pixels] == [0.5, 1.0, 1.5]
    assert simulator.truth().distance == pytest.approx(1.5 + 2.0 / 4.0, abs=0.01)  # Impulse / drag.
