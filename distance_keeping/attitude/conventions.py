"""Between the core's conventions (ENU, gravity included) and those chosen for `imu/data`."""

import math

from distance_keeping.core.numerics import GRAVITY
from distance_keeping.lie import quaternion
from distance_keeping.samples import AttitudeEstimate, ImuSample, Quaternion, Vector

_HALF = math.sqrt(0.5)
_FROM_ENU: dict[str, Quaternion] = {
    "enu": (1.0, 0.0, 0.0, 0.0),
    "ned": (0.0, _HALF, _HALF, 0.0),
    "nwu": (_HALF, 0.0, 0.0, -_HALF),
}


class ImuConventions:
    """Applies `world_frame` and `remove_gravity_vector`, or undoes them. Body axes never change."""

    def __init__(self, world_frame: str, remove_gravity: bool) -> None:
        self._turned = world_frame != "enu"
        self._remove_gravity = remove_gravity
        self._from_enu = _FROM_ENU[world_frame]
        self._to_enu = quaternion.conjugate(self._from_enu)
        # Each new axis is an ENU axis or its opposite, so a covariance only needs reordering.
        axes = [
            (index, round(entry))
            for row in quaternion.matrix(self._from_enu)
            for index, entry in enumerate(row)
            if round(entry)
        ]
        self._covariance_places = [(3 * i + j, a * b) for i, a in axes for j, b in axes]
        # Compile the remaining kernels now, and not on the first message.
        self.undo(ImuSample(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), self._from_enu))

    def apply(self, estimate: AttitudeEstimate) -> AttitudeEstimate:
        """The core's estimate as it is to be published."""
        if self._remove_gravity:
            accel = _plus_upward(estimate.accel, estimate.orientation, -GRAVITY)
            estimate = estimate._replace(accel=accel)
        if self._turned:
            covariance = estimate.orientation_covariance
            estimate = estimate._replace(
                orientation=quaternion.product(self._from_enu, estimate.orientation),
                orientation_covariance=tuple(
                    sign * covariance[place] for place, sign in self._covariance_places
                ),
            )
        return estimate

    def undo(self, sample: ImuSample) -> ImuSample:
        """A published sample as the core needs it. Without a sound orientation it is unchanged."""
        orientation = sample.orientation
        if orientation is None or not 0.0 < math.hypot(*orientation) < math.inf:
            return sample
        if self._turned:
            orientation = quaternion.product(self._to_enu, orientation)
            sample = sample._replace(orientation=orientation)
        if self._remove_gravity:
            sample = sample._replace(accel=_plus_upward(sample.accel, orientation, GRAVITY))
        return sample


def _plus_upward(accel: Vector, body_to_enu: Quaternion, amount: float) -> Vector:
    x, y, z = quaternion.matrix(quaternion.normalized(body_to_enu))[2]
    return accel[0] + amount * x, accel[1] + amount * y, accel[2] + amount * z
