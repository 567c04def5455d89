"""The attitude estimator with a backward pass, for recorded samples."""

from array import array
from collections.abc import Iterator

import numpy as np

from distance_keeping.attitude.estimator import AttitudeEstimator, estimate_from_row
from distance_keeping.attitude.smoothing import BackwardPass
from distance_keeping.attitude.step import OUTPUTS
from distance_keeping.samples import AttitudeEstimate, FieldSample, HeadingSample, ImuSample


class AttitudeSmoother(AttitudeEstimator):
    """An estimator that remembers its run, so that later samples can improve earlier estimates.

    Memory grows by about 200 MB for an hour at 100 Hz.
    """

    _longest_run = 0.0  # The backward pass notes the state after each sample.

    def reset(self) -> None:
        super().reset()
        self._backward = BackwardPass(self._params, self._state)
        self._times, self._rows = array("d"), array("d")

    def _add(self, sample: ImuSample | FieldSample | HeadingSample) -> AttitudeEstimate | None:
        estimate = super()._add(sample)
        if estimate is not None:
            self._backward.note(self._state, len(self._times))
            self._times.append(estimate.t)
            self._rows.frombytes(self._row.tobytes())
        return estimate

    def smoothed(self) -> Iterator[AttitudeEstimate]:
        """One estimate for each that `add` has returned so far, in order, given all samples."""
        rows = np.array(self._rows).reshape(-1, OUTPUTS)
        self._backward.correct(rows)
        for t, row in zip(self._times, rows, strict=False):
            yield estimate_from_row(t, tuple(row.tolist()))
