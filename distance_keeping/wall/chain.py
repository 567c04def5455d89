"""Both estimators, joined as `ukf_node` and `ekf_node` are."""

from collections.abc import Callable

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample
from distance_keeping.wall.estimator import WallEstimator, WallInput, WallOutput
from distance_keeping.wall.fusion import Innovation


class EstimatorChain:
    """Routes each raw sample as the topics would."""

    def __init__(
        self,
        attitude: AttitudeParams | None = None,
        wall: WallParams | None = None,
        on_innovation: Callable[[Innovation], None] | None = None,
    ) -> None:
        self.attitude = AttitudeEstimator(attitude or AttitudeParams())
        self.wall = WallEstimator(wall, on_innovation)

    def add(
        self, sample: WallInput | FieldSample
    ) -> tuple[AttitudeEstimate | None, list[WallOutput]]:
        """The attitude estimate and the wall results that this sample brings about."""
        if isinstance(sample, ImuSample):
            estimate = self.attitude.add(sample)
            if estimate is None:
                return None, []
            fused = ImuSample(estimate.t, estimate.rate, estimate.accel, estimate.orientation)
            return estimate, self.wall.add(fused)
        if isinstance(sample, FieldSample | HeadingSample):
            self.attitude.add(sample)
        return None, [] if isinstance(sample, FieldSample) else self.wall.add(sample)
