"""A Rauch-Tung-Striebel pass back over the inertial model's updates."""

import numpy as np

from distance_keeping.attitude.chart import retract
from distance_keeping.attitude.state import ANGLES, BIAS, DYNAMIC, SIZE, SPREAD, Records
from distance_keeping.attitude.step import ANGULAR_RATE, COVARIANCE, GYRO_BIAS
from distance_keeping.attitude.vectors import quaternion_in, store, vector_in
from distance_keeping.core.compiled import kernel
from distance_keeping.core.numerics import Array
from distance_keeping.errors import InputError
from distance_keeping.params.attitude import AttitudeParams

_BATCH = 256
_KEPT = BIAS + 3
"""The leading states that the output needs: the angles and the bias."""


class BackwardPass:
    """Remembers each update of a run that began with `state`, in about 2 kB."""

    def __init__(self, params: AttitudeParams, state: Records) -> None:
        if params.attitude_model != "inertial":
            raise InputError("smoothing needs the parameter 'attitude_model' to be inertial")
        self._snapshots: list[Records] = [state.copy()]
        self._updates = 0
        self._update_rows: list[int] = []
        self._links: list[tuple[Array, Array, Array]] = []

    def note(self, state: Records, row: int) -> None:
        """Call after the sample that gave the estimate `row`, at least for each update."""
        if state["updates"][0] == self._updates:
            return
        self._updates = state["updates"][0]
        self._update_rows.append(row)
        self._snapshots.append(state.copy())
        link = state["link"]
        link["correction"], link["broken"] = 0.0, 0
        if len(self._snapshots) > _BATCH:
            self._reduce()

    def correct(self, rows: Array) -> None:
        """Turn all the run's rows of estimates into smoothed ones, in place."""
        self._reduce()
        edges = np.array([0, *self._update_rows, len(rows)])
        _apply(rows, edges, *self._errors())

    def _reduce(self) -> None:
        """Reduce the snapshots to each update's smoother gain, correction and covariance change."""
        if len(self._snapshots) < 2:
            return
        states = np.concatenate(self._snapshots)
        self._snapshots = self._snapshots[-1:]
        earlier, later = states[:-1], states[1:]
        prior = later["link"]["prior"]
        whole = (later["link"]["broken"] == 0) & (later["updates"] == earlier["updates"] + 1)
        # Each pair of sigma points shows where one column of the root went.
        points = later["points"][whole, :, :DYNAMIC]
        moved = (points[:, 0::2] - points[:, 1::2]) / (2 * SPREAD)
        transposed = np.tile(np.eye(SIZE), (len(points), 1, 1))
        roots = later["root"][whole, :DYNAMIC]
        transposed[:, :DYNAMIC, :DYNAMIC] = np.linalg.solve(roots.transpose(0, 2, 1), moved)
        cross_covariances = earlier["covariance"][whole] @ transposed
        gains = np.zeros(prior.shape, np.float32)
        solved = np.linalg.solve(prior[whole], cross_covariances.transpose(0, 2, 1))
        gains[whole] = solved.transpose(0, 2, 1)
        change = (later["covariance"] - prior).astype(np.float32)
        self._links.append((gains, later["link"]["correction"] * whole[:, None], change))

    def _errors(self) -> tuple[Array, Array, Array]:
        """For each span between updates: the filter's error at its start and at its end, and the
        change in the angles' covariance.
        """
        k = len(self._update_rows)
        at_start, at_end = np.zeros((2, k + 1, _KEPT))
        shrinkage = np.zeros((k + 1, ANGLES, ANGLES))
        error, change = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        for gains, corrections, changes in reversed(self._links):
            for i in reversed(range(len(gains))):
                k -= 1
                later = error + corrections[i]
                error, change = gains[i] @ later, gains[i] @ (change + changes[i]) @ gains[i].T
                if gains[i, 0, 0]:
                    at_start[k], at_end[k] = error[:_KEPT], later[:_KEPT]
                    shrinkage[k] = change[:ANGLES, :ANGLES]
        return at_start, at_end, shrinkage


@kernel
def _apply(rows: Array, edges: Array, at_start: Array, at_end: Array, shrinkage: Array) -> None:
    error = np.empty(_KEPT)
    for span in range(len(edges) - 1):
        count = int(edges[span + 1] - edges[span])
        for i in range(count):
            row = rows[edges[span] + i]
            # Between two updates the filter only integrates, so its error changes evenly.
            for k in range(_KEPT):
                error[k] = at_start[span, k] + (at_end[span, k] - at_start[span, k]) * i / count
            store(row, retract(quaternion_in(row), vector_in(error)))
            positive = True  # Not so after rounding, where a huge variance shrinks to almost none.
            for axis in range(3):
                row[ANGULAR_RATE + axis] -= error[BIAS + axis]
                row[GYRO_BIAS + axis] += error[BIAS + axis]
                positive &= row[COVARIANCE + 4 * axis] + shrinkage[span, axis, axis] > 0.0
            for entry in range(9 if positive else 0):
                row[COVARIANCE + entry] += shrinkage[span, entry // 3, entry % 3]
