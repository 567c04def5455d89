"""Rendered dives past a wall, and how well a tracker does on them."""

from collections import Counter

import numpy as np
from transforms3d.euler import euler2mat

from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.sim.render import Renderer
from distance_keeping.sim.scenario import RenderModel
from distance_keeping.sim.wall import LaserModel, Wall

WRONG = 3.0
"""px from the truth at which a reported dot is a false one."""


def frames(seed, count, camera=None, laser=None, ranges=(0.5, 3.0), **look):
    """Each (image, true pixels with NaN for hidden dots). The pose drifts, and jumps at times."""
    camera, laser, rng = (
        camera or CameraParams(),
        laser or LaserParams(),
        np.random.default_rng(seed),
    )
    renderer = Renderer(camera, laser, RenderModel(**look), rng)
    lasers = LaserModel(camera, laser, Wall())
    for i in range(count):
        if i % 20 == 0:
            distance, angle = rng.uniform(*ranges), rng.uniform(-0.5, 0.5)
        distance = np.clip(distance + rng.normal(0, 0.02), *ranges)
        turn = euler2mat(*rng.normal(0, 0.035, 2), angle + rng.normal(0, 0.02))
        pixels = lasers.true_pixels(np.array([-distance, 0.0, 0.0]), turn)
        if i % 50 == 49:
            pixels[:] = np.nan
        image = renderer.render(pixels, distance)
        yield image, np.where(renderer.visible[:, None], pixels, np.nan)


def tally(tracker, dive):
    """Sums over a dive, which `figures` turns into rates."""
    sums = Counter()
    for i, (image, truth) in enumerate(dive):
        tracker.track(0.1 * i, image)
        seen = np.array(tracker.raw_pixels or np.full_like(truth, np.nan))
        error = np.linalg.norm(seen - truth, axis=1)
        reported, right = np.isfinite(seen[:, 0]), error < WRONG
        false = bool((reported & ~right).any())
        sums.update(
            frames=1,
            visible=int(np.isfinite(truth[:, 0]).sum()),
            found=int(right.sum()),
            squares=float((error[right] ** 2).sum()),
            false_pairs=int(false and reported.sum() > 1),
            false_singles=int(false and reported.sum() == 1),
        )
    return sums


def figures(sums):
    """RMS error (px), share of visible dots found, and share of frames with a false pair."""
    rms = (sums["squares"] / max(sums["found"], 1)) ** 0.5
    return rms, sums["found"] / sums["visible"], sums["false_pairs"] / sums["frames"]
