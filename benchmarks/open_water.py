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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.folder)
    from fly import Plant, dive

    print("| Scenario | cm RMS | Worst | Degrees RMS | NEES | Clearance, m | Disengaged |")
    for scenario in arguments.scenarios:
        effects = [each for each in scenario.split("+") if each not in ("calm", "sonar")]
        dives = [
            dive(Plant(effects, seed), DistanceKeeper(), arguments.tune, "sonar" in scenario, drive)
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        ]
        rms, angle, clearance, lapses, nees = np.array([list(d.values()) for d in dives]).T
        print(
            f"| `{scenario}` | {rms.mean():.1f} | {rms.max():.1f} | {angle.mean():.1f} "
            f"| {nees.mean():.1f} | {clearance.min():.2f} | {lapses.sum():.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
