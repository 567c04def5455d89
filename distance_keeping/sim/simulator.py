"""The plant with its sensors: samples out, thrust in."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from transforms3d.euler import euler2mat, euler2quat

from distance_keeping.core.numerics import wrap
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImageSample,
    ImuSample,
    Truth,
    Vector,
    Wrench,
)
from distance_keeping.sim.noise import normal_rows
from distance_keeping.sim.plant import Plant
from distance_keeping.sim.scenario import Fault, ImuModel, Scenario, Water
from distance_keeping.sim.wall import LaserModel

SensorSample = ImuSample | HeadingSample | DotsSample | ImageSample


class _Imu:
    def __init__(self, model: ImuModel, rng: np.random.Generator) -> None:
        self._noise = normal_rows(rng, 9)
        self._gyro_bias = (model.gyro_bias * rng.choice((-1.0, 1.0), 3)).tolist()
        self._accel_bias = (model.accel_bias * rng.choice((-1.0, 1.0), 3)).tolist()
        self._gyro_sigma = model.gyro_noise * math.sqrt(model.rate)
        self._walk_sigma = model.gyro_walk / math.sqrt(model.rate)
        self._accel_sigma = model.accel_noise
        self.fault = Fault()

    def read(self, t: float, gyro: Vector, accel: Vector) -> ImuSample:
        scale, accel = self.fault.gyro_scale, (self.fault.accel_scale * accel[0], *accel[1:])
        noise, bias = next(self._noise), self._gyro_bias
        for axis in range(3):
            bias[axis] += self._walk_sigma * noise[6 + axis]
        gx, gy, gz = [scale * gyro[i] + bias[i] + self._gyro_sigma * noise[i] for i in range(3)]
        ax, ay, az = [
            accel[i] + self._accel_bias[i] + self._accel_sigma * noise[3 + i] for i in range(3)
        ]
        return ImuSample(t, (gx, gy, gz), (ax, ay, az))


class Simulator:
    """A seeded dive that starts at time 0. Each source of noise has its own random stream."""

    def __init__(self, scenario: Scenario | None = None, seed: int = 0) -> None:
        self.scenario = scenario = scenario or Scenario()
        plant_rng, imu_rng, self._compass_rng, self._dots_rng = (
            np.random.default_rng(child) for child in np.random.SeedSequence(seed).spawn(4)
        )
        self._plant = Plant(scenario, 1 / scenario.imu.rate, plant_rng)
        self._imu = _Imu(scenario.imu, imu_rng)
        self._lasers = LaserModel(scenario.camera, scenario.laser, self._plant.wall)
        self._frames: deque[DotsSample | ImageSample] = deque()
        self._renderer = None
        if scenario.render.enabled:
            from distance_keeping.sim.render import Renderer  # OpenCV is slow to load.

            self._renderer = Renderer(
                scenario.camera, scenario.laser, scenario.render, self._dots_rng
            )
        self._steps, self._sound = 0, True
        self.t = 0.0

    def command(self, wrench: Wrench) -> None:
        """Hand a command to the thrusters now, whatever its stamp."""
        self._plant.command(self.t, wrench.force, wrench.moment)

    def change_water(self, water: Water) -> None:
        """Go on with another tether and current."""
        self.scenario = replace(self.scenario, water=water)
        self._plant.change(self.scenario if self._sound else self.scenario.faulted())

    def step(self) -> list[SensorSample]:
        """Advance one IMU period. Returns what the sensors deliver, the IMU's sample first."""
        scenario, plant = self.scenario, self._plant
        if self._sound and self.t >= scenario.fault.time:
            self._break()
        plant.step(self.t)
        self._steps += 1
        self.t = t = self._steps / scenario.imu.rate
        samples: list[SensorSample] = [self._imu.read(t, *plant.inertial())]
        if self._due(scenario.compass.rate):
            noise = scenario.compass.noise * self._compass_rng.standard_normal()
            fault = scenario.fault
            error = noise + fault.compass * min(max(t - fault.time, 0.0) / fault.onset, 1.0)
            samples.append(HeadingSample(t, wrap(scenario.wall.heading + plant.yaw + error)))
        if self._due(scenario.dots.rate):
            self._frames.append(self._frame())
        while self._frames and self._frames[0].t + scenario.dots.latency <= t + 1e-9:
            samples.append(self._frames.popleft())
        return samples

    def truth(self) -> Truth:
        """The true state now. The world's origin is on the wall, opposite the start."""
        plant, heading = self._plant, self.scenario.wall.heading
        distance, facing = self._plant.wall.nearest(plant.x, plant.y)
        w, x, y, z = euler2quat(*plant.roll_pitch, heading + plant.yaw).tolist()
        east, north = _turned(plant.x, plant.y, heading)
        surge, sway = _turned(plant.x_rate, plant.y_rate, -plant.yaw)
        angle = wrap(plant.yaw - facing)
        return Truth(
            self.t, distance, angle, (east, north, 0.0), (w, x, y, z), surge, sway, plant.yaw_rate
        )

    def _break(self) -> None:
        faulted, self._sound = self.scenario.faulted(), False
        self._plant.change(faulted)
        self._imu.fault = faulted.fault
        self._lasers = LaserModel(faulted.camera, faulted.laser, self._plant.wall)

    def _due(self, rate: float) -> bool:
        """Whether a sensor with this rate takes a sample in the step just made."""
        per_step = rate / self.scenario.imu.rate
        return int(self._steps * per_step + 1e-9) > int((self._steps - 1) * per_step + 1e-9)

    def _frame(self) -> DotsSample | ImageSample:
        plant = self._plant
        pose = np.array([plant.x, plant.y, 0.0]), euler2mat(*plant.roll_pitch, plant.yaw)
        if self._renderer:
            exact = self._lasers.true_pixels(*pose)
            if self.scenario.dropout.active(self.t):
                exact[:] = np.nan
            distance, _ = plant.wall.nearest(plant.x, plant.y)
            return ImageSample(self.t, self._renderer.render(exact, distance))
        pixels = self._lasers.pixels(*pose, self._dots_rng)
        return DotsSample(self.t, () if self.scenario.dropout.active(self.t) else pixels)


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
