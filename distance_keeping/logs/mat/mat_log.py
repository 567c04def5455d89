"""A MAT file in the layout of BROAD or of ESE 650 as a `Log`."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.logs.log import Entry, Log, LogOptions, Role, Sample, Stream
from distance_keeping.logs.mat.variables import read_variables
from distance_keeping.samples import FieldSample, ImuSample, Truth

_MICROTESLA = 1e-6
_BROAD_RATE = 2000 / 7  # Hz, in every trial.
_ROTATION_TOLERANCE = 0.01


class MatLog(Log):
    """All streams are tables with one row for each of `t`.

    `orientation` (N, 4) is the truth with NaN in its gaps, and `movement` marks the rows to score.
    """

    def __init__(self, path: Path, options: LogOptions) -> None:
        super().__init__(path)
        if options.topics:
            raise InputError(f"{path}: a MAT file has a fixed layout, and no topics to choose")
        self._variables = read_variables(path, self._note)
        self._tables: dict[Role, tuple[str, Array]] = {}
        self.t: Array = np.empty(0)
        self.orientation: Array = np.empty((0, 4))
        self.movement: NDArray[np.bool_] | None = None
        names = self._variables.keys()
        with np.errstate(all="ignore"):  # Damaged numbers pass on, to be judged as samples.
            if names >= {"imu_gyr", "imu_acc"} or "opt_quat" in names:
                self._read_broad()
            elif "ts" in names and names & {"vals", "rots"}:
                self._read_ese650()
            else:
                raise self._error(
                    "has neither the variables of BROAD (imu_gyr, imu_acc, sampling_rate) nor of "
                    f"ESE 650 (ts with vals or rots); its arrays are {sorted(names)[:20]}"
                )
        self.streams = tuple(
            Stream(name, "array", role, len(self.t)) for role, (name, _) in self._tables.items()
        )

    def scan(self) -> Iterator[Entry]:
        return (Entry(stream.name, t) for t in self.t.tolist() for stream in self.streams)

    def _samples(self, roles: frozenset[Role]) -> Iterator[Sample]:
        tables = [(role, table) for role, (_, table) in self._tables.items() if role in roles]
        nan = math.nan
        for index, t in enumerate(self.t.tolist()):
            for role, table in tables:
                row = tuple(table[index].tolist())
                if role is Role.FIELD:
                    yield FieldSample(t, row)
                elif role is Role.IMU:
                    yield ImuSample(t, gyro=row[3:], accel=row[:3])
                elif not math.isnan(row[0]):
                    yield Truth(t, nan, nan, row[4:], row[:4], nan, nan, nan)

    def _read_broad(self) -> None:
        self.format = "MAT (BROAD)"
        names = self._variables.keys()
        has_imu = names >= {"imu_gyr", "imu_acc"}
        count = (
            self._variables["imu_gyr"].size // 3
            if has_imu
            else self._variables["opt_quat"].size // 4
        )
        self.t = np.arange(count) / self._sampling_rate()
        if "imu_mag" in names:  # Before the IMU, for which a filter holds it.
            self._tables[Role.FIELD] = "imu_mag", self._rows("imu_mag", 3) * _MICROTESLA
        if has_imu:
            imu = np.hstack([self._rows("imu_acc", 3), self._rows("imu_gyr", 3)])
            self._tables[Role.IMU] = "imu_gyr, imu_acc", imu
        if "opt_quat" in names:
            position = self._rows("opt_pos", 3) if "opt_pos" in names else None
            self._add_truth("opt_quat", self._rows("opt_quat", 4), position)
        if "movement" in names:
            self.movement = self._rows("movement", 1)[:, 0] > 0

    def _sampling_rate(self) -> float:
        rate = self._variables.get("sampling_rate")
        if rate is None and self.notes:
            self._note(f"sampling_rate is lost; BROAD's {_BROAD_RATE:.3f} Hz is assumed.")
            return _BROAD_RATE
        if rate is None or rate.size != 1 or not 0.0 < rate.item() < math.inf:
            raise self._error("sampling_rate must be one positive number, in Hz")
        return float(rate.item())

    def _read_ese650(self) -> None:
        self.format = "MAT (ESE 650)"
        self.t = self._variables["ts"].ravel()
        if "vals" in self._variables:
            self._tables[Role.IMU] = "vals", self._rows("vals", 6, time_last=True)
        if "rots" in self._variables:
            self._add_truth("rots", _quaternions(self._rows("rots", 3, 3, time_last=True)), None)

    def _add_truth(self, name: str, orientation: Array, position: Array | None) -> None:
        length = np.linalg.norm(orientation, axis=1, keepdims=True)
        valid = np.isfinite(length) & (length > 0)
        self.orientation = np.where(valid, orientation / length, np.nan)
        if position is None:
            position = np.full((len(self.t), 3), np.nan)
        self._tables[Role.TRUTH] = name, np.hstack([self.orientation, position])
        if (gaps := np.flatnonzero(~valid)).size:
            self._note(
                f"{gaps.size:,} rows of {name} hold no orientation and are left out of the truth, "
                f"the first {self.t[gaps[0]] - self.t[0]:.2f} s in."
            )

    def _rows(self, name: str, *shape: int, time_last: bool = False) -> Array:
        """A variable with time as its first axis. It may be stored the other way round."""
        array, expected = self._variables[name], (len(self.t), *shape)
        turned = np.moveaxis(array, -1, 0) if array.ndim else array
        for rows in (turned, array) if time_last else (array, turned):
            if rows.shape == expected:
                return rows
        raise self._error(f"{name} has the shape {array.shape}, where {expected} is expected")

    def _error(self, cause: str) -> InputError:
        return InputError(" ".join([f"{self.path}: {cause}.", *self.notes]))


def _quaternions(matrices: Array) -> Array:
    """(N, 3, 3) as (N, 4), with NaN for a matrix that is no rotation."""
    from scipy.spatial.transform import Rotation  # Slow to load, so only when needed.

    error = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    valid = (error < _ROTATION_TOLERANCE) & (np.linalg.det(matrices) > 0)
    quaternions = np.full((len(matrices), 4), np.nan)
    if valid.any():
        quaternions[valid] = np.roll(Rotation.from_matrix(matrices[valid]).as_quat(), 1, axis=1)
    return quaternions
