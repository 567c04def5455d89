"""Random vehicles in random water, from no model: autotune, hold, slide, and suffer a fault.

Nobody steps in when the controller gives up. With --hunt, an ensemble Kalman filter moves the
draws toward the wall: it observes a clearance of zero, and updates the vehicle and the water.
"""

import argparse
import re
from collections import Counter

import numpy as np
from scipy.special import ndtr

from distance_keeping.ensemble import EnsembleFilter, FilterSettings
from distance_keeping.jobs.sweeps.workers import start_workers
from distance_keeping.sim import Scenario, simulate

HELD = 0.1
"""m RMS over the 25 s before the fault. With more, `simulate` calls a hold poor."""
SLIDE, FAULT, END = 125.0, 150.0, 175.0

RANGES = {
    "log mass": (np.log(6 / 19), np.log(60 / 19)),
    "log drag": (np.log(1 / 3), np.log(3)),
    "slide": (-8, 8),
    "camera ahead": (0, 0.25),
    "imu ahead": (-0.15, 0.15),
    "imu above": (0, 0.12),
    "fault size": (0, 1),
    "plant.delay": (0, 0.25),
    "start_distance": (1.0, 2.0),
    "start_angle": (-0.4, 0.4),
    "water.current": (-0.15, 0.15),
    "water.current_along": (-0.1, 0.1),
    "water.tether_force": (-6, 0),
    "water.wave": (0, 0.1),
    "water.wave_period": (4, 10),
    "water.wave_direction": (-1, 1),
    "wall.roughness": (0, 0.02),
    "wall.slope": (-0.3, 0.3),
    "wall.curvature": (0, 0.1),
    "dots.rate": (5, 15),
    "dots.latency": (0.05, 0.25),
    "dots.jitter": (0, 0.1),
    "dots.particles": (0, 0.05),
    "dots.clouds": (0, 0.25),
    "sonar.latency": (0, 0.4),
    "imu.gyro_noise": (1e-4, 1e-3),
}
"""Each is uniform. Names with a space, and `slide`, are turned into settings by `scenario`."""

FAULTS = {
    "blackout": lambda size: {"dropout.length": 3 + 17 * size},
    "tether snag": lambda size: {"dropout.length": 1, "dropout.tether_step": -15 * size},
    "stuck dots": lambda size: {"fault.stuck": "dots"},
    "stuck sonar": lambda size: {"fault.stuck": "sonar", "sonar.rate": 8},
    "stuck gyro": lambda size: {"fault.stuck": "gyro"},
    "steel": lambda size: {"fault.compass": size},
    "knocked laser": lambda size: {"fault.laser": 0.06 * (size - 0.5)},
    "weak thrust": lambda size: {"fault.thrust": 1 - 0.5 * size, "fault.drag": 1 + size},
}


def scenario(seed, normals):
    """The dive of standard normal draws, one for each of RANGES. The seed picks the rest."""
    rng = np.random.default_rng([seed, 1])
    drawn = {
        name: low + (high - low) * share
        for (name, (low, high)), share in zip(RANGES.items(), ndtr(normals), strict=True)
    }
    fault = list(FAULTS)[seed % len(FAULTS)]
    changes = {
        **{name: value for name, value in drawn.items() if " " not in name and name != "slide"},
        "autotune": True,
        "duration": END,
        "fault.time": FAULT,
        "engage_time": 1.5,
        "dropout.first": FAULT,
        "dropout.length": 0,
        "imu.rate": rng.choice([25, 50, 100]),
        "sonar.rate": rng.choice([0, 8]),
        "sonar.stamped_on_arrival": True,
        "sonar.false_echoes": 0.02,
        "dots.stamped_on_arrival": bool(rng.integers(2)),
        "mounts.camera": (drawn["camera ahead"], 0, 0),
        "mounts.sonar": (drawn["camera ahead"], 0, 0),
        "mounts.imu": (drawn["imu ahead"], 0, drawn["imu above"]),
        "sway_force.times": (SLIDE, SLIDE + 2),
        "sway_force.levels": (0, drawn["slide"]),
        **FAULTS[fault](drawn["fault size"]),
    }
    mass, drag = np.exp([drawn["log mass"], drawn["log drag"]])
    for name in ("surge", "sway", "yaw"):
        axis = getattr(Scenario().plant, name)
        changes[f"plant.{name}.inertia"] = mass * axis.inertia
        changes[f"plant.{name}.drag"] = drag * axis.drag
        changes[f"plant.{name}.linear_drag"] = drag * axis.linear_drag
    return fault, Scenario().updated(changes)


def first_draw(seed):
    return np.random.default_rng(seed).standard_normal(len(RANGES))


def fly(seed, normals):
    fault, dive = scenario(seed, normals)
    record = simulate(dive, seed=seed)
    t, distance = np.array([truth[:2] for truth in record.truth]).T
    scored = distance[(t >= SLIDE) & (t < FAULT)] if t[-1] >= FAULT else distance[-1:]
    rms = np.sqrt(np.mean((scored - 1.0) ** 2))
    stops = [text for at, text in record.events if at < FAULT and text.startswith("disengaged")]
    outcome = "held" if record.model and rms <= HELD else "held poorly, or tuned too late"
    found = record.model.values if record.model else {}
    return {
        "seed": seed,
        "fault": fault,
        "outcome": re.sub(r"-?\d+\.?\d*", "#", stops[0])[:150] if stops else outcome,
        "nearest": max(distance.min(), 0.0),
        "nearest at": t[distance.argmin()],
        "last event": record.events[-1] if record.events else None,
        "rms": rms,
        "errors": [
            found.get(f"vehicle.{name}.inertia", np.nan) / getattr(dive.plant, name).inertia - 1
            for name in ("surge", "yaw")
        ],
        "tuned at": record.model.t if record.model else np.nan,
    }


def summarise(dives):
    for outcome, count in Counter(dive["outcome"] for dive in dives).most_common():
        seeds = [dive["seed"] for dive in dives if dive["outcome"] == outcome][:12]
        print(f"{count:5} {outcome}" + ("" if outcome == "held" else f" (seeds {seeds})"))
    print(f"touched the wall: {sum(dive['nearest'] <= 0 for dive in dives)} of {len(dives)}")
    for dive in sorted(dives, key=lambda dive: dive["nearest"])[:8]:
        print(
            "  seed {seed}, {fault}: {nearest:.2f} m at {nearest at:.0f} s;".format(**dive),
            dive["last event"],
        )
    median, high = 100 * np.percentile([dive["rms"] for dive in dives], [50, 95])
    print(f"distance RMS of all dives: median {median:.1f} cm, 95th percentile {high:.1f} cm")
    surge, yaw = 100 * np.nanmedian(np.abs([dive["errors"] for dive in dives]), axis=0)
    took = np.nanmedian([dive["tuned at"] for dive in dives])
    print(f"tuned dives, medians: inertias {surge:.1f} % and {yaw:.1f} % off, after {took:.0f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hunt", type=int, default=0, metavar="ROUNDS")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.vehicles)
    draws = np.array([first_draw(seed) for seed in seeds])
    with start_workers(arguments.workers, None) as pool:
        summarise(dives := list(pool.map(fly, seeds, draws)))
        for round_ in range(arguments.hunt):
            hunter = EnsembleFilter(FilterSettings("etkf", len(seeds)), np.random.default_rng(0))
            nearest = np.array([[dive["nearest"]] for dive in dives])
            draws = hunter.analyse(draws, nearest, [0.0], [4 * nearest.var()])
            moved = sorted(zip(RANGES, draws.mean(axis=0), strict=True), key=lambda p: -abs(p[1]))
            print(f"\nround {round_ + 1}:", ", ".join(f"{n} {z:+.1f} sigma" for n, z in moved[:5]))
            summarise(dives := list(pool.map(fly, seeds, draws)))


if __name__ == "__main__":
    main()
