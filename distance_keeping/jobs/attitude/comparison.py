"""What the attitude command hands to its report. Importing this loads no plotting library."""

from typing import NamedTuple

from distance_keeping.attitude.scores import Errors
from distance_keeping.core.numerics import Array


class Comparison(NamedTuple):
    """Estimates beside a reference, a row for each IMU sample. `t` counts from the first."""

    t: Array
    orientation: Array
    covariance: Array
    rate: Array
    rate_variance: Array
    gyro: Array
    truth: Array
    true_rate: Array
    errors: Errors
