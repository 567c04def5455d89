"""The true vehicle: surge, sway and yaw through moving water, with rocking and slow thrusters.

It is richer than any filter's model, and shares no code with them.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from transforms3d.euler import euler2mat

from distance_keeping.core.numerics import GRAVITY, Array
from distance_keeping.samples import Vector
from distance_keeping.sim.noise import normal_rows
from distance_keeping.sim.scenario import PlantAxis, Scenario
from distance_keeping.sim.wall import Wall
from distance_keeping.sim.waves import orbital_velocities

_ROLL_FREQUENCY, _PITCH_FREQUENCY = 2.5, 2.0
"""rad/s, of the self-righting motion."""
_ROCKING_DAMPING = 0.2
_CLIMB_LAG, _HEAVE_SHARE = 1.0, 0.5
"""Of depth hold: its time constant (s), and the share of the waves' heave that it leaves."""
_COMMAND_TIMEOUT = 3.0
"""s for which the last command stays on, as on ArduSub."""


class _Rocking:
    """A damped oscillator that random waves keep at a given RMS angle."""

    def __init__(self, frequency: float, rms: float, dt: float) -> None:
        self._frequency, self._dt = frequency, dt
        self._kick = rms * math.sqrt(4 * _ROCKING_DAMPING * frequency**3 * dt)
        self.angle = self.rate = 0.0

    def step(self, noise: float) -> None:
        restoring = self._frequency * (
            self._frequency * self.angle + 2 * _ROCKING_DAMPING * self.rate
        )
        self.rate += self._kick * noise - restoring * self._dt
        self.angle += self.rate * self._dt


def _thrust(axis: PlantAxis, asked: float) -> float:
    return axis.efficiency * min(max(asked, -axis.limit), axis.limit)


def _accelerated(axis: PlantAxis, speed: float, load: float, dt: float) -> float:
    """The speed after one step. Drag is taken implicitly, so any vehicle is stable."""
    resistance = axis.linear_drag + 2 * axis.drag * abs(speed)
    net = load - speed * (axis.linear_drag + axis.drag * abs(speed))
    return speed + dt * net / (axis.inertia + dt * resistance)


class Plant:
    """State in the scene's frame: x into the wall where the dive starts, y along it."""

    def __init__(
        self,
        scenario: Scenario,
        dt: float,
        rng: np.random.Generator,
        sea_seeds: Sequence[int | np.random.SeedSequence] = (0, 1),
    ) -> None:
        self._scenario, self._dt = scenario, dt
        self._noise = normal_rows(rng, 4)
        wall_rng, wave_rng = (np.random.default_rng(seed) for seed in sea_seeds)
        self.wall = Wall(scenario.wall.curvature, scenario.wall, wall_rng)
        self._waves = orbital_velocities(scenario.water, dt, wave_rng)
        self._wave = next(self._waves)
        self.outside = (0.0, 0.0)
        """A further force along surge (N) and moment about yaw (N m)."""
        self._roll = _Rocking(_ROLL_FREQUENCY, scenario.plant.rocking, dt)
        self._pitch = _Rocking(_PITCH_FREQUENCY, scenario.plant.rocking, dt)
        self._commands: deque[tuple[float, float, float, float]] = deque()
        self._command = (0.0, 0.0, 0.0, 0.0)
        self._force = self._moment = self._sway = 0.0
        self._gusts = [scenario.water.gust * draw for draw in next(self._noise)[:2]]
        self._acceleration = (0.0, 0.0, 0.0)
        self.x = self.y = self.z = self.yaw_rate = self._climb = 0.0
        self.x_rate, self.y_rate = self._wave[:2]
        self.z_rate = _HEAVE_SHARE * self._wave[2]
        self._gyro = (0.0, 0.0, 0.0)
        self.yaw = scenario.start_angle
        ahead, left, up = self.place(scenario.mounts.camera)
        self.x, self.y, self.z = -scenario.start_distance - ahead, -left, -up

    @property
    def roll_pitch(self) -> tuple[float, float]:
        """rad"""
        return self._roll.angle, self._pitch.angle

    def body_to_scene(self) -> Array:
        """The vehicle's rotation, 3 x 3."""
        rotation: Array = euler2mat(*self.roll_pitch, self.yaw)
        return rotation

    def place(self, mount: Sequence[float]) -> Vector:
        """Where a point of the vehicle is (m)."""
        x, y, z = (self.body_to_scene() @ mount).tolist() if any(mount) else mount
        return self.x + x, self.y + y, self.z + z

    def change(self, scenario: Scenario) -> None:
        """Go on with another scenario's vehicle and water."""
        self._scenario = scenario

    def command(self, t: float, force: float, moment: float, sway: float = 0.0) -> None:
        """Ask for thrust at time `t`. What is not a number counts as neutral."""
        if not math.isfinite(force + moment + sway):
            force = moment = sway = 0.0
        self._commands.append((t + self._scenario.plant.delay, force, moment, sway))

    def step(self, t: float) -> None:
        """Move from time `t` to one step later."""
        scenario, dt = self._scenario, self._dt
        plant, water = scenario.plant, scenario.water
        roll_noise, pitch_noise, *gust_noise = next(self._noise)
        self._roll.step(roll_noise)
        self._pitch.step(pitch_noise)
        self._spin_thrusters(t)
        keep = math.exp(-dt / water.gust_time)
        kick = water.gust * math.sqrt(1 - keep * keep)
        self._gusts = [keep * g + kick * n for g, n in zip(self._gusts, gust_noise, strict=True)]
        tether = water.tether_force + scenario.dropout.tether_step * (scenario.dropout.count(t) % 2)

        # Speeds through the water, with the Coriolis terms and Munk moment of unequal added mass.
        cos, sin, r = math.cos(self.yaw), math.sin(self.yaw), self.yaw_rate
        inward = self.x_rate - water.current - self._wave[0]
        along = self.y_rate - water.current_along - self._wave[1]
        u, v = cos * inward + sin * along, -sin * inward + cos * along
        surge_load = (
            self._force + self.outside[0] + tether + self._gusts[0] + plant.sway.inertia * v * r
        )
        sway_load = _thrust(plant.sway, scenario.sway_force.at(t)) + self._sway + self._gusts[1]
        sway_load -= plant.surge.inertia * u * r
        yaw_load = self._moment + self.outside[1] + water.tether_moment
        yaw_load += (plant.surge.inertia - plant.sway.inertia) * u * v
        u = _accelerated(plant.surge, u, surge_load, dt)
        v = _accelerated(plant.sway, v, sway_load, dt)
        self.yaw_rate = _accelerated(plant.yaw, r, yaw_load, dt)

        self.yaw += dt * self.yaw_rate
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        # Being neutrally buoyant, the vehicle shares the acceleration of the water round it.
        self._wave = wave = next(self._waves)
        x_rate, y_rate = self._stopped_by_wall(
            cos * u - sin * v + water.current + wave[0],
            sin * u + cos * v + water.current_along + wave[1],
        )
        self._climb += dt / (_CLIMB_LAG + dt) * (scenario.climb_rate.at(t) - self._climb)
        z_rate = self._climb + _HEAVE_SHARE * wave[2]
        self._acceleration = (
            (x_rate - self.x_rate) / dt,
            (y_rate - self.y_rate) / dt,
            (z_rate - self.z_rate) / dt,
        )
        self.x += dt * (x_rate + self.x_rate) / 2
        self.y += dt * (y_rate + self.y_rate) / 2
        self.z += dt * (z_rate + self.z_rate) / 2
        self.x_rate, self.y_rate, self.z_rate = x_rate, y_rate, z_rate

    def _stopped_by_wall(self, x_rate: float, y_rate: float) -> tuple[float, float]:
        distance, facing = self.wall.nearest(*self.place(self._scenario.mounts.camera))
        if distance > 0:
            return x_rate, y_rate
        inward = max(x_rate * math.cos(facing) + y_rate * math.sin(facing), 0.0)
        return x_rate - inward * math.cos(facing), y_rate - inward * math.sin(facing)

    def _spin_thrusters(self, t: float) -> None:
        plant = self._scenario.plant
        while self._commands and self._commands[0][0] <= t + 1e-9:
            self._command = self._commands.popleft()
        since, force, moment, sway = self._command
        if t - since > _COMMAND_TIMEOUT:
            force = moment = sway = 0.0
        follow = self._dt / (plant.lag + self._dt)
        self._force += follow * (_thrust(plant.surge, force) - self._force)
        self._moment += follow * (_thrust(plant.yaw, moment) - self._moment)
        self._sway += follow * (_thrust(plant.sway, sway) - self._sway)

    def inertial(self) -> tuple[Vector, Vector]:
        """What a perfect gyro (rad/s) and accelerometer (m/s2) read over the last step.

        Call it once after each step.
        """
        cos_roll, sin_roll = math.cos(self._roll.angle), math.sin(self._roll.angle)
        cos_pitch, sin_pitch = math.cos(self._pitch.angle), math.sin(self._pitch.angle)
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        about_z = self.yaw_rate * cos_pitch
        gyro = (
            self._roll.rate - self.yaw_rate * sin_pitch,
            self._pitch.rate * cos_roll + about_z * sin_roll,
            -self._pitch.rate * sin_roll + about_z * cos_roll,
        )
        ax, ay, az = self._acceleration
        ahead, left = cos * ax + sin * ay, -sin * ax + cos * ay
        up = sin_pitch * ahead + cos_pitch * (GRAVITY + az)
        accel = (
            cos_pitch * ahead - sin_pitch * (GRAVITY + az),
            cos_roll * left + sin_roll * up,
            -sin_roll * left + cos_roll * up,
        )
        return gyro, self._at_imu(gyro, accel)

    def _at_imu(self, gyro: Vector, accel: Vector) -> Vector:
        """With the tangential and centripetal acceleration of an IMU that is off centre."""
        (x, y, z), (p, q, r) = self._scenario.mounts.imu, gyro
        dp, dq, dr = ((now - was) / self._dt for now, was in zip(gyro, self._gyro, strict=True))
        self._gyro = gyro
        along, squared = p * x + q * y + r * z, p * p + q * q + r * r
        return (
            accel[0] + dq * z - dr * y + p * along - x * squared,
            accel[1] + dr * x - dp * z + q * along - y * squared,
            accel[2] + dp * y - dq * x + r * along - z * squared,
        )
