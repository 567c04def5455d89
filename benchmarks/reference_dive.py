"""The reference dive over 20 seeds, for each wall filter: errors, consistency and speed."""

import argparse
import time

import numpy as np

from distance_keeping.params.wall import WallParams
from distance_keeping.sim import Scenario, score, simulate


def normalised_errors(record):
    """Rows of: in a dropout or not, then error squared over variance for distance and angle."""
    truth = {round(sample.t, 2): sample for sample in record.truth}
    dropouts = record.scenario.dropouts()
    return [
        (
            any(start <= estimate.t < end for start, end in dropouts),
            (estimate.distance - true.distance) ** 2 / estimate.distance_variance,
            (estimate.angle - true.angle) ** 2 / estimate.angle_variance,
        )
        for estimate in record.estimates
        if estimate.t >= record.scenario.score_from and (true := truth.get(round(estimate.t, 2)))
    ]


def report(name, seeds):
    params = WallParams(filter=name)
    simulate(Scenario(duration=2), wall=params)  # Compiling is not timed.
    started = time.process_time()
    records = [simulate(wall=params, seed=seed) for seed in range(seeds)]
    speed = sum(record.truth[-1].t for record in records) / (time.process_time() - started)
    scores = [score(record) for record in records]
    print(f"filter: {name}, {speed:.0f} times real time")
    for key, scale, unit in (
        ("distance_rms", 100, "cm"),
        ("dropout_peak", 100, "cm"),
        ("angle_rms", 180 / np.pi, "degrees"),
    ):
        values = scale * np.array([s[key] for s in scores])
        print(
            f"  {key}: mean {values.mean():.2f}, median {np.median(values):.2f}, "
            f"worst {values.max():.2f} {unit}"
        )
    touched, let_go = (sum(s["touched"] for s in scores), sum(not s["completed"] for s in scores))
    print(f"  of {seeds} dives, {touched} touched the wall and {let_go} were let go")
    errors = np.array([row for record in records for row in normalised_errors(record)])
    for label, blind in (("with dots", 0), ("in dropouts", 1)):
        distance, angle = errors[errors[:, 0] == blind, 1:].mean(axis=0)
        print(f"  NEES {label}: distance {distance:.2f}, angle {angle:.2f} (1 is consistent)")


def overshoot(seeds):
    """Of a 0.5 m step, up then down: in still water, and in the mean response under gusts."""
    steps = {"setpoints.times": [50, 50, 75, 75], "setpoints.levels": [1, 1.5, 1.5, 1]}
    for gust in (0.0, 1.0):
        changes = steps | {"duration": 90, "dropout.length": 0, "water.gust": gust}
        records = [simulate(Scenario().updated(changes), seed=seed) for seed in range(seeds)]
        paths = np.array([[truth.distance for truth in record.truth] for record in records])
        past = np.hstack([paths[:, 500:650] - 1.5, 1 - paths[:, 750:900]]) / 0.5
        print(
            f"overshoot with {gust:g} N gusts: {100 * past.mean(axis=0).max():.1f} % in the mean "
            f"response, {100 * np.median(past.max(axis=1)):.1f} % in the median dive"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    for choice in WallParams.declarations()["filter"].choices:
        report(choice, arguments.seeds)
    overshoot(arguments.seeds)
