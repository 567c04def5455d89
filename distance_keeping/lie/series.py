"""The one family of functions from which every group takes its coefficients."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array

Complex = NDArray[np.complexfloating[Any, Any]]

_SERIES_RADIUS = 1.0
"""Outside it the closed form divides by at least 1, so cancellation is never amplified."""

_SERIES_TERMS = 18
"""Inside the radius the first term left out is below 1e-17."""


def exp_tails(z: Complex, count: int) -> list[Complex]:
    """The sums of z^n / (n + k)! over n, for k = 1 to `count`.

    They are (e^z - 1) / z, (e^z - 1 - z) / z^2 and so on, without the cancellation near zero.
    """
    is_small = np.abs(z) < _SERIES_RADIUS
    small, large = np.where(is_small, z, 0.0), np.where(is_small, 1.0, z)
    series = [np.zeros_like(small)]
    for order in range(count + _SERIES_TERMS - 1, 0, -1):
        series.append(series[-1] * small + 1.0 / math.factorial(order))
    tails = []
    closed = np.exp(large)
    for order in range(count):
        closed = (closed - 1.0 / math.factorial(order)) / large
        tails.append(np.where(is_small, series.pop(), closed))
    return tails


def rotation_coefficients(rotation: Array) -> list[Array]:
    """The sums of (-t^2)^n / (2n + k)! for k = 1 to 5 and t = |rotation|, each (..., 1, 1).

    The first three are Eade's a = sin(t) / t, b = (1 - cos t) / t^2 and c = (1 - a) / t^2.
    """
    angle = np.linalg.norm(rotation, axis=-1)
    return [tail.real[..., None, None] for tail in exp_tails(1j * angle, 5)]
