"""Simulated dives with one fault each: how often the diagnosis names it.

python benchmarks/diagnosis.py [--seeds 20] [--dives checkup autotune hull]
"""

import argparse
import math
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from distance_keeping.dive.health import diagnose
from distance_keeping.dive.recorder import record_dive
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import WallFix
from distance_keeping.sim import simulate

FAULTS = {
    "nothing": {},
    "compass": {"fault.compass": math.radians(10), "fault.time": 130},
    "gyro": {"fault.gyro_scale": 1.1},
    "laser": {"fault.laser": math.radians(0.25), "fault.time": 130},
    "drag": {"fault.drag": 1.4},
    "thruster_efficiency": {"fault.thrust": 0.75},
}
DIVES = {
    "checkup": ("checkup", {}),
    "autotune": ("reference", {"autotune": True, "duration": 200, "dropout.first": 120}),
    "hull": ("hull", {}),
}


def answers(job):
    """What is named first, given the true model and given one that is 10 % off."""
    dive, fault, seed = job
    name, changes = DIVES[dive]
    heard = []
    simulate(load_scenario(name).updated(changes | FAULTS[fault]), seed=seed, listener=heard.append)
    sensed = (sample for sample in heard if not isinstance(sample, WallFix))
    recorded = record_dive(sensed, AttitudeParams(), WallParams())
    named = []
    for params in (WallParams(), load_scenario("reference").mistuned(WallParams())):
        found = diagnose(recorded, params)
        named.append([*found.suspects, *(change.cause for change in found.changes), "nothing"][0])
    return named


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=300)
    parser.add_argument("--dives", nargs="+", choices=DIVES, default=list(DIVES))
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        for dive, fault in product(options.dives, options.faults):
            if dive == "hull" and fault in ("drag", "thruster_efficiency"):
                continue  # A steady slide has no manoeuvre to tell them by.
            exact, off = zip(*pool.map(answers, product([dive], [fault], seeds)), strict=True)
            print(f"{dive}, {fault}: {dict(Counter(exact))}; model 10 % off: {dict(Counter(off))}")


if __name__ == "__main__":
    main()
