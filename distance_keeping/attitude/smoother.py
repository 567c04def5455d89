"""A Rauch-Tung-Striebel pass back over the filter's updates, for offline use."""

from array import array
from collections.abc import Iterator

import numpy as np

from distance_keeping.attitude.chart import retract
from distance_keeping.attitude.estimator import AttitudeEstimator
from distance_keeping.attitude.state import ANGLES, BIAS, POINTS, SIZE, SPREAD, Records
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample

_DEFAULTS = AttitudeParams()
_BATCH = 256
_KEPT = BIAS + 3
"""The leading states that the output needs: the angles and the bias."""
_WIDTH = 26
"""Numbers in an AttitudeEstimate."""


class AttitudeSmoother(AttitudeEstimator):
    """An estimator that remembers its run, so that later samples can improve earlier estimates.

    Memory grows by about 200 MB for an hour at 100 Hz.
    """

    def __init__(self, params: AttitudeParams = _DEFAULTS) -> None:
        if params.attitude_model != "inertial":
            raise InputError("smoothing needs the parameter 'attitude_model' to be inertial")
        super().__init__(params)

    def reset(self) -> None:
        super().reset()
        self._estimates = array("d")
        self._update_rows: list[int] = []
        self._snapshots: list[Records] = [self._state.copy()]
        self._links: list[tuple[Array, Array, Array]] = []
        self._updates = 0

    def add(self, sample: ImuSample | FieldSample | HeadingSample) -> AttitudeEstimate | None:
        estimate = super().add(sample)
        if estimate is None:
            return None
        state = self._state
        if state["updates"][0] != self._updates:
            self._updates = state["updates"][0]
            self._update_rows.append(len(self._estimates) // _WIDTH)
            self._snapshots.append(state.copy())
            state["correction"], state["forgot"] = 0.0, 0
            if len(self._snapshots) > _BATCH:
                self._link()
        self._estimates.append(estimate.t)
        for part in estimate[1:]:
            self._estimates.extend(part)
        return estimate

    def smoothed(self) -> Iterator[AttitudeEstimate]:
        """One estimate for each sample accepted so far, in order, given all of them."""
        self._link()
        after, before, shrinkage = self._backward()
        rows = np.array(self._estimates).reshape(-1, _WIDTH)
        edges = [0, *self._update_rows, len(rows)]
        for k in range(len(edges) - 1):
            # Between two updates the filter only integrates, so its error changes evenly.
            count = edges[k + 1] - edges[k]
            for i, row in enumerate(rows[edges[k] : edges[k + 1]]):
                error = after[k] + (before[k] - after[k]) * (i / count)
                yield _corrected(row, error, shrinkage[k])

    def _link(self) -> None:
        """Reduce the snapshots to what the backward pass needs of each update."""
        if len(self._snapshots) < 2:
            return
        states = np.concatenate(self._snapshots)
        self._snapshots = self._snapshots[-1:]
        earlier, later = states[:-1], states[1:]
        points = later["points"]
        prior = points.transpose(0, 2, 1) @ points / POINTS
        # Each pair of points shows where one column of the root went.
        moved = (points[:, 0::2] - points[:, 1::2]) / (2 * SPREAD)
        unbroken = (later["forgot"] == 0) & (later["updates"] == earlier["updates"] + 1)
        gains = np.zeros_like(prior)
        transitions = np.linalg.solve(later["root"][unbroken].transpose(0, 2, 1), moved[unbroken])
        crosses = earlier["covariance"][unbroken] @ transitions
        gains[unbroken] = np.linalg.solve(prior[unbroken], crosses.transpose(0, 2, 1))
        learnt = later["covariance"] - prior
        corrections = later["correction"] * unbroken[:, None]
        self._links.append(
            (gains.transpose(0, 2, 1).astype(np.float32), corrections, learnt.astype(np.float32))
        )

    def _backward(self) -> tuple[Array, Array, Array]:
        """For each span between updates: the filter's error at its start and at its end, and the
        change in the angles' covariance.
        """
        k = len(self._update_rows)
        after, before = np.zeros((2, k + 1, _KEPT))
        shrinkage = np.zeros((k + 1, ANGLES, ANGLES))
        error, change = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        for gains, corrections, learnt in reversed(self._links):
            for i in reversed(range(len(gains))):
                k -= 1
                at_end = error + corrections[i]
                error, change = gains[i] @ at_end, gains[i] @ (change + learnt[i]) @ gains[i].T
                if gains[i, 0, 0]:
                    after[k], before[k] = error[:_KEPT], at_end[:_KEPT]
                    shrinkage[k] = change[:ANGLES, :ANGLES]
        return after, before, shrinkage


def _corrected(row: Array, error: Array, shrinkage: Array) -> AttitudeEstimate:
    t, w, x, y, z, p, q, r, ax, ay, az, bx, by, bz = row[:14].tolist()
    tilt_x, tilt_y, heading, dx, dy, dz = error.tolist()
    covariance: Array = row[14:23] + shrinkage.ravel()
    if not covariance[::4].min() > 0:  # Rounding, where a huge variance shrinks to almost none.
        covariance = row[14:23]
    return AttitudeEstimate(
        t,
        retract((w, x, y, z), (tilt_x, tilt_y, heading)),
        (p - dx, q - dy, r - dz),
        (ax, ay, az),
        (bx + dx, by + dy, bz + dz),
        tuple(covariance.tolist()),
        (row[23], row[24], row[25]),
    )
