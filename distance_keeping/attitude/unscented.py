"""Kraft's unscented filter on orientation times a vector space. It knows no sensor or motion.

A model moves the sigma points between `draw_points` and `merge_points`, or fills
`state.predicted` before `correct_by_points`. Only the leading `DYNAMIC` states move, so points are
drawn for those alone; the constant states ride along in them, which carries their correlations.
"""

import math

from distance_keeping.attitude.chart import difference, retract
from distance_keeping.attitude.state import (
    ANGLES,
    DYNAMIC,
    HEADING,
    MAX_ANGLE_VARIANCE,
    POINTS,
    SIZE,
    SPREAD,
    TILT,
    Record,
)
from distance_keeping.attitude.vectors import norm, quaternion_in, store, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.lie.quaternion import normalized

_WEIGHT = 1.0 / POINTS
_MEAN_TOLERANCE = 1e-7
"""rad. The last step is still taken, so the mean is far closer than this."""
_MEAN_ITERATIONS = 10


@kernel
def cholesky(matrix: Array, root: Array) -> None:
    """As many columns of the lower factor as `root` has.

    A direction that rounding has made singular gets a tiny variance.
    """
    for column in range(root.shape[1]):
        floor = 1e-14 * abs(matrix[column, column]) + 1e-30
        scale = 0.0
        for row in range(column, len(matrix)):
            rest = matrix[row, column]
            for k in range(column):
                rest -= root[row, k] * root[column, k]
            if row > column:
                root[row, column] = rest * scale
            else:
                root[row, column] = math.sqrt(rest if rest > floor else floor)
                scale = 1.0 / root[row, column] if rest > floor else 0.0


@kernel
def limit_variance(state: Record, index: int, limit: float) -> None:
    """Shrink one state's variance to `limit` if it is larger, keeping its correlations."""
    if state.covariance[index, index] > limit:
        scale = math.sqrt(limit / state.covariance[index, index])
        for k in range(SIZE):
            state.covariance[index, k] *= scale
            state.covariance[k, index] *= scale


@kernel
def draw_points(state: Record) -> None:
    """2n points of equal weight, at plus and minus sqrt(n) times each column of the root."""
    for angle in range(ANGLES):
        limit_variance(state, angle, MAX_ANGLE_VARIANCE)
    cholesky(state.covariance, state.root)
    mean = quaternion_in(state.orientation)
    for point in range(POINTS):
        column = point // 2
        reach = -SPREAD if point % 2 else SPREAD
        for k in range(SIZE):
            state.points[point, k] = state.mean[k] + reach * state.root[k, column]
        # The root is triangular, so only its first columns turn the orientation.
        q = retract(mean, vector_in(state.points[point])) if column < ANGLES else mean
        store(state.point_orientations[point], q)


@kernel
def _average_orientations(state: Record) -> None:
    """Iterate from `state.orientation` to the points' mean, leaving their errors in the points."""
    mean = quaternion_in(state.orientation)
    for _ in range(_MEAN_ITERATIONS):
        sum_x = sum_y = sum_z = 0.0
        for point in range(POINTS):
            x, y, z = difference(quaternion_in(state.point_orientations[point]), mean)
            state.points[point, 0], state.points[point, 1], state.points[point, 2] = x, y, z
            sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
        shift = (_WEIGHT * sum_x, _WEIGHT * sum_y, _WEIGHT * sum_z)
        mean = retract(mean, shift)
        if norm(shift) < _MEAN_TOLERANCE:
            break
    store(state.orientation, normalized(mean))


@kernel
def merge_points(state: Record) -> None:
    """Take mean and covariance from the points, which are left as deviations from that mean."""
    _average_orientations(state)
    for k in range(SIZE):
        total = 0.0
        for point in range(POINTS):
            total += state.points[point, k]
        for point in range(POINTS):
            state.points[point, k] -= _WEIGHT * total
        state.mean[k] = _WEIGHT * total if k >= ANGLES else 0.0
    for row in range(DYNAMIC):
        for column in range(SIZE):
            state.covariance[row, column] = 0.0
        for point in range(POINTS):
            deviation = _WEIGHT * state.points[point, row]
            for column in range(SIZE):
                state.covariance[row, column] += deviation * state.points[point, column]
    _mirror(state)


@kernel
def _mirror(state: Record) -> None:
    """Copy the covariance's upper triangle to the lower."""
    for row in range(SIZE):
        for column in range(row):
            state.covariance[row, column] = state.covariance[column, row]


@kernel
def absorb_angles(state: Record) -> None:
    """Move the corrected error angles into the orientation."""
    error = vector_in(state.mean)
    store(state.orientation, retract(quaternion_in(state.orientation), error))
    state.mean[0] = state.mean[1] = state.mean[2] = 0.0
    # The tilt axes turn with the heading, which matters when a compass returns.
    turn_pair(state, TILT, math.cos(error[HEADING]), math.sin(error[HEADING]))


@kernel
def turn_pair(state: Record, first: int, cosine: float, sine: float) -> None:
    """Turn two states that are the x and y of a horizontal vector about the vertical."""
    covariance = state.covariance
    x, y = state.mean[first], state.mean[first + 1]
    state.mean[first], state.mean[first + 1] = cosine * x - sine * y, sine * x + cosine * y
    for k in range(SIZE):
        x, y = covariance[first, k], covariance[first + 1, k]
        covariance[first, k] = cosine * x - sine * y
        covariance[first + 1, k] = sine * x + cosine * y
    for k in range(SIZE):
        x, y = covariance[k, first], covariance[k, first + 1]
        covariance[k, first] = cosine * x - sine * y
        covariance[k, first + 1] = sine * x + cosine * y


@kernel
def reset_variance(state: Record, index: int, variance: float) -> None:
    """Make one state independent of the others, with this variance."""
    for k in range(SIZE):
        state.covariance[index, k] = state.covariance[k, index] = 0.0
    state.covariance[index, index] = variance
    state.link.broken = 1


@kernel
def correct_by_gain(state: Record, innovation: float, variance: float) -> None:
    """Fuse a scalar, given its `variance`, `state.cross_covariance` = P H' and any `state.gain`.

    This is Joseph's form, so the covariance stays true where a part of the gain was set to zero.
    """
    gain, cross_covariance = state.gain, state.cross_covariance
    for row in range(SIZE):
        own_gain = gain[row]
        state.mean[row] += own_gain * innovation
        state.link.correction[row] += own_gain * innovation
        excess = own_gain * variance - cross_covariance[row]  # Zero for the optimal gain.
        for column in range(SIZE):
            change = excess * gain[column] - own_gain * cross_covariance[column]
            state.covariance[row, column] += change


@kernel
def state_gain(state: Record, index: int, noise: float) -> float:
    """Fill in the gain for a direct measurement of one vector state; returns its variance."""
    variance = max(state.covariance[index, index], 0.0) + noise
    for k in range(SIZE):
        state.cross_covariance[k] = state.covariance[index, k]
        state.gain[k] = state.cross_covariance[k] / variance
    return float(variance)


@kernel
def _whiten(state: Record, noise: float) -> float:
    """Turn the innovation and its cross-covariances into those of three unit measurements."""
    root = state.innovation_root
    for axis in range(3):
        state.innovation_covariance[axis, axis] += noise
    cholesky(state.innovation_covariance, root)
    for axis in range(3):
        for earlier in range(axis):
            state.innovation[axis] -= root[axis, earlier] * state.innovation[earlier]
            for k in range(SIZE):
                state.cross_covariances[axis, k] -= (
                    root[axis, earlier] * state.cross_covariances[earlier, k]
                )
        scale = 1.0 / root[axis, axis]
        state.innovation[axis] *= scale
        for k in range(SIZE):
            state.cross_covariances[axis, k] *= scale
    length = norm(vector_in(state.innovation))
    return length * length


@kernel
def _compare_with_points(state: Record) -> None:
    """Subtract the mean prediction from the innovation, and form the covariances."""
    for axis in range(3):
        total = 0.0
        for point in range(POINTS):
            total += state.predicted[point, axis]
        state.innovation[axis] -= _WEIGHT * total
        for point in range(POINTS):
            state.predicted[point, axis] -= _WEIGHT * total
        for other in range(axis + 1):
            total = 0.0
            for point in range(POINTS):
                total += state.predicted[point, axis] * state.predicted[point, other]
            state.innovation_covariance[axis, other] = _WEIGHT * total
        for k in range(SIZE):
            total = 0.0
            for point in range(POINTS):
                total += state.predicted[point, axis] * state.points[point, k]
            state.cross_covariances[axis, k] = _WEIGHT * total


@kernel
def correct_by_points(state: Record, noise: float, gate: float) -> bool:
    """Fuse the 3-vector in `state.innovation`, against each merged point's `state.predicted`.

    `noise` is the variance on each axis. Returns whether the measurement was inside the chi-square
    `gate`; outside it, the weight falls with the squared distance.
    """
    _compare_with_points(state)
    distance = _whiten(state, noise)
    weight = 1.0 if distance <= gate else gate / distance
    for axis in range(3):
        for row in range(SIZE):
            gain = weight * state.cross_covariances[axis, row]
            state.mean[row] += gain * state.innovation[axis]
            for column in range(SIZE):
                state.covariance[row, column] -= gain * state.cross_covariances[axis, column]
    absorb_angles(state)
    return distance <= gate
