"""Scores the hold on a second, six-axis vehicle model, with our thrust allocation in the loop.

FOLDER holds that model's `plant.py` and its scoring script `fly.py`.
"""

import argparse
import sys

import numpy as np

from distance_keeping import DistanceKeeper
from distance_keeping.control.allocation import Allocator

SCENARIOS = (
    *("calm", "wave4s", "wave8s", "wave8s_big+level", "rough+slide", "pile+slide"),
    *("slope+descend", "snag", "turbid", "harbour+sonar", "open_hull", "t200+slide"),
    *("fender+slide", "recess+slide", "blackout", "harbour"),
)


def drive(plant, wrench):
    if plant.c.t200:
        sway = plant._stick(plant.sway, 88)
        plant.command_sticks(*Allocator().sticks(wrench.force, wrench.moment, sway))
    else:
        plant.command(wrench.force, wrench.moment)


def varied(seed):
    """Other wave periods, thruster delays and camera delays than the model's own."""
    rng = np.random.default_rng([seed, 1])
    latency = rng.uniform(0.1, 0.35)
    return {
        "period": rng.uniform(3.5, 7),
        "delay": rng.uniform(0.05, 0.16),
        "latency": (latency, latency + 0.15),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--vary", action="store_true", help=varied.__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.folder)
    from fly import Plant, dive

    print(
        "| Scenario | cm RMS | Median | Worst | Degrees | NEES | Clearance, m | Touched | Lapses |"
    )
    for scenario in arguments.scenarios:
        effects = [each for each in scenario.split("+") if each not in ("calm", "sonar")]
        dives = []
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            plant = Plant(effects, seed, **(varied(seed) if arguments.vary else {}))
            dives.append(dive(plant, DistanceKeeper(), arguments.tune, "sonar" in scenario, drive))
        rms, angle, clearance, lapses, nees = np.array([list(d.values()) for d in dives]).T
        print(
            f"| `{scenario}` | {rms.mean():.1f} | {np.median(rms):.1f} | {rms.max():.1f} "
            f"| {angle.mean():.1f} | {nees.mean():.1f} | {clearance.min():.2f} "
            f"| {(clearance <= 0).sum()} | {lapses.sum():.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
