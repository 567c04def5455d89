"""Identification, diagnosis and the vehicle ensemble on real recordings.

DISTANCE_KEEPING_DATA=FOLDER python benchmarks/real_dives.py [identify diagnose compass ensemble]
"""

import itertools
import math
import os
import sys
from pathlib import Path

import numpy as np

from distance_keeping.dive import vehicle_ensemble
from distance_keeping.dive.health import diagnose
from distance_keeping.dive.recorder import record_dive
from distance_keeping.ensemble import FilterSettings
from distance_keeping.identify import fit_log
from distance_keeping.identify.records import FITTED
from distance_keeping.logs import open_log
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.tank_runs import least_squares, prediction_error, read_run

AXES = "yaw", "surge"
THRUST_FAULTS = {
    "none": (1.0, 0.0),
    "thrust down 30 %": (0.7, 0.0),
    "thrust down 50 %": (0.5, 0.0),
    "thrust down 50 % from half way": (0.5, 0.5),
}


def recorded(path):
    with open_log(path) as log:
        return record_dive(log.samples(), AttitudeParams(), WallParams())


def identification(runs, fits):
    for axis in AXES:
        own, records = fits[axis], [read_run(path, axis) for path in runs]
        plain = [least_squares(record) for record in records]
        pairs = list(itertools.permutations(range(len(runs)), 2))
        for seconds in (1, 5):
            ratios = [
                prediction_error(own[i], records[j], seconds)
                / prediction_error(plain[i], records[j], seconds)
                for i, j in pairs
            ]
            print(
                f"{axis}, {seconds} s ahead, over least squares: mean {np.mean(ratios):.2f}, "
                f"median {np.median(ratios):.2f}, worst {max(ratios):.2f}, at most 1 in "
                f"{sum(ratio <= 1 for ratio in ratios)} of {len(pairs)}"
            )
        for name in FITTED[:3]:
            value, sigma = ([getattr(fit, name + end) for fit in own] for end in ("", "_sigma"))
            overlap = [abs(value[i] - value[j]) < 1.96 * (sigma[i] + sigma[j]) for i, j in pairs]
            print(f"  {name} {min(value):.2f} to {max(value):.2f}, overlap {np.mean(overlap):.0%}")


def diagnosis(runs, fits):
    """Each run against the model of each other run."""
    names = [name + end for name in FITTED for end in ("", "_sigma")]
    models = [
        WallParams().updated(
            {f"vehicle.{a}.{name}": getattr(fits[a][i], name) for a in AXES for name in names}
        )
        for i in range(len(runs))
    ]
    dives = [recorded(path) for path in runs]
    for label, (factor, share) in THRUST_FAULTS.items():
        causes = []
        for dive, model in itertools.permutations(range(len(runs)), 2):
            t, force, moment = commands = dives[dive].commands
            gain = np.where(t >= share * t[-1], 1 / factor, 1.0)
            weaker = commands._replace(force=gain * force, moment=gain * moment)
            found = diagnose(dives[dive]._replace(commands=weaker), models[model])
            causes.append({change.cause for change in found.changes})
        named = sum("thruster_efficiency" in each for each in causes)
        print(f"{label}: {sum(map(bool, causes))} alarms in {len(causes)}, {named} name thrust")


def compass(data):
    """As recorded, and with the compass turned from half way on."""
    for path in sorted(data.glob("broad/*.mat")):
        dive, named = recorded(path), []
        t, yaw = dive.headings
        for degrees in (0, 10, 20):
            pulled = dive.headings._replace(yaw=yaw + math.radians(degrees) * (t > t[-1] / 2))
            named.append(diagnose(dive._replace(headings=pulled), WallParams()).suspects[:1])
        print(f"{path.stem}: as recorded {named[0]}, 10 degrees {named[1]}, 20 {named[2]}")


def ensemble(runs):
    settings, state = FilterSettings("ensrf", 200), vehicle_ensemble.INERTIA
    for path, axis in itertools.product(runs, AXES):
        rng = np.random.default_rng(0)
        found = vehicle_ensemble.estimate_axis(recorded(path), axis, WallParams(), settings, rng)
        reach = 2 * math.hypot(found.sigma[-1, state], found.model_sigma[0])
        plain = least_squares(read_run(path, axis)).inertia
        print(f"{path.stem} {axis}: {found.mean[-1, state]:.2f} ± {reach:.2f}, plain {plain:.2f}")


def main(parts):
    data = Path(os.environ["DISTANCE_KEEPING_DATA"])
    runs = sorted(data.glob("piloted/*.csv"))
    if {"identify", "diagnose"} & {*parts}:
        fits = {a: [fit_log(read_run(path, a).experiment, a) for path in runs] for a in AXES}
        print("refused:", sum(bool(fit.problem) for own in fits.values() for fit in own))
    if "identify" in parts:
        identification(runs, fits)
    if "diagnose" in parts:
        diagnosis(runs, fits)
    if "compass" in parts:
        compass(data)
    if "ensemble" in parts:
        ensemble(runs)


if __name__ == "__main__":
    main(sys.argv[1:] or ["identify", "diagnose", "compass", "ensemble"])
