"""Errors of the identification over seeds: `python benchmarks/identification.py [SEEDS]`."""

import math
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from distance_keeping import identify
from distance_keeping.errors import InputError

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.relay import PAPER_SURGE, PAPER_YAW, oscillate, random_axis


def trial(axis, rng, periods, slices):
    """Errors of one fit, or None if it is refused. Adds the CPU time of each step to `slices`."""
    experiment = oscillate(axis, rng, periods)
    work, done = identify.OutputErrorFit(experiment), False
    slices.append([])
    while not done:
        start = time.thread_time()
        done = work.step()
        slices[-1].append(time.thread_time() - start)
    fit = work.result()
    if fit.problem:
        return None
    force = axis.drag_force(fit.speed)
    truth = {name: getattr(axis, name) for name in ("inertia", "drag", "linear_drag", "bias")}
    truth["delay"] = axis.dead_time + axis.lag
    covered = [abs(getattr(fit, n) - truth[n]) <= 1.96 * getattr(fit, f"{n}_sigma") for n in truth]
    try:
        rough = identify.find_oscillation(experiment)[1].describing_function()
    except InputError:
        return None
    rough = rough or (math.nan, math.nan)
    return (
        100 * (fit.inertia / axis.inertia - 1),
        100 * ((fit.linear_drag + fit.drag * fit.speed) * fit.speed / force - 1),
        1000 * (fit.delay - truth["delay"]),
        100 * (rough[0] / axis.inertia - 1),
        100 * (rough[1] * fit.speed**2 / force - 1),
        *covered,
    )


def row(name, draw, periods, seeds, slices):
    generators = map(np.random.default_rng, range(seeds))
    trials = [trial(draw(rng), rng, periods, slices) for rng in generators]
    found = np.array([each for each in trials if each])
    errors = " | ".join(f"{rms:.1f}" for rms in np.sqrt(np.nanmean(found[:, :5] ** 2, axis=0)))
    covered = ", ".join(f"{100 * share:.0f}" for share in found[:, 5:].mean(axis=0))
    print(f"| {name} | {errors} | {covered} | {seeds - len(found)} |", flush=True)


def main(seeds=40):
    identify.warm_up()
    slices = []
    print(
        "| Case | Inertia % | Drag force % | Delay ms | DF inertia % | DF drag force % "
        "| In the 95 % interval: inertia, drag, linear drag, bias, delay | Refused |"
    )
    for name, paper, noise in (("yaw", PAPER_YAW, math.radians(0.5)), ("surge", PAPER_SURGE, 0.01)):
        for delay in (0.0, 0.1, 0.2):
            axis = replace(paper, bias=0.2, dead_time=delay, noise=noise)
            row(f"{name}, delay {delay} s", lambda _, axis=axis: axis, 10, seeds, slices)
    row("random yaw", lambda rng: random_axis(rng, yaw=True), 5, 3 * seeds, slices)
    row("random surge", random_axis, 5, 3 * seeds, slices)
    times = 1000 * np.concatenate(slices)
    print(
        f"At most {max(map(len, slices))} steps; "
        f"CPU time of one: median {np.median(times):.1f} ms, longest {times.max():.1f} ms."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
