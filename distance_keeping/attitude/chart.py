"""The three error angles around an orientation: q = exp(heading) exp(tilt) mean, in world axes.

Keeping heading outermost makes gravity exactly blind to it, so tilt stays accurate however
uncertain heading becomes.
"""

import math

from distance_keeping.core.compiled import kernel
from distance_keeping.lie.quaternion import conjugate, exp, log, product
from distance_keeping.samples import Quaternion, Vector


@kernel
def retract(mean: Quaternion, error: Vector) -> Quaternion:
    """The orientation at `error` (tilt x, tilt y, heading; rad) from `mean`."""
    tilt_x, tilt_y, heading = error
    return product(exp((0.0, 0.0, heading)), product(exp((tilt_x, tilt_y, 0.0)), mean))


@kernel
def difference(q: Quaternion, mean: Quaternion) -> Vector:
    """The error angles that take `mean` to `q`: the inverse of `retract`."""
    w, x, y, z = product(q, conjugate(mean))
    length = math.sqrt(w * w + z * z)
    cosine, sine = (w / length, z / length) if length > 0.0 else (1.0, 0.0)
    tilt = log((length, cosine * x + sine * y, cosine * y - sine * x, 0.0))
    return tilt[0], tilt[1], log((cosine, 0.0, 0.0, sine))[2]
