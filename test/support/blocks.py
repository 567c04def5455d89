"""A dive's samples with every fault of stamps and numbers, cut into blocks anywhere."""

import math
import random

from distance_keeping.core.blocks import in_blocks
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample

_SHIFTS = (-30.0, -0.6, -0.2, 0.3, 0.7, 5.0)
_ODD = (0.0, 150.0, 1e4, 1e300, math.inf, math.nan)


def spoiled(samples, seed):
    """With fields added, and with repeats, stray stamps, jumps of the clock and wild readings."""
    rng, shift, result = random.Random(seed), 0.0, []
    for sample in samples:
        shift += rng.choice(_SHIFTS) * (rng.random() < 0.001)
        stray = rng.choice([*_SHIFTS, math.nan, 1e13]) if rng.random() < 0.005 else 0.0
        sample = sample._replace(t=sample.t + shift + stray)
        if isinstance(sample, ImuSample) and rng.random() < 0.005:
            sample = sample._replace(**{rng.choice(["gyro", "accel"]): (rng.choice(_ODD),) * 3})
        result += [sample] * rng.choices([1, 0, 2], [200, 1, 1])[0]
        if isinstance(sample, HeadingSample) and seed % 2:
            field = (2e-5 * math.sin(sample.yaw), 2e-5 * math.cos(sample.yaw), -4e-5)
            result.append(FieldSample(sample.t + rng.choice([-0.7, -0.03, 0.0, 0.2]), field))
    return result


def uneven_blocks(samples, seed):
    rng, start = random.Random(seed), 0
    while start < len(samples):
        end = start + rng.choice([1, 2, 30, 700])
        yield from in_blocks(samples[start:end])
        start = end
