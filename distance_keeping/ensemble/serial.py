"""The serial square-root analysis, which takes one observation at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.ensemble.rows import add_rows


def serial(anomalies: Array, seen: Array, innovation: Array, taper: csr_matrix | None) -> Array:
    """The EnSRF of Whitaker and Hamill, which is also Anderson's EAKF term for term.

    Arguments and result are those of `transforms`. The predicted observations are updated along
    with the state, so `taper` is (p, n + p).
    """
    variables = anomalies.shape[1]
    joint = np.ascontiguousarray(np.concatenate([anomalies, seen], axis=1))
    shift = np.zeros(joint.shape[1])
    if taper is None:
        _sweep(joint, shift, innovation)
    else:
        _local_sweep(joint, shift, innovation, taper.indptr, taper.indices, taper.data)
    return joint[:, :variables] + shift[:variables]


@kernel
def _gains(joint: Array, column: int, seen: Array) -> tuple[float, float]:
    """Copy an observation's anomalies to `seen`; return K per unit of X' S, and Khat / K."""
    degrees, square = len(joint) - 1, 0.0
    for member in range(len(joint)):
        seen[member] = joint[member, column]
        square += seen[member] * seen[member]
    total = 1 + square / degrees
    return 1 / (total * degrees), 1 / (1 + math.sqrt(1 / total))


@kernel
def _sweep(joint: Array, shift: Array, innovation: Array) -> None:
    size, width = joint.shape
    seen, gain = np.empty(size), np.empty(width)
    for sensor in range(len(innovation)):
        own = width - len(innovation) + sensor
        scale, reduction = _gains(joint, own, seen)
        remaining = innovation[sensor] - shift[own]
        for column in range(width):
            gain[column] = 0.0
        add_rows(gain, scale, seen, joint, 0)
        for column in range(width):
            shift[column] += gain[column] * remaining
        for member in range(size):
            weight = reduction * seen[member]
            for column in range(width):
                joint[member, column] -= weight * gain[column]


@kernel
def _local_sweep(
    joint: Array,
    shift: Array,
    innovation: Array,
    starts: NDArray[Any],
    columns: NDArray[Any],
    weights: Array,
) -> None:
    size, width = joint.shape
    seen = np.empty(size)
    for sensor in range(len(innovation)):
        own = width - len(innovation) + sensor
        scale, reduction = _gains(joint, own, seen)
        remaining = innovation[sensor] - shift[own]
        for entry in range(starts[sensor], starts[sensor + 1]):
            column, gain = columns[entry], 0.0
            for member in range(size):
                gain += seen[member] * joint[member, column]
            gain *= scale * weights[entry]
            shift[column] += gain * remaining
            for member in range(size):
                joint[member, column] -= reduction * gain * seen[member]
