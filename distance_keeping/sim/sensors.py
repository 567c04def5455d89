"""The simulated sensors, each with its own errors, mount and delay."""

import math
from collections import deque
from typing import Generic, TypeVar

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.samples import DotsSample, ImageSample, ImuSample, RangeSample, Vector
from distance_keeping.sim.noise import normal_rows
from distance_keeping.sim.scenario import DotsModel, Fault, ImuModel, Scenario, SonarModel
from distance_keeping.sim.wall import LaserModel, Wall

_Late = TypeVar("_Late", DotsSample | ImageSample, RangeSample)
_SONAR_RANGE = 0.3, 10.0
"""m"""
_SONAR_RAYS = 6
"""Round the edge of the beam, besides the one along its axis."""


class Imu:
    """A gyro and an accelerometer, with noise and bias."""

    def __init__(self, model: ImuModel, rng: np.random.Generator) -> None:
        self._noise = normal_rows(rng, 9)
        self._gyro_bias = (model.gyro_bias * rng.choice((-1.0, 1.0), 3)).tolist()
        self._accel_bias = (model.accel_bias * rng.choice((-1.0, 1.0), 3)).tolist()
        self._gyro_sigma = model.gyro_noise * math.sqrt(model.rate)
        self._walk_sigma = model.gyro_walk / math.sqrt(model.rate)
        self._accel_sigma = model.accel_noise
        self.fault = Fault()

    def read(self, t: float, gyro: Vector, accel: Vector) -> ImuSample:
        """The reading of a true rate (rad/s) and specific force (m/s2)."""
        scale, accel = self.fault.gyro_scale, (self.fault.accel_scale * accel[0], *accel[1:])
        noise, bias = next(self._noise), self._gyro_bias
        for axis in range(3):
            bias[axis] += self._walk_sigma * noise[6 + axis]
        gx, gy, gz = [scale * gyro[i] + bias[i] + self._gyro_sigma * noise[i] for i in range(3)]
        ax, ay, az = [
            accel[i] + self._accel_bias[i] + self._accel_sigma * noise[3 + i] for i in range(3)
        ]
        return ImuSample(t, (gx, gy, gz), (ax, ay, az))


class Camera:
    """Dots, or whole frames, through water with clouds of silt and particles in the beams."""

    def __init__(
        self,
        scenario: Scenario,
        wall: Wall,
        pixel_rng: np.random.Generator,
        water_rng: np.random.Generator,
    ) -> None:
        self._model, self._wall = scenario.dots, wall
        self._pixel_rng, self._water_rng = pixel_rng, water_rng
        self._in_cloud = False
        self._renderer = None
        self.aim(scenario)
        if scenario.render.enabled:
            from distance_keeping.sim.render import Renderer  # OpenCV is slow to load.

            self._renderer = Renderer(scenario.camera, scenario.laser, scenario.render, pixel_rng)

    def aim(self, scenario: Scenario) -> None:
        """Go on with the beams of `scenario`."""
        self._lasers = LaserModel(scenario.camera, scenario.laser, self._wall)

    def read(
        self, t: float, position: Array, body_to_scene: Array, blind: bool
    ) -> DotsSample | ImageSample:
        """What the camera at `position` (m) sees. While `blind`, there are no dots."""
        blind |= self._clouded()
        reached = [self._share_reached() for _ in range(self._lasers.beams)]
        if self._renderer:
            exact = self._lasers.true_pixels(position, body_to_scene, reached)
            if blind:
                exact[:] = np.nan
            return ImageSample(t, self._renderer.render(exact, self._wall.nearest(*position)[0]))
        pixels = self._lasers.pixels(position, body_to_scene, self._pixel_rng, reached)
        return DotsSample(t, () if blind else pixels)

    def _clouded(self) -> bool:
        """A chain of two states, which spends the share `clouds` of its time in one."""
        model = self._model
        clearing = 1 / (model.cloud_time * model.rate)
        chance = clearing if self._in_cloud else clearing * model.clouds / (1 - model.clouds)
        self._in_cloud ^= self._water_rng.random() < chance
        return self._in_cloud

    def _share_reached(self) -> float:
        """How much of its way to the wall a beam travels before it lights something."""
        stopped = self._water_rng.random() < self._model.particles
        return self._water_rng.uniform(0.2, 1.0) if stopped else 1.0


class Sonar:
    """The nearest echo within a cone, and now and then one from something else."""

    def __init__(self, model: SonarModel, wall: Wall, rng: np.random.Generator) -> None:
        self._model, self._wall, self._rng = model, wall, rng
        cos, sin = math.cos(model.beam / 2), math.sin(model.beam / 2)
        around = np.linspace(0, math.tau, _SONAR_RAYS, endpoint=False)
        edge = [(cos, sin * math.cos(angle), sin * math.sin(angle)) for angle in around]
        self._rays = np.array([(1.0, 0.0, 0.0), *edge])

    def read(self, t: float, position: Array, body_to_scene: Array) -> RangeSample | None:
        """The range from `position` (m), if there is an echo."""
        hits = [self._wall.hit(position, ray) for ray in self._rays @ body_to_scene.T]
        echo = min((hit for hit in hits if not math.isnan(hit)), default=math.inf)
        nearest, farthest = _SONAR_RANGE
        if self._rng.random() < self._model.false_echoes:
            echo = self._rng.uniform(nearest, min(3 * max(echo, nearest), farthest))
        echo += self._model.noise * self._rng.standard_normal()
        return RangeSample(t, echo) if nearest <= echo <= farthest else None


class Driver(Generic[_Late]):
    """Delivers a sensor's samples late, in order, and perhaps stamped with their arrival."""

    def __init__(self, model: DotsModel | SonarModel, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._queue: deque[tuple[float, _Late]] = deque()

    def send(self, sample: _Late | None) -> None:
        """Take a sample at the time of its stamp."""
        if sample:
            delay = self._model.latency + self._model.jitter * self._rng.random()
            self._queue.append((sample.t + delay, sample))

    def arrived(self, t: float) -> list[_Late]:
        """What has arrived by time `t`, and has not been returned before."""
        samples = []
        while self._queue and self._queue[0][0] <= t + 1e-9:
            sample = self._queue.popleft()[1]
            if self._model.stamped_on_arrival:
                return [sample._replace(t=t)]  # The next waits a step, for a stamp of its own.
            samples.append(sample)
        return samples
