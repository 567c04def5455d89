"""`ensemble vehicle` on simulated autotunes, from a model that is 30 to 50 % wrong."""

import argparse

import numpy as np

from distance_keeping.dive.recorder import record_dive
from distance_keeping.dive.vehicle_ensemble import DRAG, INERTIA, estimate_axis
from distance_keeping.ensemble import FilterSettings
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.sim import Scenario, simulate

WRONG = {"surge.inertia": 27, "surge.drag": 45, "yaw.inertia": 0.35, "yaw.drag": 2.2}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    scenario = Scenario(autotune=True, duration=120).updated({"dropout.first": 100})
    given = WallParams().updated({f"vehicle.{name}": value for name, value in WRONG.items()})
    rows = {"surge": [], "yaw": []}
    for seed in range(100, 100 + parser.parse_args().seeds):
        heard = []
        record = simulate(scenario, seed=seed, listener=heard.append)
        fixes = set(map(id, record.fixes))
        dive = record_dive([s for s in heard if id(s) not in fixes], AttitudeParams(), given)
        for axis, found in rows.items():
            rng = np.random.default_rng(seed)
            history = estimate_axis(dive, axis, given, FilterSettings("ensrf", 200), rng)
            plant = getattr(scenario.plant, axis)
            true = np.array([plant.inertia, plant.drag])
            error = history.mean[-1, [INERTIA, DRAG]] - true
            covered = abs(error) < 2 * history.sigma[-1, [INERTIA, DRAG]]
            scores = history.error, history.expected, history.filter_error
            found.append(
                [*(error / true) ** 2, *covered, *np.nanmean(np.square(scores)[:, 10:], 1)]
            )
    for axis, found in rows.items():
        inertia, drag, *covered, error, expected, ekf = np.mean(found, axis=0)
        print(
            f"{axis}: inertia {inertia**0.5:.1%} and drag {drag**0.5:.1%} RMS, within two sigma in "
            f"{covered[0]:.0%} and {covered[1]:.0%}; next fix {error**0.5:.4f}, expected "
            f"{expected**0.5:.4f}, EKF {ekf**0.5:.4f}"
        )


if __name__ == "__main__":
    main()
