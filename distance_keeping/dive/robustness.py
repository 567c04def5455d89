"""Short dives of one controller on many vehicles and waters, and what they say of its safety."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters, param
from distance_keeping.params.vehicle import AxisModel, VehicleModel
from distance_keeping.params.wall import WallParams
from distance_keeping.sim.loop import simulate
from distance_keeping.sim.record import Record
from distance_keeping.sim.scenario import Scenario
from distance_keeping.sim.simulator import Simulator

SETTLED, DROPOUT, DURATION = 30.0, 50.0, 70.0
"""s: when errors start to count, when the dots vanish, and when a dive ends."""
TIMES = np.arange(1, 2 * DURATION + 1) / 2
"""s: when a dive's error is sampled."""
CONFIDENCE = 0.95
ASSUMED_SHARES = {"inertia": 0.2, "drag": 0.3, "linear_drag": 0.3, "delay": 0.25}
"""The standard deviation, as a share of the value, where the model gives none."""

_DRIFT_TIME = 2.5
"""s from the start until the controller has engaged and taken up the load."""
_SLIDE_FROM = 15.0
"""s: when the pilot starts to slide along the wall."""
_START_RANGE = 0.6, 3.5
"""m: well inside the range in which the dots are seen."""
_TETHER_ARM = 0.02
"""m: the tether's moment over its force."""
_SLIDE, _MOUNTED = "sway_force", ("camera", "imu", "sonar")
_SATURATED_SHARE = 0.2
"""Of the settled time. A loop at its thrust limit for longer is oscillating or overpowered."""


@dataclass(frozen=True)
class Disturbances(Parameters):
    """What the water, wall, tether and sensors may do. Each dive draws its own."""

    current: float = param(0.1, "m/s", "Standard deviation of the current to the wall.", 0.0, 1.0)
    tether: float = param(
        3.0, "N", "Standard deviation of the tether's pull, and of its step.", 0.0, 100.0
    )
    gust: float = param(2.0, "N", "Largest RMS of the gusts.", 0.0, 100.0)
    dropout: float = param(5.0, "s", "Longest loss of the dots.", 0.0, DURATION - DROPOUT)
    wave: float = param(0.1, "m/s", "Largest orbital speed of waves of 4 to 10 s.", 0.0, 1.0)
    slide: float = param(8.0, "N", "Largest sway thrust of the pilot.", 0.0, 60.0)
    roughness: float = param(0.02, "m", "Largest RMS height of the growth.", 0.0, 0.1)
    slope: float = param(0.3, "rad", "Largest lean of the wall, either way.", 0.0, 0.8)
    frame_rate: float = param(10.0, "Hz", "Of the camera.", 0.5, 100.0)
    latency: float = param(
        0.3, "s", "Longest delay of a wall sensor that its stamps hide.", 0.0, 2.0
    )
    particles: float = param(0.05, "", "Largest share of dots that are particles.", 0.0, 1.0)
    clouds: float = param(0.2, "", "Largest share of the time that silt hides the dots.", 0.0, 0.9)
    sonar: float = param(0.0, "Hz", "Ping rate of a forward sonar; 0 for none.", 0.0, 100.0)
    lever: float = param(
        0.1, "m", "Largest error in the place of each sensor, on each axis.", 0.0, 1.0
    )


class Dive(TypedDict):
    """What became of one dive, in m and rad. `errors` is distance minus setpoint at `TIMES`."""

    errors: list[float]
    rms: float
    peak: float
    angle_peak: float
    min_distance: float
    touched: bool
    saturated: bool
    let_go: str
    drawn: dict[str, float]


class Assessment(NamedTuple):
    """The dives together. `verdict` is "safe", "unproven", "marginal" or "unsafe"."""

    verdict: str
    rmse: float
    spread: float
    rms_percentiles: dict[str, float]
    peak_percentiles: dict[str, float]
    min_distance: float
    touches: int
    let_gos: int
    saturated: int
    touch_probability: float
    touch_upper_bound: float


def sigma(model: AxisModel, name: str) -> float:
    """The standard deviation that `name` is drawn with. An unknown bias is left to the tether."""
    given: float = getattr(model, f"{name}_sigma")
    return given or ASSUMED_SHARES.get(name, 0.0) * abs(getattr(model, name))


def draw(
    vehicle: VehicleModel, disturbances: Disturbances, rng: np.random.Generator
) -> dict[str, float]:
    """One vehicle and its water, as changes to a scenario."""
    surge, yaw = _draw_axis(vehicle.surge, rng), _draw_axis(vehicle.yaw, rng)
    pull, twist, step = disturbances.tether * rng.standard_normal(3)
    # The plant has one delay for all thrusters; the model's is dead time and lag together.
    delay = max(surge["delay"], yaw["delay"])
    drawn = {
        f"plant.{axis}.{name}": values[name]
        for axis, values in (("surge", surge), ("yaw", yaw))
        for name in ("inertia", "drag", "linear_drag")
    } | {
        "plant.delay": delay / 2,
        "plant.lag": delay / 2,
        "water.tether_force": surge["bias"] + pull,
        "water.tether_moment": yaw["bias"] + _TETHER_ARM * twist,
        "water.current": disturbances.current * rng.standard_normal(),
        "water.gust": disturbances.gust * rng.random(),
        "dropout.length": disturbances.dropout * rng.random(),
        "dropout.tether_step": step,
    }
    return _within_range(drawn | _draw_site(disturbances, rng))


def fly(
    wall: WallParams, control: ControlParams, disturbances: Disturbances, seed: int, member: int
) -> Dive:
    """Dive number `member` at `control.distance`. No other dive has any bearing on it."""
    rng = np.random.default_rng([seed, member])
    drawn = draw(control.vehicle, disturbances, rng)
    noise_seed = int(rng.integers(2**63))
    scenario = _started_upstream(_scenario(wall, control, disturbances, drawn), noise_seed)
    # The simulated IMU is calibrated and upright, so the attitude filter keeps its defaults.
    plain = WallParams()
    wall = wall.updated(
        {"world_frame": plain.world_frame, "remove_gravity_vector": plain.remove_gravity_vector}
    )
    record = simulate(scenario, None, wall, control, noise_seed)
    return _outcome(record, control, drawn)


def assess(dives: Sequence[Dive], distance: float, risk: float) -> Assessment:
    """Judge the dives. `risk` is the chance of touching the wall in a dive that is accepted."""
    errors = np.array([dive["errors"] for dive in dives])[:, TIMES >= SETTLED]
    touches = sum(dive["touched"] for dive in dives)
    let_gos = sum(bool(dive["let_go"]) for dive in dives)
    saturated = sum(dive["saturated"] for dive in dives)
    peaks = _percentiles([dive["peak"] for dive in dives])
    bound = upper_bound(touches, len(dives))
    if touches or let_gos or saturated:
        verdict = "unsafe"
    elif peaks["95"] > distance / 2:
        verdict = "marginal"
    else:
        verdict = "safe" if bound <= risk else "unproven"
    return Assessment(
        verdict,
        math.sqrt(np.mean(errors**2)),
        math.sqrt(np.mean(errors.var(axis=0, ddof=1))),
        _percentiles([dive["rms"] for dive in dives]),
        peaks,
        min(dive["min_distance"] for dive in dives),
        touches,
        let_gos,
        saturated,
        touches / len(dives),
        bound,
    )


def upper_bound(events: int, trials: int) -> float:
    """The one-sided Clopper-Pearson bound on a probability, at `CONFIDENCE`."""
    from scipy.special import betaincinv

    return float(betaincinv(events + 1, trials - events, CONFIDENCE)) if events < trials else 1.0


def dives_needed(bound: float) -> int:
    """How many dives without a touch bring `upper_bound` down to `bound`."""
    return math.ceil(math.log(1 - CONFIDENCE) / math.log1p(-bound))


def _draw_axis(model: AxisModel, rng: np.random.Generator) -> dict[str, float]:
    """Normal draws, but a log-normal inertia of the same mean and deviation: it stays positive."""
    values = {
        name: rng.normal(getattr(model, name), sigma(model, name))
        for name in ("drag", "linear_drag", "bias", "delay")
    }
    variance = math.log1p((sigma(model, "inertia") / model.inertia) ** 2)
    return values | {"inertia": model.inertia * rng.lognormal(-variance / 2, math.sqrt(variance))}


def _draw_site(most: Disturbances, rng: np.random.Generator) -> dict[str, float]:
    """Waves, wall, the pilot's slide and the wall sensors' errors, each uniform in its range."""
    ranges = {
        "water.wave": (0.0, most.wave),
        "water.wave_period": (4.0, 10.0),
        "water.wave_direction": (-1.0, 1.0),
        "wall.roughness": (0.0, most.roughness),
        "wall.slope": (-most.slope, most.slope),
        "dots.latency": (0.0, 2 / 3 * most.latency),
        "dots.jitter": (0.0, most.latency / 3),
        "dots.particles": (0.0, most.particles),
        "dots.clouds": (0.0, most.clouds),
        "sonar.latency": (0.0, most.latency * bool(most.sonar)),
        _SLIDE: (-most.slide, most.slide),
        **{
            f"mounts.{name}.{axis}": (-most.lever, most.lever)
            for name in _MOUNTED
            for axis in "xyz"
        },
    }
    return {name: rng.uniform(*ends) for name, ends in ranges.items()}


def _within_range(changes: dict[str, float]) -> dict[str, float]:
    known = Scenario.declarations()
    return {
        name: float(min(max(value, known[name].low), known[name].high)) if name in known else value
        for name, value in changes.items()
    }


def _true_mount(wall: WallParams, drawn: dict[str, float], name: str) -> tuple[float, ...]:
    """The stated place (m) and its error. The vehicle turns about the IMU's stated place."""
    stated = np.subtract(wall.mount.position(name), wall.mount.position("imu"))
    error = [drawn[f"mounts.{name}.{axis}"] for axis in "xyz"]
    return tuple(np.clip(stated + error, -2.0, 2.0).tolist())


def _scenario(
    wall: WallParams, control: ControlParams, disturbances: Disturbances, drawn: dict[str, float]
) -> Scenario:
    # Sway is never identified: it keeps the reference vehicle's proportions to surge.
    reference, known = Scenario().plant, Scenario.declarations()
    sway = {
        f"plant.sway.{name}": drawn[f"plant.surge.{name}"]
        * getattr(reference.sway, name)
        / getattr(reference.surge, name)
        for name in ("inertia", "drag", "linear_drag")
    }
    return Scenario(
        duration=DURATION,
        start_angle=0.0,
        model_error=0.0,
        camera=wall.camera,
        laser=wall.laser,
    ).updated(
        {
            **{name: value for name, value in drawn.items() if name in known},
            **{f"mounts.{name}": _true_mount(wall, drawn, name) for name in _MOUNTED},
            "sway_force.times": (_SLIDE_FROM, _SLIDE_FROM + 2),
            "sway_force.levels": (0.0, drawn[_SLIDE]),
            "dots.rate": disturbances.frame_rate,
            "dots.stamped_on_arrival": True,
            "sonar.rate": disturbances.sonar,
            "sonar.stamped_on_arrival": True,
            **_within_range(sway),
            "plant.surge.limit": control.vehicle.surge.limit,
            "plant.yaw.limit": control.vehicle.yaw.limit,
            "setpoints.levels": (control.distance,),
            "dropout.first": DROPOUT,
        }
    )


def _started_upstream(scenario: Scenario, seed: int) -> Scenario:
    """Start where the first drift ends near the setpoint: it is holding that is on trial."""
    far = Scenario.declarations()["start_distance"].high
    adrift = Simulator(scenario.updated({"start_distance": far}), seed)
    while adrift.t < _DRIFT_TIME:
        adrift.step()
    nearest, farthest = _START_RANGE
    start = max(scenario.setpoint(0.0), nearest) - (adrift.truth().distance - far)
    return scenario.updated({"start_distance": min(max(start, nearest), farthest)})


def _outcome(record: Record, control: ControlParams, drawn: dict[str, float]) -> Dive:
    t, distance, angle = np.array([truth[:3] for truth in record.truth]).T
    error = distance - control.distance
    # A dive ends at the wall. It is scored as staying there, so that a touch never flatters.
    errors: Array = np.interp(TIMES, t, error)
    scored = t >= min(SETTLED, t[-1])
    limits = control.vehicle.surge.limit, control.vehicle.yaw.limit
    at_limit = sum(
        abs(command.force) >= limits[0] or abs(command.moment) >= limits[1]
        for command in record.commands
        if command.t >= SETTLED
    )
    settled_commands = sum(command.t >= SETTLED for command in record.commands)
    events = (text.partition(": ") for _, text in record.events)
    reasons = [why for mode, _, why in events if mode in ("disengaged", "backing away")]
    return Dive(
        errors=errors.round(5).tolist(),
        rms=math.sqrt(np.mean(errors[TIMES >= SETTLED] ** 2)),
        peak=float(np.abs(error[scored]).max()),
        angle_peak=float(np.abs(angle[scored]).max()),
        min_distance=max(float(distance.min()), 0.0),
        touched=bool(distance.min() <= 0),
        saturated=bool(at_limit > _SATURATED_SHARE * settled_commands),
        let_go=reasons[0].removeprefix("went neutral: ") if reasons else "",
        drawn=drawn,
    )


def _percentiles(values: Sequence[float]) -> dict[str, float]:
    return {str(level): float(np.percentile(values, level)) for level in (50, 95, 99, 100)}
