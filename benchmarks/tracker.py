"""The dot tracker on rendered frames: accuracy, and windows beside the full search.

python benchmarks/tracker.py [accuracy] [speed] [--seed N] [--dives N]
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.rig import CameraParams
from distance_keeping.params.tracker import TrackerParams

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.frames import figures, frames, tally

FRAMES = 50
"""In a dive. The last has no dots."""


def scenery(rng):
    return {
        "colour": str(rng.choice(["red", "green"])),
        "wall": str(rng.choice(["rusty", "fouled", "plain"])),
        "turbidity": rng.uniform(0.05, 0.4),
        "backscatter": rng.uniform(0, 3),
        "glints": rng.uniform(0, 80),
        "glare": rng.uniform(0, 250),
        "fish": 0.1,
        "noise": rng.uniform(1, 6),
    }


def accuracy(seed, dives):
    sums = Counter()
    for dive in range(seed, seed + dives):
        look = scenery(np.random.default_rng([dive, 1]))
        sums += tally(DotTracker(), frames(dive, FRAMES, **look))
    rms, found, false = figures(sums)
    print(f"{sums['frames']} frames with {sums['visible']} visible dots")
    print(f"centroid     {rms:.3f} px RMS (at most 0.3)")
    print(f"found        {found:.2%} (at least 99%)")
    print(f"false pairs  {false:.2%} (at most 0.1%)")
    print(f"frames with one false dot alone: {sums['false_singles']}")
    return rms <= 0.3 and found >= 0.99 and false <= 0.001


def clip(width, height, seed):
    """The same view at 1 m by a camera with more or fewer pixels, so the dots grow with it."""
    focal = 600 * width / 1280
    camera = CameraParams(width, height, focal, focal, width / 2, height / 2)
    dive = frames(seed, 6, camera, ranges=(1.0, 1.0), fish=0.0)
    images = [image for image, _ in dive]
    return TrackerParams(camera=camera), images + images[-2:0:-1]


def cpu_time(tracker, images):
    """Of the median frame that was tracked in windows, or else of the median full search."""
    windowed, searched = [], []
    for image in images:
        start = time.process_time()
        tracker.track(0.0, image)
        (windowed if len(tracker.windows) > 1 else searched).append(time.process_time() - start)
    return np.median(windowed or searched)


def speed(seed):
    cv2.setNumThreads(1)
    clips = {size: clip(*size, seed) for size in ((640, 480), (1920, 1080), (3840, 2160))}
    trackers = {size: DotTracker(params) for size, (params, _) in clips.items()}
    # The sizes take turns, so that other load falls on all alike.
    rounds = [[cpu_time(trackers[size], clips[size][1]) for size in clips] for _ in range(11)]
    small, medium, large = times = np.median(rounds[1:], axis=0)
    for size, each in zip(clips, times, strict=True):
        searches = trackers[size].status().counts["full_searches"]
        print(f"tracking {size[0]}x{size[1]}: {1e3 * each:.2f} ms, full searches: {searches}")
    params, images = clips[1920, 1080]
    params = params.updated({"tracker.colour": "red"})  # The faster search: 'auto' makes two.
    full = np.median([cpu_time(DotTracker(params), [image]) for image in 3 * images])
    print(f"full search 1920x1080: {1e3 * full:.1f} ms")
    print(f"3840x2160 over 640x480: {large / small:.2f} (at most 1.5)")
    print(f"full search over tracking 3840x2160: {full / large:.1f} (at least 20)")
    print(f"full search over tracking 1920x1080: {full / medium:.1f} (at least 20)")
    return large <= 1.5 * small and full >= 20 * max(medium, large)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "speed"])
    parser.add_argument("--seed", type=int, default=3000)
    parser.add_argument("--dives", type=int, default=100)
    args = parser.parse_args()
    met = "accuracy" not in args.parts or accuracy(args.seed, args.dives)
    met &= "speed" not in args.parts or speed(args.seed)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
