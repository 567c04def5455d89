"""The motion of the water under a swell."""

import math
from collections.abc import Iterator

import numpy as np

from distance_keeping.sim.scenario import Water

_COMPONENTS = 16
_BAND = 0.75, 1.6
"""Of the peak frequency. Shorter waves die out within a metre or two of depth."""
_SPREAD = 0.3
"""rad, the standard deviation of the components' directions."""
_BLOCK = 512


def orbital_velocities(water: Water, dt: float, rng: np.random.Generator) -> Iterator[list[float]]:
    """The water's velocity (m/s) into the wall, along it and up, every `dt` from time 0.

    The components follow a Pierson-Moskowitz spectrum, and together have the energy of one wave
    whose particles circle at the speed `water.wave`.
    """
    edges = np.linspace(*_BAND, _COMPONENTS + 1)
    ratio = rng.uniform(edges[:-1], edges[1:])
    energy = ratio**-5 * np.exp(-1.25 * ratio**-4)
    speed = water.wave * np.sqrt(energy / energy.sum())
    direction = rng.normal(water.wave_direction, _SPREAD, _COMPONENTS)
    frequency, phase = math.tau / water.wave_period * ratio, rng.uniform(0, math.tau, _COMPONENTS)
    horizontal = speed[:, None] * np.column_stack([np.cos(direction), np.sin(direction)])
    while True:
        angles = phase + np.outer(dt * np.arange(_BLOCK), frequency)
        yield from np.column_stack([np.cos(angles) @ horizontal, np.sin(angles) @ speed]).tolist()
        phase = (phase + dt * _BLOCK * frequency) % math.tau
