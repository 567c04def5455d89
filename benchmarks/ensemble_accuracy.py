"""Errors of the filters on the Lorenz twins beside the published ones, and what each remedy does.

python benchmarks/ensemble_accuracy.py [--seeds 20] [--only published|remedies|auto]
"""

import argparse

import numpy as np

from distance_keeping.ensemble import automatic_radius, default_settings, lorenz_geometry, twin

PUBLISHED = [
    ("lorenz96", "enkf", 0.22),
    ("lorenz96", "etkf", 0.18),
    ("lorenz96", "ensrf", 0.18),
    ("lorenz96", "letkf", 0.22),
    ("lorenz63", "etkf", 0.60),
    ("lorenz63", "enkf", 0.56),
]
"""The analysis errors that DAPPER 1.8 lists for the tunings of `default_settings`."""
REMEDIES = [
    ("etkf", {"inflation": 1.03}),
    ("etkf", {"rotate": False}),
    ("letkf", {"radius": 0}),
    ("letkf", {"radius": round(automatic_radius(lorenz_geometry("lorenz96"), 7), 2)}),
    ("letkf", {"inflation": 1}),
    ("letkf", {"inflation": 1, "forgetting": 0.92}),
    ("letkf", {"inflation": 1, "additive": 0.04}),
    ("letkf", {"inflation": 1, "adaptive": True}),
    ("letkf", {"adaptive_radius": True}),
    ("seik", {"inflation": 1.02}),
    ("ensrf", {"members": 7, "inflation": 1.06, "radius": 7.3}),
    ("enkf", {"members": 7, "inflation": 1.1, "radius": 3}),
    ("enkf", {"members": 7, "hybrid": 0.5}),
]


def report(experiment: str, method: str, changes: dict, seeds: int, note: str) -> None:
    settings = default_settings(experiment, method).updated(changes)
    runs = [twin(experiment, settings, seed) for seed in range(seeds)]
    rmse, spread = np.array([(run.rmse, run.spread) for run in runs]).T
    diverged = sum(run.diverged for run in runs)
    print(
        f"{experiment} {method:5} rmse {rmse.mean():.3f} (median {np.median(rmse):.3f}, "
        f"{rmse.min():.3f} to {rmse.max():.3f}) spread {spread.mean():.3f} "
        f"diverged {diverged}/{seeds}  {note}",
        flush=True,
    )


def best_tuning(members: int) -> dict:
    """The best of a grid of fixed tunings, on seeds of its own."""
    radii = {7: (5, 7.3, 9), 10: (7.3, 10, 13), 24: (15, 25, 0), 40: (30, 0)}[members]
    grid = [
        {"members": members, "inflation": inflation, "radius": radius}
        for inflation in (1.01, 1.015, 1.02, 1.03, 1.04)
        for radius in radii
    ]

    def error(changes: dict) -> float:
        settings = default_settings("lorenz96", "letkf").updated(changes)
        return np.mean([twin("lorenz96", settings, seed).rmse for seed in range(1000, 1005)])

    return min(grid, key=error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=("published", "remedies", "auto"))
    options = parser.parse_args()
    if options.only in (None, "published"):
        for experiment, method, published in PUBLISHED:
            report(experiment, method, {}, options.seeds, f"published {published:.2f}")
    if options.only in (None, "remedies"):
        for method, changes in REMEDIES:
            report("lorenz96", method, changes, options.seeds, str(changes))
    if options.only in (None, "auto"):
        for members in (7, 10, 24, 40):
            auto = {"members": members, "inflation": 1, "radius": 0, "auto": True}
            for changes in (auto, best_tuning(members)):
                report("lorenz96", "letkf", changes, options.seeds, str(changes))


if __name__ == "__main__":
    main()
