"""The dot tracker on real pictures, with default parameters and no calibrated rig.

python benchmarks/real_pictures.py [--seed N] [--count N] [--verbose]

Every picture but a video's frames meets a new tracker, so nothing is known from a frame before.
"""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from distance_keeping.laser.tracker import DotTracker

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support import real_pictures as real


def report(title, outcomes, verbose):
    counts = Counter()
    for name, outcome, expected in outcomes:
        counts[outcome] += 1
        if verbose and outcome != expected:
            print(f"  {outcome}: {name}")
    total = counts.total()
    found = f"{counts['found']} found ({counts['found'] / total:.1%})"
    print(f"{title}: {total} pictures, {found}, {counts['false']} false pairs", flush=True)


def with_dots(pictures):
    for name, image, truth in pictures:
        yield name, real.outcome(DotTracker(), image, truth), "found"


def as_recorded(folder):
    for name, frames in real.scenes(folder).items():
        tracker = DotTracker()
        for index, image in enumerate(frames):
            yield f"{name}#{index}", real.outcome(tracker, image), "missed"


def varied(folder, count, rng):
    scenes = list(real.scenes(folder).items())
    for index in range(count):
        name, frames = scenes[index % len(scenes)]
        image = real.varied(frames[rng.integers(len(frames))], rng)
        yield f"{name}, {index}", real.outcome(DotTracker(), image), "missed"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--verbose", action="store_true", help="name each failure")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    folder = Path(os.environ.get("DISTANCE_KEEPING_DATA", "../shared/data")) / "laser_dots"
    rng, count = np.random.default_rng(args.seed), args.count
    for title, outcomes in {
        "real pairs": with_dots(real.labelled(folder)),
        "scenes without dots": as_recorded(folder),
        "real dots laid on those scenes": with_dots(real.composites(folder, count, rng)),
        "on the beams' lines": with_dots(real.composites(folder, count // 2, rng, real.rig_places)),
        "dimmer, smaller, blurred": with_dots(real.hard_composites(folder, count // 2, rng)),
        "the scenes varied, without dots": varied(folder, count, rng),
    }.items():
        report(title, outcomes, args.verbose)


if __name__ == "__main__":
    main()
