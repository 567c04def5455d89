"""Both estimators, joined as `ukf_node` and `ekf_node` are."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from distance_keeping.attitude import AttitudeEstimator, step
from distance_keeping.attitude.conventions import ImuConventions
from distance_keeping.core.blocks import (
    ACCEL,
    GYRO,
    IMU_COLUMNS,
    ORIENTATION,
    Block,
    imu_row,
    imu_sample,
)
from distance_keeping.core.numerics import Array
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import (
    AttitudeEstimate,
    FieldSample,
    HeadingSample,
    ImuSample,
    ModelUpdate,
    Vector,
)
from distance_keeping.wall.estimator import WallEstimator, WallOutput
from distance_keeping.wall.fusion_state import Innovation
from distance_keeping.wall.geometry import along
from distance_keeping.wall.screening import WallInput

_AIDS = {FieldSample, HeadingSample}
_FROZEN_VARIANCE = 1.0
"""(rad/s)2, which the attitude filter gives a frozen axis at least."""


class EstimatorChain:
    """Routes each sample as the topics would.

    With `trust_orientation`, an IMU sample that brings its own orientation reaches the wall
    estimator as it is, like a message on `imu/data`. `guarded` is the wall estimator's.
    """

    def __init__(
        self,
        attitude: AttitudeParams | None = None,
        wall: WallParams | None = None,
        on_innovation: Callable[[Innovation], None] | None = None,
        *,
        trust_orientation: bool = False,
        guarded: bool = True,
    ) -> None:
        self.attitude = AttitudeEstimator(attitude or AttitudeParams())
        wall = wall or WallParams()
        self.wall = WallEstimator(wall, on_innovation, guarded=guarded)
        self._conventions = ImuConventions(wall.world_frame, wall.remove_gravity_vector)
        self._trust_orientation = trust_orientation
        self._imu_heard = False

    def add(
        self, sample: WallInput | FieldSample | ModelUpdate
    ) -> tuple[AttitudeEstimate | None, list[WallOutput]]:
        """The attitude estimate and the wall results that this sample brings about."""
        if isinstance(sample, ImuSample):
            self._imu_heard = True
            estimate = self.attitude.add(sample)
            if self._trust_orientation and sample.orientation:
                return estimate, self.wall.add(self._conventions.undo(sample))
            return estimate, self.add_attitude(estimate) if estimate else []
        if isinstance(sample, FieldSample):
            self.attitude.add(sample)
            return None, []
        # ukf_node has no stamp to give a compass reading until it has heard the IMU.
        if isinstance(sample, HeadingSample) and self._imu_heard:
            self.attitude.add(sample)
        return None, self.wall.add(sample)

    def add_block(
        self, block: Block, look: Callable[[float], None] = lambda _: None
    ) -> tuple[Array, Iterator[list[tuple[int, WallOutput]]]]:
        """As `add` for each sample, with the same results and faster.

        Returns what the two estimators' own `add_block` give. `look` is the attitude estimator's.
        """
        imu, others = block
        rest = [each for each in others if type(each[1]) is not FieldSample]
        aids = [each for each in others if type(each[1]) in _AIDS]
        if not self._imu_heard:
            aids = [each for each in aids if each[0] or type(each[1]) is FieldSample]
        self._imu_heard |= len(imu) > 0
        attitudes = self.attitude.add_block(Block(imu, aids), look)
        fused = _fused_rows(imu[:, 0], attitudes)
        is_passed = ~np.isnan(attitudes[:, 0])
        if self._trust_orientation:
            own = imu[:, ORIENTATION].any(axis=1)
            samples = map(self._conventions.undo, map(imu_sample, imu[own].tolist()))
            fused[own] = np.reshape([imu_row(each) for each in samples], (-1, IMU_COLUMNS))
            is_passed |= own
        if is_passed.all():
            return attitudes, self.wall.add_block(Block(fused, rest))
        passed = [0, *is_passed.cumsum().tolist()]
        places = [0, *(np.flatnonzero(is_passed) + 1).tolist()]
        rest = [(passed[index], each) for index, each in rest]
        batches = self.wall.add_block(Block(fused[is_passed], rest))
        return attitudes, ([(places[count], each) for count, each in batch] for batch in batches)

    def add_attitude(self, estimate: AttitudeEstimate) -> list[WallOutput]:
        """The wall results that an attitude estimate brings about."""
        fused = ImuSample(estimate.t, estimate.rate, estimate.accel, estimate.orientation)
        return self.wall.add(with_gyro_bias(fused, estimate.gyro_bias, estimate.rate_variance))


def with_gyro_bias(sample: ImuSample, bias: Vector, rate_variance: Iterable[float]) -> ImuSample:
    """An attitude filter's output with the raw gyro again, whose bias changes only slowly.

    If any axis is frozen, the whole rate is zero.
    """
    t, rate, accel, orientation = sample
    frozen = max(rate_variance) >= _FROZEN_VARIANCE
    return ImuSample(t, (0.0, 0.0, 0.0) if frozen else along(rate, bias, 1.0), accel, orientation)


def _fused_rows(t: Array, attitudes: Array) -> Array:
    """`with_gyro_bias` for rows of attitude estimates, as rows of `Block.imu`."""
    rows, rate, bias = np.empty((len(t), IMU_COLUMNS)), step.ANGULAR_RATE, step.GYRO_BIAS
    rows[:, 0] = t
    for axis in range(3):  # numpy is slow along short rows.
        rows[:, GYRO.start + axis] = attitudes[:, rate + axis] + attitudes[:, bias + axis]
    rows[:, ACCEL] = attitudes[:, step.ACCEL : step.ACCEL + 3]
    rows[:, ORIENTATION] = attitudes[:, step.ORIENTATION : step.ORIENTATION + 4]
    for axis in range(3):
        rows[attitudes[:, step.RATE_VARIANCE + axis] >= _FROZEN_VARIANCE, GYRO] = 0.0
    return rows
