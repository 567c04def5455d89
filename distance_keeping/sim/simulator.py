"""The plant with its sensors: samples out, thrust in."""

import math
from dataclasses import replace

import numpy as np
from transforms3d.euler import euler2quat

from distance_keeping.core.numerics import Array, wrap
from distance_keeping.samples import (
    DotsSample,
    HeadingSample,
    ImageSample,
    ImuSample,
    RangeSample,
    Truth,
    Wrench,
)
from distance_keeping.sim.plant import Plant
from distance_keeping.sim.scenario import Scenario, Water
from distance_keeping.sim.sensors import Camera, Driver, Imu, Sonar

SensorSample = ImuSample | HeadingSample | DotsSample | ImageSample | RangeSample

_STUCK: dict[str, tuple[type, ...]] = {
    "dots": (DotsSample, ImageSample),
    "sonar": (RangeSample,),
    "compass": (HeadingSample,),
    "gyro": (ImuSample,),
    "none": (),
}


class Simulator:
    """A seeded dive that starts at time 0. Each source of noise has its own random stream."""

    def __init__(self, scenario: Scenario | None = None, seed: int = 0) -> None:
        self.scenario = scenario = scenario or Scenario()
        *seeds, wall_seed, wave_seed = np.random.SeedSequence(seed).spawn(10)
        plant_rng, imu_rng, self._compass_rng, pixels, water, echoes, frames, pings = map(
            np.random.default_rng, seeds
        )
        self._plant = Plant(scenario, 1 / scenario.imu.rate, plant_rng, (wall_seed, wave_seed))
        self._imu = Imu(scenario.imu, imu_rng)
        self._camera = Camera(scenario, self._plant.wall, pixels, water)
        self._sonar = Sonar(scenario.sonar, self._plant.wall, echoes)
        self._frames: Driver[DotsSample | ImageSample] = Driver(scenario.dots, frames)
        self._pings: Driver[RangeSample] = Driver(scenario.sonar, pings)
        self._stuck_at: SensorSample | None = None
        self._pushed_until = self._blind_until = 0.0
        self._steps, self._sound = 0, True
        self.t = 0.0

    def command(self, wrench: Wrench, sway: float = 0.0) -> None:
        """Hand a command to the thrusters now, whatever its stamp. `sway` is in N, to the left."""
        self._plant.command(self.t, wrench.force, wrench.moment, sway)

    def push(self, force: float, moment: float, duration: float) -> None:
        """Push the vehicle forward (N) and to the left (N m) from outside, for `duration` (s)."""
        self._plant.outside, self._pushed_until = (force, moment), self.t + duration

    def blind(self, duration: float) -> None:
        """Hide the dots for `duration` (s)."""
        self._blind_until = self.t + duration

    def change_water(self, water: Water) -> None:
        """Go on with another tether and current."""
        self.scenario = replace(self.scenario, water=water)
        self._plant.change(self.scenario if self._sound else self.scenario.faulted())

    def step(self) -> list[SensorSample]:
        """Advance one IMU period. Returns what the sensors deliver, the IMU's sample first."""
        scenario, plant = self.scenario, self._plant
        if self._sound and self.t >= scenario.fault.time:
            self._break()
        if self.t >= self._pushed_until:
            plant.outside = 0.0, 0.0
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
            blind = scenario.dropout.active(t) or t < self._blind_until
            self._frames.send(self._camera.read(t, *self._pose(scenario.mounts.camera), blind))
        if self._due(scenario.sonar.rate):
            self._pings.send(self._sonar.read(t, *self._pose(scenario.mounts.sonar)))
        samples += [*self._frames.arrived(t), *self._pings.arrived(t)]
        return samples if self._sound else [self._perhaps_stuck(each) for each in samples]

    def truth(self) -> Truth:
        """The true state now, at the camera. The world's origin is on the wall opposite it."""
        plant, heading = self._plant, self.scenario.wall.heading
        camera = plant.place(self.scenario.mounts.camera)
        distance, facing = plant.wall.nearest(*camera)
        w, x, y, z = euler2quat(*plant.roll_pitch, heading + plant.yaw).tolist()
        east, north = _turned(*camera[:2], heading)
        surge, sway = _turned(plant.x_rate, plant.y_rate, -plant.yaw)
        angle = wrap(plant.yaw - facing)
        return Truth(
            self.t,
            distance,
            angle,
            (east, north, camera[2]),
            (w, x, y, z),
            surge,
            sway,
            plant.yaw_rate,
        )

    def _break(self) -> None:
        faulted, self._sound = self.scenario.faulted(), False
        self._plant.change(faulted)
        self._imu.fault = faulted.fault
        self._camera.aim(faulted)

    def _due(self, rate: float) -> bool:
        """Whether a sensor with this rate takes a sample in the step just made."""
        per_step = rate / self.scenario.imu.rate
        return int(self._steps * per_step + 1e-9) > int((self._steps - 1) * per_step + 1e-9)

    def _pose(self, mount: tuple[float, ...]) -> tuple[Array, Array]:
        return np.array(self._plant.place(mount)), self._plant.body_to_scene()

    def _perhaps_stuck(self, sample: SensorSample) -> SensorSample:
        if not isinstance(sample, _STUCK[self.scenario.fault.stuck]):
            return sample
        self._stuck_at = first = self._stuck_at or sample
        if isinstance(sample, ImuSample) and isinstance(first, ImuSample):
            return sample._replace(gyro=first.gyro)
        return first._replace(t=sample.t)


def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y
