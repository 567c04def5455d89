"""Cheap Gaussian draws for code that needs a few at every step."""

from collections.abc import Iterator

import numpy as np

_BLOCK = 512


def normal_rows(rng: np.random.Generator, width: int) -> Iterator[list[float]]:
    """Endless rows of `width` standard normal numbers."""
    while True:
        yield from rng.standard_normal((_BLOCK, width)).tolist()
