"""Random vehicles, from no model: autotune, then hold through a dropout."""

import argparse
import re
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from distance_keeping.sim import Scenario, score, simulate

HELD = 0.1
"""m RMS over the last 40 s before the dropout. With more, `simulate` calls a hold poor."""


def vehicle(seed):
    """The reference dive with another mass, drag, delay and start. The thrust levels stay."""
    rng = np.random.default_rng(seed)
    mass = np.exp(rng.uniform(np.log(4), np.log(60))) / 19
    drag = 10 ** rng.uniform(-0.5, 0.5)
    changes = {
        "autotune": True,
        "engage_time": 0.8,  # At the first estimate: until then nobody holds the vehicle.
        "duration": 215,
        "score_from": 160,
        "dropout.first": 200,
        "plant.delay": rng.uniform(0, 0.3),
        "start_distance": rng.uniform(1.0, 2.0),
        "start_angle": rng.uniform(-0.4, 0.4),
    }
    for name, axis in vars(Scenario().plant).items():
        if name in ("surge", "sway", "yaw"):
            changes[f"plant.{name}.inertia"] = mass * axis.inertia
            changes[f"plant.{name}.drag"] = drag * axis.drag
            changes[f"plant.{name}.linear_drag"] = drag * axis.linear_drag
    return Scenario().updated(changes)


def fly(seed):
    scenario = vehicle(seed)
    record = simulate(scenario, seed=seed)
    scores = score(record)
    stops = [text for _, text in record.events if text.startswith("disengaged")]
    outcome = re.sub(r"-?\d+\.?\d*", "#", stops[0]) if stops else "held"
    if not stops and not (record.model and (scores["distance_rms"] or 1.0) <= HELD):
        outcome = "tuned, but held poorly"
    found = record.model.values if record.model else {}
    errors = [
        found.get(f"vehicle.{name}.inertia", np.nan) / getattr(scenario.plant, name).inertia - 1
        for name in ("surge", "yaw")
    ]
    return outcome, scores, errors, record.model.t if record.model else np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.vehicles)
    with ProcessPoolExecutor(arguments.workers) as pool:
        outcomes, scores, errors, times = zip(*pool.map(fly, seeds), strict=True)
    for outcome, count in Counter(outcomes).most_common():
        which = [seed for seed, own in zip(seeds, outcomes, strict=True) if own == outcome]
        print(f"{count:4} {outcome}" + ("" if outcome == "held" else f" (seeds {which})"))
    nearest = min(each["min_distance"] for each in scores)
    print(f"touched the wall: {sum(each['touched'] for each in scores)}; nearest {nearest:.2f} m")
    rms = 100 * np.array([each["distance_rms"] or np.nan for each in scores])
    print(
        f"distance_rms: median {np.nanmedian(rms):.1f} cm, 95 % {np.nanpercentile(rms, 95):.1f} cm"
    )
    surge, yaw = 100 * np.sqrt(np.nanmean(np.square(errors), axis=0))
    print(f"inertia error: surge {surge:.1f} %, yaw {yaw:.1f} % RMS")
    print(
        f"autotune took {np.nanmedian(times):.0f} s in the median, {np.nanmax(times):.0f} s at most"
    )


if __name__ == "__main__":
    main()
