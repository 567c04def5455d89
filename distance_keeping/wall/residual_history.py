"""What one wall sensor's recent residuals show: a rough wall, a step in it, or a drift."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from distance_keeping.wall.readings import Residual

_STEP_READINGS, _STEP_TIME, _STEP_SPREAD = 3, 0.35, 0.06
"""A step: so many rejected readings in a row, over so long (s), within this (m) of their mean."""

_SCATTER_GAIN = 5.0
"""Successive readings strike nearly the same lump, so residuals understate its size."""
_SCATTER_TIME, _ROUGHNESS_TIME = 2.0, 10.0
"""s, the memories of the noise, and of its peak."""
_LEAST_SCATTER, _COARSE = 0.002, 0.05
"""m: the growth of the scatter starts from the first; noise above the second hides any relief."""
_UNSEEN_RELIEF, _MOST_SCATTER = 0.25, 0.017
"""The share of the scatter's variance that averaging along the wall does not remove, and
the most (m) that the scatter can be."""

_DRIFT_GAIN, _DRIFT_SIGMAS = 0.25, 0.9
"""The mean of normalised residuals takes this share of each. White ones keep it near 0.38."""
_FUSED_TIME, _LONGEST_INTERVAL = 0.7, 0.5
"""s"""


class _Run(NamedTuple):
    """Residuals of one beam that were rejected, and alike."""

    since: float
    length: int
    mean: float


class ResidualHistory(NamedTuple):
    """Immutable, so that the filter can be rewound.

    `noise` (m2) is the variance that the change of a residual between readings implies, `lumps`
    that which the differences between beams imply, and
    `stated` that which the sensor claims. `scatter` is what the surface adds to each beam.
    """

    t: float = -math.inf
    fused_t: float = -math.inf
    rejected_since: float = math.inf
    step: float = 0.0
    noise: float = 0.0
    lumps: float = 0.0
    stated: float = 0.0
    scatter: float = 0.0
    distance_drift: float = 0.0
    angle_drift: float = 0.0
    remainders: Mapping[int, float] = {}
    runs: Mapping[int, _Run] = {}
    unconfirmed: bool = False
    """The filter has moved to another surface, and no beam has passed the gate since."""

    @property
    def unevenness(self) -> float:
        """The variance (m2) of the distance that comes from the wall's not being one plane."""
        relief = _UNSEEN_RELIEF * self.scatter
        if not self.runs:
            return relief
        edges = [run.mean**2 / 4 for run in self.runs.values() if run.length > 1]
        return relief + max(edges, default=0.0)

    def interval(self, t: float) -> float:
        """Seconds from the last reading to `t`, but no more than a slow sensor's period."""
        return min(max(t - self.t, 0.0), _LONGEST_INTERVAL)

    def is_fused(self, t: float) -> bool:
        """Whether a beam has lately passed the gate."""
        return t - self.fused_t < _FUSED_TIME

    def rejected_for(self, t: float) -> float:
        """Seconds for which readings have kept coming with no beam passing."""
        return t - self.rejected_since

    def steps(self) -> list[int]:
        """The beams that keep finding another surface."""
        return [
            beam
            for beam, run in self.runs.items()
            if run.length >= _STEP_READINGS and self.t - run.since >= _STEP_TIME
        ]

    def drifts(self) -> tuple[float, float]:
        """Seconds' worth of doubt that the last reading casts on distance and on angle."""
        distance = _positive(abs(self.distance_drift) - _DRIFT_SIGMAS)
        return self.step * distance, self.step * _positive(abs(self.angle_drift) - _DRIFT_SIGMAS)

    def stepped(self, t: float) -> "ResidualHistory":
        """After the filter has moved to the other surface."""
        return self._replace(
            fused_t=t, rejected_since=math.inf, remainders={}, runs={}, unconfirmed=True
        )

    def after(
        self,
        t: float,
        residuals: list[Residual],
        remainders: list[float],
        variances: list[float],
        passed: list[bool],
    ) -> "ResidualHistory":
        """With one more reading: its residuals before and after the update, and their variances."""
        step, fused = self.interval(t), any(passed)
        follows = t - self.t <= 2 * _LONGEST_INTERVAL
        noise, stated, kept, runs, normalised = self.noise, self.stated, {}, {}, []
        lumps = self.lumps
        _, values, _, by_angles, _, _ = zip(*residuals, strict=True)
        middle, count = sum(values) / len(values), len(values)
        is_whole, full_gain = all(passed) and count > 1, min(step / _SCATTER_TIME, 0.05)
        for k, (beam, value, claimed, _, _, _) in enumerate(residuals):
            if not passed[k]:
                runs[beam] = self._extended(residuals[k], t, follows)
                continue
            if claimed < 4 * _COARSE * _COARSE:
                kept[beam] = remainders[k]
            normalised.append(value / math.sqrt(variances[k]))
            if follows and beam in self.remainders:
                # What the filter did not know of its own motion is no fault of the wall's.
                spread = change = (value - self.remainders[beam]) ** 2 / 2
                if is_whole:  # The gyro shows slow lumps too, as a false turn.
                    spread = (value - middle) ** 2 * count / (count - 1)
                own = _positive(variances[k] - claimed - self.scatter)
                gain = full_gain / (1 + (own + claimed) / (_COARSE * _COARSE)) ** 2
                most = 7 * (noise + lumps + claimed + _LEAST_SCATTER * _LEAST_SCATTER)
                noise += gain * ((most if most < change else change) - noise)
                lumps += gain * ((most if most < spread else spread) - lumps)
                stated += gain * (claimed + own / 2 - stated)

        distance_drift, angle_drift = self.distance_drift, self.angle_drift
        if normalised:
            common = sum(normalised) / math.sqrt(len(normalised))
            distance_drift += _DRIFT_GAIN * (_limited(common) - distance_drift)
        if len(normalised) == len(residuals) > 1:
            middle, turn = sum(by_angles) / count, 0.0
            for by_angle, sigmas in zip(by_angles, normalised, strict=True):
                turn += math.copysign(1, by_angle - middle) * sigmas
            angle_drift += _DRIFT_GAIN * (_limited(turn / math.sqrt(count)) - angle_drift)
        slow = lumps - 1.5 * noise - 0.5 * stated if count > 1 else noise - 1.6 * stated
        scatter = _positive(noise - 1.3 * stated) + _SCATTER_GAIN * _positive(slow)
        scatter = min(scatter, _MOST_SCATTER**2)
        return ResidualHistory(
            t,
            t if fused else self.fused_t,
            math.inf if fused else min(self.rejected_since, t) if follows else t,
            step * fused,
            noise,
            lumps,
            stated,
            max(scatter, self.scatter * (1 - step / _ROUGHNESS_TIME)),
            distance_drift,
            angle_drift,
            kept,
            runs,
            self.unconfirmed and not fused,
        )

    def _extended(self, residual: Residual, t: float, follows: bool) -> _Run:
        run = self.runs.get(residual.beam) if follows else None
        spread = _STEP_SPREAD + 2 * math.sqrt(residual.variance + self.scatter / _SCATTER_GAIN)
        if run is None or abs(residual.value - run.mean) > spread:
            return _Run(t, 1, residual.value)
        mean = run.mean + (residual.value - run.mean) / min(run.length + 1, 5)
        return _Run(run.since, run.length + 1, mean)


def _positive(value: float) -> float:
    """As `max(value, 0.0)`, in a third of its time."""
    return 0.0 if value < 0.0 else value


def _limited(sigmas: float) -> float:
    return -3.0 if sigmas < -3.0 else 3.0 if sigmas > 3.0 else sigmas
