"""The public recordings with a reference orientation, in SI units, and faults to put into them."""

from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from distance_keeping.attitude import scores
from distance_keeping.logs import read_truth

ESE650_ACCEL = np.array([511.8, 500.5, 502.3]), np.array([-104.7, -103.9, 103.4]) / 9.81
ESE650_GYRO = np.array([373.6, 375.4, 369.6]), np.array([64.6, 62.4, 57.1])
"""Counts at zero, and counts for one SI unit: a fit to Vicon, which every filter is given."""
VICON_OFFSETS = {1: 0.026, 2: 0.026, 3: 0.007, 6: 0.007}
"""Vicon time minus IMU time (s), by recording."""
VICON_JUMPS = {2: (35.26, 35.80)}
"""s from the IMU's start. Not scored."""


class Recording(NamedTuple):
    """Samples at an even `step` (s). `field` may be None; `truth` is NaN where it is not scored."""

    name: str
    step: float
    gyro: np.ndarray
    accel: np.ndarray
    field: np.ndarray | None
    truth: np.ndarray

    def at_rate(self, rate):
        """Block means of gyro and accelerometer; field and truth are those at each block's end."""
        size = round(1 / (rate * self.step)) if rate else 1
        count = len(self.gyro) // size

        def blocks(rows):
            return rows[: count * size].reshape(count, size, -1)

        gyro, accel = blocks(self.gyro).mean(axis=1), blocks(self.accel).mean(axis=1)
        field = None if self.field is None else blocks(self.field)[:, -1].copy()
        return Recording(self.name, self.step * size, gyro, accel, field, blocks(self.truth)[:, -1])

    def frozen(self, rng):
        """With one, two or three gyro axes frozen for 0.5 to 10 s: at the last reading, at zero or
        at a false rate, and with or without noise. Also returns where that is.
        """
        scored = np.flatnonzero(np.isfinite(self.truth[:, 0]))
        start = rng.choice(scored[len(scored) // 10 : len(scored) * 2 // 3])
        rows = slice(start, start + round(0.5 * 20 ** rng.random() / self.step))
        axes = rng.permutation(3)[: rng.integers(1, 4)]
        level = (self.gyro[start], np.zeros(3), rng.normal(0, 0.3, 3))[rng.integers(3)]
        gyro, where = self.gyro.copy(), np.zeros(len(self.gyro), bool)
        noise = rng.choice([0.0, 0.003]) * rng.normal(size=gyro[rows, axes].shape)
        gyro[rows, axes], where[rows] = level[axes] + noise, True
        return self._replace(gyro=gyro), where


def broad(data):
    """BROAD: Laidig, Caruso, Cereatti and Seel."""
    for path in sorted((data / "broad").glob("*.mat")):
        trial = loadmat(path)
        gyro, accel, field = (trial[f"imu_{name}"].astype(float) for name in ("gyr", "acc", "mag"))
        step = 1 / trial["sampling_rate"].item()
        truth = np.where(trial["movement"].reshape(-1, 1), trial["opt_quat"], np.nan)
        yield Recording(path.stem, step, gyro, accel, field, truth)


def phones(data):
    """Walks with a phone: Michel, Geneves, Fourati and Layaida."""
    for path in sorted((data / "phones").glob("*.npz")):
        walk = np.load(path)
        gyro, accel, field = (walk[name].astype(float) for name in ("gyro", "accel", "field"))
        truth = np.where(walk["scored"][:, None], walk["truth"].astype(float), np.nan)
        yield Recording(path.stem, 0.01, gyro, accel, field, truth)


def ese650(data):
    """The University of Pennsylvania's course recordings, which have no magnetometer."""
    for number, offset in VICON_OFFSETS.items():
        raw = loadmat(data / f"ese650/imu/imuRaw{number}.mat")
        t, counts = raw["ts"].ravel(), raw["vals"].T.astype(float)
        accel = (counts[:, :3] - ESE650_ACCEL[0]) / ESE650_ACCEL[1]
        gyro = (counts[:, [4, 5, 3]] - ESE650_GYRO[0]) / ESE650_GYRO[1]
        truth = scores.truth_at(
            t + offset, *read_truth(data / f"ese650/vicon/viconRot{number}.mat")
        )
        if jump := VICON_JUMPS.get(number):
            truth[(t - t[0] >= jump[0]) & (t - t[0] <= jump[1])] = np.nan
        yield Recording(str(number), (t[-1] - t[0]) / (len(t) - 1), gyro, accel, None, truth)


SETS = {"BROAD": broad, "phones": phones, "ESE 650": ese650}
