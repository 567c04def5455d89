"""What a simulated dive is made of. The defaults are the reference vehicle and dive."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from distance_keeping.errors import InputError
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.params.wall import WallParams

_Modelled = TypeVar("_Modelled", WallParams, ControlParams)

_CENTRE = (0.0, 0.0, 0.0)
_NO_MODEL = {
    f"vehicle.{axis}.{name}": value
    for axis, inertia in (("surge", 30.0), ("yaw", 1.0))
    for name, value in {
        "inertia": inertia,
        "drag": 0.0,
        "linear_drag": 0.0,
        "bias": 0.0,
        "delay": 0.0,
    }.items()
}
"""Placeholders that say nothing of the vehicle."""


@dataclass(frozen=True)
class Schedule(Parameters):
    """A value over time: straight between points, level outside them. A repeated time is a step."""

    times: tuple[float, ...] = param((0.0,), "s", "Times of the points, in order.", 0.0, 1e7)
    levels: tuple[float, ...] = param((0.0,), "", "The value at each time.", -1e4, 1e4)

    def check(self) -> None:
        if not self.times or len(self.times) != len(self.levels):
            raise InputError("a schedule needs as many 'levels' as 'times', and at least one")
        if any(later < earlier for earlier, later in pairwise(self.times)):
            raise InputError("the 'times' of a schedule must not go backwards")

    def at(self, t: float) -> float:
        """The value at time `t`."""
        i = bisect_right(self.times, t)
        if i == 0 or i == len(self.times):
            return self.levels[max(i - 1, 0)]
        part = (t - self.times[i - 1]) / (self.times[i] - self.times[i - 1])
        return self.levels[i - 1] + part * (self.levels[i] - self.levels[i - 1])


@dataclass(frozen=True)
class PlantAxis(Parameters):
    """The true dynamics of one axis."""

    inertia: float = param(19.0, "kg or kg m2", "With added mass.", 1e-3, 1e4)
    linear_drag: float = param(4.0, "N s/m or N m s", "On speed through water.", 0.0, 1e5)
    drag: float = param(70.0, "N s2/m2 or N m s2", "Quadratic, on speed through water.", 0.0, 1e5)
    limit: float = param(60.0, "N or N m", "Largest thrust.", 0.0, 1e5)
    efficiency: float = param(1.0, "", "Thrust given over thrust asked; -1 is reversed.", -2.0, 2.0)


@dataclass(frozen=True)
class PlantParams(Parameters):
    """The true vehicle."""

    surge: PlantAxis = PlantAxis()
    sway: PlantAxis = PlantAxis(inertia=26.0, linear_drag=6.0, drag=100.0)
    yaw: PlantAxis = PlantAxis(inertia=0.5, linear_drag=0.1, drag=1.5, limit=10.0)
    delay: float = param(0.1, "s", "Dead time of the thrusters.", 0.0, 2.0)
    lag: float = param(0.1, "s", "Time constant of the thrusters.", 0.0, 2.0)
    rocking: float = param(0.035, "rad", "RMS of roll and of pitch.", 0.0, 0.3)


@dataclass(frozen=True)
class Water(Parameters):
    """What pushes the vehicle about."""

    tether_force: float = param(-5.0, "N", "Along surge.", -1e3, 1e3)
    tether_moment: float = param(-0.1, "N m", "About yaw.", -1e3, 1e3)
    gust: float = param(1.0, "N", "RMS of the random force in surge and in sway.", 0.0, 1e3)
    gust_time: float = param(10.0, "s", "Correlation time of the gusts.", 0.1, 1e4)
    current: float = param(0.1, "m/s", "Toward the wall, where the dive starts.", -3.0, 3.0)
    current_along: float = param(0.0, "m/s", "Along the wall, to the left.", -3.0, 3.0)
    wave: float = param(0.0, "m/s", "Orbital speed of the water under the waves.", 0.0, 2.0)
    wave_period: float = param(6.0, "s", "At the peak of the waves' spectrum.", 1.0, 30.0)
    wave_direction: float = param(0.0, "rad", "Of travel, from the wall's normal.", -3.2, 3.2)


@dataclass(frozen=True)
class WallShape(Parameters):
    """A wall, flat or part of a cylinder, which may lean and carry growth and a step."""

    heading: float = param(0.6, "rad", "ENU yaw that faces the wall at the start.", -7.0, 7.0)
    curvature: float = param(0.0, "1/m", "1 / radius; positive for a hull, 0 if flat.", -0.2, 1.0)
    slope: float = param(0.0, "rad", "From upright; positive if the top leans away.", -0.8, 0.8)
    roughness: float = param(0.0, "m", "RMS height of the growth on it.", 0.0, 0.1)
    step: float = param(0.0, "m", "By which it is set back from `step_at` on.", -2.0, 2.0)
    step_at: float = param(2.0, "m", "Along the wall, to the left of the start.", 0.01, 1e4)


@dataclass(frozen=True)
class ImuModel(Parameters):
    """Errors of the IMU. Each bias has the given size and a random sign on every axis."""

    rate: float = param(100.0, "Hz", "Sample rate, and the simulator's step.", 20.0, 2000.0)
    gyro_noise: float = param(1.7e-4, "rad/s/sqrt(Hz)", "Noise density.", 0.0, 1.0)
    gyro_bias: float = param(0.005, "rad/s", "At the start.", 0.0, 1.0)
    gyro_walk: float = param(1e-5, "rad/s/sqrt(s)", "Random walk of the bias.", 0.0, 1.0)
    accel_noise: float = param(0.03, "m/s2", "Per sample.", 0.0, 10.0)
    accel_bias: float = param(0.05, "m/s2", "Constant.", 0.0, 10.0)


@dataclass(frozen=True)
class CompassModel(Parameters):
    """The compass."""

    rate: float = param(10.0, "Hz", "Sample rate; 0 for no compass.", 0.0, 200.0)
    noise: float = param(0.00873, "rad", "Per sample.", 0.0, 1.0)


@dataclass(frozen=True)
class DotsModel(Parameters):
    """When dots are reported."""

    rate: float = param(2.0, "Hz", "Frame rate.", 0.1, 100.0)
    latency: float = param(0.15, "s", "From a frame's exposure to its arrival.", 0.0, 5.0)
    jitter: float = param(0.0, "s", "Each frame is later still, by up to this.", 0.0, 5.0)
    stamped_on_arrival: bool = param(False, "", "The stamp hides the delay.")
    particles: float = param(
        0.0, "", "Share of the dots that are a particle in the beam.", 0.0, 1.0
    )
    clouds: float = param(0.0, "", "Share of the time for which silt hides the dots.", 0.0, 0.9)
    cloud_time: float = param(1.0, "s", "Mean time for which a cloud hides them.", 0.1, 100.0)


@dataclass(frozen=True)
class SonarModel(Parameters):
    """A forward echo sounder."""

    rate: float = param(0.0, "Hz", "Ping rate; 0 for no sonar.", 0.0, 100.0)
    latency: float = param(0.05, "s", "From a ping to its arrival.", 0.0, 5.0)
    jitter: float = param(0.0, "s", "Each ping is later still, by up to this.", 0.0, 5.0)
    stamped_on_arrival: bool = param(False, "", "The stamp hides the delay.")
    noise: float = param(0.015, "m", "Per ping.", 0.0, 1.0)
    beam: float = param(0.44, "rad", "Full width of the cone.", 0.0, 1.5)
    false_echoes: float = param(0.0, "", "Share of the pings that give a wrong range.", 0.0, 1.0)


@dataclass(frozen=True)
class Mounts(Parameters):
    """Where the sensors are, from the point about which the vehicle turns: forward, left, up."""

    camera: tuple[float, ...] = param(_CENTRE, "m", "With its lasers.", -2.0, 2.0, length=3)
    imu: tuple[float, ...] = param(_CENTRE, "m", "It feels the turning.", -2.0, 2.0, length=3)
    sonar: tuple[float, ...] = param(_CENTRE, "m", "It points forward.", -2.0, 2.0, length=3)


_MOST_RENDERED = 4096 * 3072


@dataclass(frozen=True)
class RenderModel(Parameters):
    """What the camera sees, when the dots are to be found in images."""

    enabled: bool = param(False, "", "Deliver camera frames in place of dots.")
    colour: str = param("red", "", "Of the lasers.", choices=("red", "green"))
    wall: str = param("rusty", "", "The wall's surface.", choices=("rusty", "fouled", "plain"))
    turbidity: float = param(0.25, "1/m", "Attenuation of light, each way.", 0.0, 5.0)
    backscatter: float = param(1.0, "", "Glow of the beams; 1 lights 3 particles each.", 0.0, 20.0)
    glints: float = param(25.0, "", "Mean number of white specks in a frame.", 0.0, 2000.0)
    glare: float = param(120.0, "of 255", "Peak of the lamp's reflection.", 0.0, 2000.0)
    fish: float = param(0.03, "", "Share of frames in which a fish hides a dot.", 0.0, 1.0)
    noise: float = param(3.0, "of 255", "Standard deviation of the sensor's noise.", 0.0, 40.0)


@dataclass(frozen=True)
class Dropouts(Parameters):
    """Regular losses of the dots, each with a step in the tether force."""

    first: float = param(80.0, "s", "Start of the first.", 0.0, 1e7)
    period: float = param(40.0, "s", "From the start of one to the next.", 1.0, 1e7)
    length: float = param(5.0, "s", "How long the dots are gone; 0 for no dropouts.", 0.0, 1e7)
    tether_step: float = param(2.0, "N", "Added at one dropout, removed at the next.", -1e3, 1e3)

    def count(self, t: float) -> int:
        """How many have begun by time `t`."""
        return 0 if t < self.first or not self.length else int((t - self.first) // self.period) + 1

    def active(self, t: float) -> bool:
        """Whether the dots are gone at time `t`."""
        return t >= self.first and (t - self.first) % self.period < self.length


@dataclass(frozen=True)
class Fault(Parameters):
    """What goes wrong at `time`, and stays so. The defaults are no fault."""

    time: float = param(0.0, "s", "When it happens.", 0.0, 1e7)
    compass: float = param(0.0, "rad", "Steel pulls the compass's yaw by this.", -3.2, 3.2)
    onset: float = param(5.0, "s", "How long that pull takes to build up.", 1e-3, 1e4)
    gyro_scale: float = param(1.0, "", "Factor on the gyro's readings.", -100.0, 100.0)
    accel_scale: float = param(1.0, "", "Factor on the forward accelerometer.", -100.0, 100.0)
    laser: float = param(0.0, "rad", "A knock turns the first beam right by this.", -0.5, 0.5)
    drag: float = param(1.0, "", "Factor on the drag of every axis.", 0.0, 10.0)
    thrust: float = param(1.0, "", "Factor on the efficiency of every thruster.", 0.0, 1.0)
    stuck: str = param(
        "none",
        "",
        "This sensor repeats its last reading under new stamps.",
        choices=("none", "dots", "sonar", "compass", "gyro"),
    )


@dataclass(frozen=True)
class Scenario(Parameters):
    """A whole dive: vehicle, water, wall, sensors, and what the pilot does."""

    duration: float = param(300.0, "s", "Length of the dive.", 1.0, 1e6)
    score_from: float = param(60.0, "s", "Errors count from this time on.", 0.0, 1e6)
    start_distance: float = param(1.5, "m", "From the wall, at rest.", 0.05, 100.0)
    start_angle: float = param(0.35, "rad", "To the wall's normal.", -3.2, 3.2)
    engage_time: float = param(1.5, "s", "When the pilot engages.", 0.0, 1e7)
    autotune: bool = param(False, "", "The vehicle has no model, and the pilot calls autotune.")
    model_error: float = param(
        0.1, "", "The model's inertia is this much too high, and its drag too low.", -0.9, 0.9
    )
    setpoints: Schedule = Schedule(levels=(1.0,))
    sway_force: Schedule = Schedule()
    dropout: Dropouts = Dropouts()
    fault: Fault = Fault()
    plant: PlantParams = PlantParams()
    water: Water = Water()
    wall: WallShape = WallShape()
    imu: ImuModel = ImuModel()
    compass: CompassModel = CompassModel()
    dots: DotsModel = DotsModel()
    render: RenderModel = RenderModel()
    camera: CameraParams = CameraParams()
    laser: LaserParams = LaserParams()
    sonar: SonarModel = SonarModel()
    mounts: Mounts = Mounts()
    climb_rate: Schedule = Schedule()

    def check(self) -> None:
        width, height = self.camera.width, self.camera.height
        if self.render.enabled and width * height > _MOST_RENDERED:
            raise InputError(
                f"a camera of {width}x{height} is too large to render; "
                f"the limit is {_MOST_RENDERED:,} pixels, as in 4096x3072"
            )

    def setpoint(self, t: float) -> float:
        """The distance (m) that the pilot asks for at time `t`."""
        return self.setpoints.at(t)

    def dropouts(self) -> list[tuple[float, float]]:
        """Start and end (s) of every loss of the dots."""
        dropout = self.dropout
        starts = (dropout.first + i * dropout.period for i in range(dropout.count(self.duration)))
        return [(start, start + dropout.length) for start in starts if start < self.duration]

    def faulted(self) -> "Scenario":
        """The scenario with the plant and the lasers as they are after the fault."""
        fault, changes = self.fault, dict[str, object]()
        for name in ("surge", "sway", "yaw"):
            axis = getattr(self.plant, name)
            changes[f"plant.{name}.drag"] = fault.drag * axis.drag
            changes[f"plant.{name}.linear_drag"] = fault.drag * axis.linear_drag
            changes[f"plant.{name}.efficiency"] = fault.thrust * axis.efficiency
        x, y, z, *others = self.laser.directions
        cos, sin = math.cos(fault.laser), math.sin(fault.laser)
        changes["laser.directions"] = (cos * x + sin * z, y, cos * z - sin * x, *others)
        return self.updated(changes)

    def mistuned(self, params: _Modelled) -> _Modelled:
        """`params` with the vehicle model put off by `model_error`, or with none at all."""
        if self.autotune:
            unknown = {"tuned": False} if isinstance(params, ControlParams) else {}
            return params.updated(_NO_MODEL | unknown)
        changes = {}
        for name, axis in (("surge", params.vehicle.surge), ("yaw", params.vehicle.yaw)):
            changes[f"vehicle.{name}.inertia"] = axis.inertia * (1 + self.model_error)
            changes[f"vehicle.{name}.drag"] = axis.drag * (1 - self.model_error)
            changes[f"vehicle.{name}.linear_drag"] = axis.linear_drag * (1 - self.model_error)
        return params.updated(changes)
