"""Error and consistency of the inspection track on simulated slides, and what it costs.

python benchmarks/track.py [--seeds 10]
"""

import argparse
import contextlib
import time
from pathlib import Path

import numpy as np

from distance_keeping import sim
from distance_keeping.dive.alignment import DegenerateError, align
from distance_keeping.dive.track import COLUMNS, Tracker
from distance_keeping.files.scenarios import load_scenario
from distance_keeping.samples import AttitudeEstimate, SpeedSample, Truth, WallEstimate

DVL = {"dvl": True}
"""The true sway, 1 % too large and with 3 cm/s of noise."""
CASES = {"slide": ({}, {"slide_speed": 0.3}, DVL), "hull": ({}, {"curvature": 0.1}, DVL)}
FIRST_SEED = 100
"""The filter's constants were chosen on seeds 0 to 5."""


def score(heard: list, truth: np.ndarray, options: dict) -> tuple[float, ...]:
    """Largest error, mean NEES, share in the 95 % region, scale error, residual, CPU seconds."""
    blocks: list[np.ndarray] = []
    rng = np.random.default_rng(0)
    tracker, began = (
        Tracker(blocks.append, **({} if options is DVL else options)),
        time.process_time(),
    )
    for sample in heard:
        if type(sample) is AttitudeEstimate:
            tracker.add_attitude(sample)
        elif type(sample) is WallEstimate:
            tracker.add_wall(sample)
        elif type(sample) is Truth and options is DVL:
            sway = 1.01 * sample.sway + rng.normal(0, 0.03)
            tracker.add_speed(SpeedSample(sample.t, sample.surge, sway))
    tracker.flush()
    seconds, rows = time.process_time() - began, np.vstack(blocks)
    true = np.column_stack([np.interp(rows[:, 0], truth[:, 0], xy) for xy in truth.T[1:]])
    error = rows[:, 1:3] - (true - true[0])
    entries = ("x_variance", "xy_covariance", "xy_covariance", "y_variance")
    covariance = rows[:, [COLUMNS.index(entry) for entry in entries]].reshape(-1, 2, 2)
    nees = np.einsum("ni,nij,nj->n", error[5:], np.linalg.inv(covariance[5:]), error[5:])
    scale = residual = np.inf
    with contextlib.suppress(DegenerateError):
        fit = align(rows[:, 1:3], true)
        scale, residual = abs(fit.scale_error), fit.residual
    return np.hypot(*error.T).max(), nees.mean(), np.mean(nees < 5.99), scale, residual, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    for name, cases in CASES.items():
        scenario, scores = load_scenario(Path(name)), []
        for seed in seeds:
            heard: list = []
            record = sim.simulate(scenario, seed=seed, listener=heard.append)
            truth = np.array([(each.t, *each.position[:2]) for each in record.truth])
            scores.append([score(heard, truth, options) for options in cases])
        for options, figures in zip(cases, np.transpose(scores, (1, 2, 0)), strict=True):
            error, nees, inside, scale, residual, seconds = figures
            print(
                f"{name} {options}: largest error {np.median(error):.1f} m (worst "
                f"{error.max():.1f}), NEES {nees.mean():.1f} (worst {nees.max():.1f}), inside "
                f"{inside.mean():.0%}, scale error "
                f"{np.median(scale):.1%}, residual {np.median(residual):.2f} m, unaligned "
                f"{np.isinf(scale).sum()}, {np.median(seconds) * 3600 / scenario.duration:.2f} "
                "CPU s per hour",
                flush=True,
            )


if __name__ == "__main__":
    main()
