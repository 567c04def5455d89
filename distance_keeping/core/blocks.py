"""A stretch of samples with the IMU's as one array, for running over recordings quickly."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.samples import ImuSample

BLOCK_SAMPLES = 4096
IMU_COLUMNS = 11
GYRO, ACCEL, ORIENTATION = slice(1, 4), slice(4, 7), slice(7, 11)
_NO_ORIENTATION = (0.0, 0.0, 0.0, 0.0)


class Block(NamedTuple):
    """Samples in the order of their arrival.

    imu (N, 11): t (s), gyro (rad/s), accel (m/s2), and w, x, y, z, which are zero if absent.
    others: each other sample, after the number of IMU rows that came before it.
    """

    imu: Array
    others: list[tuple[int, Any]]

    def samples(self) -> Iterator[Any]:
        """One by one again."""
        rows, done = self.imu.tolist(), 0
        for index, sample in self.others:
            yield from map(imu_sample, rows[done:index])
            yield sample
            done = index
        yield from map(imu_sample, rows[done:])


def run_stops(is_plain: NDArray[np.bool_]) -> list[int]:
    """The indices of the rows that are not plain, and last the length."""
    return [*np.flatnonzero(~is_plain).tolist(), len(is_plain)]


def lengths(vectors: Array) -> Array:
    """The length of each row. No number gives a warning."""
    squares: Array = np.einsum("ij,ij->i", vectors, vectors)
    return np.sqrt(squares)


def imu_row(sample: ImuSample) -> tuple[float, ...]:
    """As a row of `Block.imu`."""
    t, gyro, accel, orientation = sample
    return t, *gyro, *accel, *(orientation or _NO_ORIENTATION)


def imu_sample(row: list[float]) -> ImuSample:
    """From a row of `Block.imu`."""
    t, gx, gy, gz, ax, ay, az, w, x, y, z = row
    return ImuSample(t, (gx, gy, gz), (ax, ay, az), (w, x, y, z) if w or x or y or z else None)


def in_blocks(samples: Iterable[Any]) -> Iterator[Block]:
    """Any samples, in blocks of a few thousand."""
    samples = iter(samples)
    while batch := list(islice(samples, BLOCK_SAMPLES)):
        rows: list[tuple[float, ...]] = []
        others = []
        for sample in batch:
            if isinstance(sample, ImuSample):
                rows.append(imu_row(sample))
            else:
                others.append((len(rows), sample))
        yield Block(np.array(rows, float).reshape(-1, IMU_COLUMNS), others)
