"""Both estimators, joined as `ukf_node` and `ekf_node` are."""

from collections.abc import Callable

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.attitude.conventions import ImuConventions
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
from distance_keeping.wall.fusion import Innovation
from distance_keeping.wall.geometry import along
from distance_keeping.wall.screening import WallInput


class EstimatorChain:
    """Routes each sample as the topics would.

    With `trust_orientation`, an IMU sample that brings its own orientation reaches the wall
    estimator as it is, like a message on `imu/data`.
    """

    def __init__(
        self,
        attitude: AttitudeParams | None = None,
        wall: WallParams | None = None,
        on_innovation: Callable[[Innovation], None] | None = None,
        *,
        trust_orientation: bool = False,
    ) -> None:
        self.attitude = AttitudeEstimator(attitude or AttitudeParams())
        wall = wall or WallParams()
        self.wall = WallEstimator(wall, on_innovation)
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

    def add_attitude(self, estimate: AttitudeEstimate) -> list[WallOutput]:
        """The wall results that an attitude estimate brings about."""
        fused = ImuSample(estimate.t, estimate.rate, estimate.accel, estimate.orientation)
        return self.wall.add(with_gyro_bias(fused, estimate.gyro_bias))


def with_gyro_bias(sample: ImuSample, bias: Vector) -> ImuSample:
    """An attitude filter's output with the raw gyro again, whose bias changes only slowly."""
    t, rate, accel, orientation = sample
    return ImuSample(t, along(rate, bias, 1.0) if any(rate) else rate, accel, orientation)
