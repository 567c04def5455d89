"""Applying the sensor calibrations: calibrated = matrix (reading - offset)."""

from typing import NamedTuple

import numpy as np

from distance_keeping.core.blocks import ACCEL, GYRO, Block
from distance_keeping.core.numerics import Array
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import FieldSample, HeadingSample, ImuSample, Vector


class Affine(NamedTuple):
    """One sensor's calibration; the matrix is given row by row."""

    matrix: tuple[float, ...]
    offset: tuple[float, ...]

    def of_vector(self, reading: Vector) -> Vector:
        """One calibrated reading."""
        (a, b, c, d, e, f, g, h, i), offset = self
        x, y, z = reading[0] - offset[0], reading[1] - offset[1], reading[2] - offset[2]
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z

    def of_rows(self, readings: Array) -> Array:
        """Calibrated readings, (N, 3)."""
        if self == _NONE:
            return np.ascontiguousarray(readings)
        return np.ascontiguousarray((readings - self.offset) @ np.reshape(self.matrix, (3, 3)).T)


_NONE = Affine((1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0))


class Calibration:
    """The calibrations of gyro, accelerometer and field. `needed` is false if all are idle."""

    def __init__(self, params: AttitudeParams) -> None:
        self.gyro = Affine(params.gyro_matrix, params.gyro_offset)
        self.accel = Affine(params.accel_matrix, params.accel_offset)
        hard_iron = params.mag_bias_x, params.mag_bias_y, params.mag_bias_z
        self.field = Affine(params.mag_matrix, hard_iron)
        self.needed = not self.gyro == self.accel == self.field == _NONE

    def of_block(self, block: Block) -> Block:
        """As `apply` for each sample, to the last bit."""
        imu = block.imu.copy()
        with np.errstate(all="ignore"):
            for columns, sensor in ((GYRO, self.gyro), (ACCEL, self.accel)):
                imu[:, columns] = np.transpose(sensor.of_vector(imu[:, columns].T))  # type: ignore[arg-type]
        return Block(imu, [(index, self.apply(sample)) for index, sample in block.others])

    def apply(
        self, sample: ImuSample | FieldSample | HeadingSample
    ) -> ImuSample | FieldSample | HeadingSample:
        """The calibrated sample. A field of exactly zero means no reading, and stays so."""
        if isinstance(sample, ImuSample):
            gyro, accel = self.gyro.of_vector(sample.gyro), self.accel.of_vector(sample.accel)
            return ImuSample(sample.t, gyro, accel)
        if isinstance(sample, FieldSample) and any(sample.field):
            return FieldSample(sample.t, self.field.of_vector(sample.field))
        return sample
