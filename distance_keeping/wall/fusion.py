"""Fusing measurements into any wall filter: the H1/H2 switch and the outlier gate.

A heading is fused whenever there is one (the paper's H2). A wall fix adds angle and distance (H1).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from distance_keeping.core.numerics import wrap
from distance_keeping.params.wall import WallTuning
from distance_keeping.samples import WallEstimate, WallFix
from distance_keeping.wall.belief import ANGLE, DISTANCE, HEADING, Belief
from distance_keeping.wall.inputs import Inputs

_UNKNOWN = 10.0
"""m2 or rad2: the variance of a state that the next measurement alone should set."""

_CHALLENGER_FIXES = 3
_CHALLENGER_TIME = 0.4
"""s. A challenger takes over once it has this many fixes, over at least this long."""

_MIN_STEP = 1e-5
"""s: a shorter prediction is only rounding in the stamps."""

_MAX_BLIND_TIME = 30.0
"""s without a fix, after which the next one starts the filter afresh."""

_JUMP_SIGMAS, _JUMP_ANGLE = 8.0, 0.35
"""A heading off by both of these (the second in rad) has a new reference, as after a reset."""


class WallFilter(Protocol):
    """What differs between the wall filters: their states and how they predict."""

    @property
    def integrates_gyro(self) -> bool:
        """If so, the heading from a sound IMU adds nothing."""

    @property
    def doubts(self) -> tuple[tuple[int, float], ...]:
        """States and variances to add when fixes fail the gate: the rates may have been wrong."""

    def start(self, t: float, inputs: Inputs) -> Belief: ...
    def predict(self, belief: Belief, t: float, inputs: Inputs) -> None: ...
    def rates(self, belief: Belief) -> tuple[float, float, float, float]: ...
    def extras(self, belief: Belief) -> dict[str, float]: ...


class Innovation(NamedTuple):
    """A fix beside the prediction: measured minus predicted (m, rad), and their expected size."""

    fix: WallFix
    distance: float
    angle: float
    distance_sigma: float
    angle_sigma: float
    nis: float
    accepted: bool


@dataclass(slots=True)
class Track:
    """A belief, and the rival that rejected fixes are building up.

    One false dot starts a challenger that dies at the next sound fix. After a true step in the
    wall the challenger keeps agreeing with the fixes, and takes over.
    """

    belief: Belief
    fix_t: float
    challenger: Belief | None = None
    challenger_since: float = 0.0
    challenger_fixes: int = 0

    def beliefs(self) -> tuple[Belief, ...]:
        """All that must be carried forward."""
        return (self.belief,) if self.challenger is None else (self.belief, self.challenger)

    def copy(self) -> "Track":
        """An independent copy."""
        challenger = self.challenger and self.challenger.copy()
        return Track(
            self.belief.copy(), self.fix_t, challenger, self.challenger_since, self.challenger_fixes
        )


class Fusion:
    """The steps of a wall filter. It keeps no state of its own, so any step can be redone."""

    def __init__(self, model: WallFilter, tuning: WallTuning, inputs: Inputs) -> None:
        self.filter, self._inputs = model, inputs
        self._heading_variance = tuning.heading_noise**2
        passing = tuning.gate_probability
        # The chi-square quantile for two degrees of freedom.
        self._gate = -2 * math.log1p(-passing) if passing < 1 else math.inf

    def predict(self, track: Track, t: float) -> None:
        """Move on to time `t`."""
        for belief in track.beliefs():
            if t > belief.t + _MIN_STEP:
                self.filter.predict(belief, t, self._inputs)

    def fuse_heading(self, track: Track, yaw: float) -> None:
        """H2."""
        for belief in track.beliefs():
            innovation = wrap(yaw - belief.state[HEADING])
            expected = belief.covariance[HEADING, HEADING] + self._heading_variance
            if abs(innovation) > max(_JUMP_SIGMAS * math.sqrt(expected), _JUMP_ANGLE):
                belief.widen(HEADING, _UNKNOWN**3)
            row = np.zeros(len(belief.state))
            row[HEADING] = 1.0
            belief.update(row, innovation, self._heading_variance)

    def fuse_fix(self, track: Track | None, fix: WallFix) -> tuple[Track, Innovation]:
        """H1, if the fix passes the gate. With no track, the fix starts one."""
        if track is None or fix.t - track.fix_t > _MAX_BLIND_TIME:
            belief = self._afresh(fix)
            return Track(belief, fix.t), self._compare(belief, fix)

        innovation = self._compare(track.belief, fix)
        if innovation.accepted:
            _update(track.belief, fix)
            return Track(track.belief, fix.t), innovation
        if track.challenger and (rival := self._compare(track.challenger, fix)).accepted:
            _update(track.challenger, fix)
            track.challenger_fixes += 1
            lasted = fix.t - track.challenger_since
            if track.challenger_fixes >= _CHALLENGER_FIXES and lasted >= _CHALLENGER_TIME:
                return Track(track.challenger, fix.t), rival
            return track, innovation
        if track.challenger:
            # It inherited the track's rates and failed too, so they may be wrong beyond all doubts.
            challenger = self._afresh(fix)
        else:
            challenger = track.belief.copy()
            for index, variance in self.filter.doubts:
                challenger.widen(index, variance)
            _anchor(challenger, fix)
        return Track(track.belief, track.fix_t, challenger, fix.t, 1), innovation

    def estimate(self, track: Track, t: float) -> WallEstimate:
        """The track as it is published."""
        belief = track.belief
        surge, yaw_rate, surge_variance, yaw_rate_variance = self.filter.rates(belief)
        return WallEstimate(
            t,
            belief.state.item(DISTANCE),
            wrap(belief.state.item(ANGLE)),
            surge,
            yaw_rate,
            belief.covariance.item(DISTANCE, DISTANCE),
            belief.covariance.item(ANGLE, ANGLE),
            surge_variance,
            yaw_rate_variance,
        )

    def _afresh(self, fix: WallFix) -> Belief:
        belief = self.filter.start(fix.t, self._inputs)
        belief.widen(HEADING, _UNKNOWN**3)
        _anchor(belief, fix)
        return belief

    def _compare(self, belief: Belief, fix: WallFix) -> Innovation:
        covariance = belief.covariance
        distance = fix.distance - belief.state.item(DISTANCE)
        angle = wrap(fix.angle - belief.state.item(ANGLE))
        distance_variance = covariance.item(DISTANCE, DISTANCE) + fix.distance_variance
        angle_variance = covariance.item(ANGLE, ANGLE) + fix.angle_variance
        if math.isnan(angle):
            nis = distance**2 / distance_variance
        else:
            slope = (covariance.item(DISTANCE, ANGLE) + fix.covariance) / angle_variance
            remaining = max(distance_variance - slope**2 * angle_variance, 1e-18)
            nis = angle**2 / angle_variance + (distance - slope * angle) ** 2 / remaining
        sigmas = math.sqrt(distance_variance), math.sqrt(angle_variance)
        return Innovation(fix, distance, angle, *sigmas, nis, nis <= self._gate)


def _anchor(belief: Belief, fix: WallFix) -> None:
    """Take distance and angle from the fix alone."""
    belief.state[DISTANCE] = fix.distance
    belief.widen(DISTANCE, _UNKNOWN)
    if math.isnan(fix.angle):
        belief.widen(ANGLE, 0.2**2)
    else:
        belief.state[ANGLE] = fix.angle
        belief.widen(ANGLE, _UNKNOWN)
    _update(belief, fix)


def _update(belief: Belief, fix: WallFix) -> None:
    """Two scalar updates: the angle, then the part of the distance that is independent of it."""
    row = np.zeros(len(belief.state))
    slope = angle = 0.0
    if not math.isnan(fix.angle):
        row[ANGLE] = 1.0
        angle = wrap(fix.angle - belief.state[ANGLE])
        belief.update(row, angle, fix.angle_variance)
        slope, angle = fix.covariance / fix.angle_variance, wrap(fix.angle - belief.state[ANGLE])
    row[ANGLE], row[DISTANCE] = -slope, 1.0
    variance = fix.distance_variance - slope * fix.covariance
    belief.update(row, fix.distance - belief.state[DISTANCE] - slope * angle, variance)
