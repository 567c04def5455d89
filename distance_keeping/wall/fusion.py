"""Fusing measurements into any wall filter: the H1/H2 switch, the outlier gate, and steps.

A heading is fused whenever there is one (the paper's H2). A reading adds angle and distance (H1),
beam by beam, so that one false dot does not cost the other.
"""

import math

import numpy as np

from distance_keeping.core.numerics import Array, wrap
from distance_keeping.params.wall import WallParams, WallTuning
from distance_keeping.samples import WallEstimate, WallFix
from distance_keeping.wall.belief import ANGLE, DISTANCE, HEADING, Belief, innovation_sizes
from distance_keeping.wall.fusion_state import Innovation, Track, WallFilter
from distance_keeping.wall.geometry import Pose
from distance_keeping.wall.inputs import Inputs
from distance_keeping.wall.readings import Reading, Residual, Sensor, Sensors
from distance_keeping.wall.residual_history import ResidualHistory
from distance_keeping.wall.retiming import Lateness, follow_search

_UNKNOWN = 10.0
"""m2 or rad2: the variance of a state that the next measurement alone should set."""
_UNMEASURED_ANGLE = 0.2
"""rad: how square to the wall a pilot is taken to fly."""
_ASKEW = 0.7
"""rad. One reading is not enough to show a larger angle, since a particle gives one too."""
_FIRST_ANGLE, _SUDDEN_TURN = 0.15, 0.25
"""rad: what a particle near the wall may add to a first angle; and how far beyond its noise a later
one may be off, however unsure the filter, before it needs confirming."""
_FIRST_HEADING = 3.0
"""s after the first range, in which the heading of that range stands."""
_OBLIQUITY = 0.5
"""sqrt(s): the tangent of the largest such angle that is allowed for, over a second."""
_FASTEST = 0.7
"""m/s. A wilder estimate must not open the gate by way of the doubt about the delay."""
_RACING, _RACING_TIME = 0.35, 0.15
"""m/s, and s of rejected readings: faster than a hold moves, and longer than a particle lasts."""
_MIN_STEP = 1e-5
"""s: a shorter prediction is only rounding in the stamps."""

_MAX_BLIND_TIME, _MAX_REJECTED_TIME = 30.0, 1.0
"""s with no reading, after which the next starts the filter afresh; and of readings that all fail
the gate and make no step."""
_NEW_DELAY, _SETTLING_TIME = 0.2, 8.0
"""s: a change of delay that matters, and the time that the filter needs to settle after it."""
_STEEPEST = 2.5
"""The largest tangent of the angle by which turning is taken to sweep a range."""
_ANGLE_GAP = 1.2
"""s with no measured angle, after which the gyro's may be wrong."""
_CONFIRMED = 5
"""Readings that must have agreed on an angle before one beam may be overruled."""

_FIRST_SCATTER, _ROUGH = 0.012, 0.013
"""m. Until the dots show otherwise, they are taken to fall on growth. With more than the second,
the slope that a sensor sees is that of a lump."""
_RELIEF = 0.08
"""m. A point this near the wall is growth on it, and never an outlier."""
_SURE_DISTANCE = 0.05
"""m. A less certain filter cannot tell which of two beams is right."""

_JUMP_SIGMAS, _JUMP_ANGLE, _HEADING_GAP = 8.0, 0.35, 1.0
"""A heading off by both of these (the second in rad), or after such a gap (s), has a new
reference."""
_HEADING_WANDER = 0.05
"""rad: the error of a compass beside steel, which counts while the gyro is sound."""
_SONAR_WANDER = 0.01
"""m/sqrt(s), of the sonar's offset from the other sensors."""


class Fusion:
    """The steps of a wall filter. It keeps no state of its own, so any step can be redone."""

    def __init__(
        self, model: WallFilter, tuning: WallTuning, inputs: Inputs, sensors: Sensors | None = None
    ) -> None:
        self.filter, self._inputs = model, inputs
        self._sensors = sensors or Sensors(WallParams())
        self._heading_variance = tuning.heading_noise**2
        passing = tuning.gate_probability
        # The chi-square quantile for two degrees of freedom.
        self._gate = -2 * math.log1p(-passing) if passing < 1 else math.inf

    def predict(self, track: Track, t: float) -> None:
        """Move on to time `t`."""
        if t > track.belief.t + _MIN_STEP:
            if t - track.angle_t > _ANGLE_GAP:  # Unseen, a wall is more likely flat than curved.
                for index, _ in self.filter.angle_doubts:
                    track.belief.state[index] *= math.exp((track.belief.t - t) / _ANGLE_GAP)
            self.filter.predict(track.belief, t, self._inputs)

    def coast(self, track: Track, ticks: list[float]) -> list[Belief]:
        """As `predict` for so many of the ticks as go in one call, with a copy of each belief.

        Those are all that follow soon on a measured angle, or none.
        """
        plain = [t for t in ticks if t - track.angle_t <= _ANGLE_GAP]
        return self.filter.coast(track.belief, plain, self._inputs) if plain else []

    def fuse_heading(self, track: Track, yaw: float) -> None:
        """H2."""
        belief, variance = track.belief, self._heading_variance
        if self.filter.integrates_gyro and self._inputs.is_inertial(belief.t):
            variance += _HEADING_WANDER**2
        innovation = wrap(yaw - belief.state[HEADING])
        expected = math.sqrt(abs(belief.covariance[HEADING, HEADING]) + variance)
        jumped = abs(innovation) > max(_JUMP_SIGMAS * expected, _JUMP_ANGLE)
        if jumped or belief.t - track.heading_t > _HEADING_GAP:
            belief.widen(HEADING, _UNKNOWN**3)
        row = np.zeros(len(belief.state))
        row[HEADING] = 1.0
        belief.update(row, innovation, variance)
        track.heading_t = belief.t

    def fuse_fix(self, track: Track | None, fix: WallFix) -> tuple[Track, Innovation]:
        """As `fuse`, for a measured distance and angle."""
        return self.fuse(track, Reading.of_fix(fix))

    def fuse(self, track: Track | None, reading: Reading) -> tuple[Track, Innovation]:
        """H1, for the beams that pass the gate. With no track, the reading starts one."""
        if track is None or reading.t - track.fix_t > _MAX_BLIND_TIME:
            return self._start(reading)
        if track.belief.state.item(DISTANCE) < 0 and math.cos(track.belief.state[ANGLE]) < 0:
            return self._start(reading)  # The mirror image fits the same points.
        if track.lacks_angle(reading.t):
            self._forget_angle(track, reading)
        self._follow_delay(track, reading)
        track.swing = track.swing.after(reading.t, track.belief.state.item(HEADING))
        if track.is_unsteady(reading.t):  # Errors of delay and tilt would pass for curvature.
            self.filter.flatten(track.belief)
        belief, seen = track.belief, track.sensors.get(reading.sensor) or _unheard(reading)
        if reading.t - seen.t > _ANGLE_GAP and not math.isnan(reading.fix.angle):
            track.agreed = 0
        if reading.sensor is Sensor.SONAR and track.has_other(reading.sensor, reading.t):
            self._widen_sonar(belief, _SONAR_WANDER**2 * seen.interval(reading.t))

        pose = self.filter.pose(belief, self._inputs)
        residuals = self._sensors.residuals(reading, pose)
        rows, values, variances = self._linearised(belief, reading, residuals, seen)
        expected = np.empty(len(residuals))
        nis = innovation_sizes(belief.covariance, rows, values, variances, expected)
        accepted = nis <= self._gate + 2 * max(len(residuals) - 2, 0)
        accepted &= not (self.filter.integrates_gyro and _is_sudden(reading, pose))
        passed = [accepted] * len(residuals)
        if not accepted:
            accepted = max(abs(each.value) for each in residuals) <= _RELIEF
            sure = self.filter.distance(belief)[1] <= _SURE_DISTANCE**2
            passed = [abs(each.value) <= _RELIEF and (accepted or sure) for each in residuals]
            variances *= np.maximum(values**2 / (self._gate / 2 * expected), 1.0)
            variances[np.logical_not(passed)] = math.inf
        innovation = self._innovation(belief, pose, reading, nis, accepted)

        if any(passed):
            belief.update_all(rows, values, variances)
            track.fix_t = reading.t
        seen = seen.after(reading.t, residuals, values.tolist(), expected.tolist(), passed)
        track.sensors[reading.sensor] = seen
        if sum(passed) > 1:
            track.angle_t, track.agreed = reading.t, track.agreed + 1
        self._follow_drift(belief, seen)
        if seen.scatter > _ROUGH**2 and self.filter.geometry_states:
            slope = self.filter.geometry_states[1]
            belief.forget(slope, dict(self.filter.constants)[slope])
        return (track, innovation) if accepted else self._recover(track, reading, innovation)

    def estimate(self, track: Track, t: float, belief: Belief | None = None) -> WallEstimate:
        """The track as it is published, or as it was with a belief that `coast` gave."""
        belief, unevenness = belief or track.belief, 0.0
        distance, distance_variance = self.filter.distance(belief)
        surge, yaw_rate, surge_variance, yaw_rate_variance = self.filter.rates(belief)
        angle_variance = belief.covariance.item(ANGLE, ANGLE)
        if track.lacks_angle(t):
            angle_variance = max(angle_variance, _UNMEASURED_ANGLE**2)
        for seen in track.sensors.values():
            if (own := seen.unevenness) > unevenness:
                unevenness = own
        return WallEstimate(
            t,
            distance,
            wrap(belief.state.item(ANGLE)),
            surge,
            yaw_rate,
            distance_variance + unevenness,
            0.0 if angle_variance < 0.0 else angle_variance,
            surge_variance,
            yaw_rate_variance,
        )

    def _start(self, reading: Reading) -> tuple[Track, Innovation]:
        track = Track(self.filter.start(reading.t, self._inputs), reading.t, reading.t)
        track.belief.widen(HEADING, _UNKNOWN**3)
        track.belief.widen(ANGLE, _UNMEASURED_ANGLE**2)
        self._anchor(track, _plausible(reading))
        track.belief.widen(ANGLE, _FIRST_ANGLE**2 * (len(reading.hits) > 1))
        self._follow_delay(track, reading)
        pose = self.filter.pose(track.belief, self._inputs)
        return track, self._innovation(track.belief, pose, reading, 0.0, True)

    def _recover(
        self, track: Track, reading: Reading, innovation: Innovation
    ) -> tuple[Track, Innovation]:
        """Believe beams that keep failing the gate in the same way: the wall has a step."""
        seen, t = track.sensors[reading.sensor], reading.t
        steps, has_other = seen.steps(), track.has_other(reading.sensor, t)
        residuals = self._residuals(track.belief, reading)
        if track.belief.state[DISTANCE] < 0 and not has_other:
            return self._start(reading)
        if not has_other and self._has_lost_speed(track, seen.rejected_for(t), residuals):
            return self._start(reading)
        if not steps:
            if has_other or seen.rejected_for(t) < _MAX_REJECTED_TIME:
                return track, innovation
            # A pile looks like this too. A filter that had forgotten its speed would take the
            # pile's far edge for motion, so it starts afresh only if a new distance did not help.
            if seen.unconfirmed:
                return self._start(reading)
            self._anchor(track, _plausible(reading))
            track.sensors[reading.sensor], track.fix_t = seen.stepped(t), t
            return track, innovation._replace(accepted=True)
        nearest = min((each for each in residuals if each.beam in steps), key=lambda r: r.value)
        everywhere = len(steps) == len(residuals)
        if reading.sensor is Sensor.SONAR and has_other and self.filter.geometry_states:
            track.belief.state[self.filter.geometry_states[2]] += nearest.value
        elif any(abs(each.value) > _RELIEF and each.beam not in steps for each in residuals):
            return track, innovation  # That beam may have lit a particle.
        elif everywhere or track.agreed < _CONFIRMED:
            self._anchor(track, reading)
        elif nearest.value < 0:  # Of two surfaces, the distance is that to the nearer.
            track.belief.state[DISTANCE] += nearest.value
            track.belief.widen(DISTANCE, nearest.variance + seen.scatter)
        else:
            return track, innovation
        track.sensors[reading.sensor] = track.sensors[reading.sensor].stepped(t)
        track.fix_t = t
        return track, innovation._replace(accepted=everywhere)

    def _has_lost_speed(self, track: Track, rejected: float, residuals: list[Residual]) -> bool:
        """Whether the estimate races away from the readings, which no step in the wall explains."""
        surge = self.filter.rates(track.belief)[0]
        racing = all(each.value * surge > 0 for each in residuals) and abs(surge) > _RACING
        return self.filter.integrates_gyro and racing and rejected > _RACING_TIME

    def _anchor(self, track: Track, reading: Reading) -> None:
        """Take the distance from this reading alone, and the angle too unless it agrees."""
        belief, fix = track.belief, reading.fix
        seen = track.sensors.setdefault(reading.sensor, _unheard(reading))
        values = [each.value for each in self._residuals(belief, reading)]
        is_new = track.agreed < _CONFIRMED or max(values) - min(values) > 1.5 * _RELIEF
        if is_new and not math.isnan(fix.angle):
            belief.state[ANGLE] = fix.angle
            belief.widen(ANGLE, _UNKNOWN)
            track.angle_t, track.agreed = reading.t, 0
            for index, variance in self.filter.angle_doubts:
                belief.widen(index, variance * (belief.state.item(DISTANCE) > 0))
        if reading.sensor is Sensor.SONAR and self.filter.geometry_states:
            belief.reset(self.filter.geometry_states[2], 0.0)
        belief.state[DISTANCE] = fix.distance
        belief.widen(DISTANCE, _UNKNOWN)
        residuals = self._residuals(belief, reading)
        belief.update_all(*self._linearised(belief, reading, residuals, seen))

    def _forget_angle(self, track: Track, reading: Reading) -> None:
        """With only ranges, the wall is square to the heading at which the thrust began."""
        belief, track.agreed = track.belief, 0
        for index, _ in self.filter.angle_doubts:
            belief.reset(index, 0.0)
        if not math.isnan(reading.fix.angle):
            belief.widen(ANGLE, max(_UNMEASURED_ANGLE**2 - belief.covariance[ANGLE, ANGLE], 0.0))
            return
        if self._inputs.is_idle(reading.t) and reading.t - track.start_t > _FIRST_HEADING:
            belief.reset(ANGLE, _UNMEASURED_ANGLE**2)
        # If that heading is not square, turning moves the range, and that must not pass for speed.
        sweep = _OBLIQUITY * reading.fix.distance * self.filter.rates(belief)[1]
        belief.widen(DISTANCE, sweep**2 * min(reading.t - track.fix_t, 1.0))

    def _follow_delay(self, track: Track, reading: Reading) -> None:
        """Doubt what was learnt under a delay that has turned out wrong."""
        delay = follow_search(track.belief, self.filter.delay_states, reading)
        if reading.timing.is_hidden and self.filter.delay_states:
            track.delays[reading.sensor] = reading.delay  # The state accounts for its own changes.
        if abs(delay - track.delays.setdefault(reading.sensor, delay)) > _NEW_DELAY:
            track.delays[reading.sensor], track.retimed_t = delay, reading.t
            for index, variance in (*self.filter.doubts, (DISTANCE, _RELIEF**2)):
                track.belief.widen(index, variance)
        if reading.t - track.retimed_t < _SETTLING_TIME:
            for index, variance in self.filter.constants:
                track.belief.forget(index, variance)

    def _follow_drift(self, belief: Belief, seen: ResidualHistory) -> None:
        """Residuals that keep one sign show that the state or its rates are wrong."""
        for doubts, weight in zip(self.filter.drift_doubts, seen.drifts(), strict=True):
            for index, variance in doubts if weight else ():
                belief.widen(index, weight * variance)

    def _widen_sonar(self, belief: Belief, variance: float) -> None:
        if self.filter.geometry_states:
            belief.widen(self.filter.geometry_states[2], variance)

    def _residuals(self, belief: Belief, reading: Reading) -> list[Residual]:
        return self._sensors.residuals(reading, self.filter.pose(belief, self._inputs))

    def _linearised(
        self, belief: Belief, reading: Reading, residuals: list[Residual], seen: ResidualHistory
    ) -> tuple[Array, Array, Array]:
        """The rows of H, the residuals, and the diagonal of R."""
        surge, yaw_rate, surge_variance, _ = self.filter.rates(belief)
        surge, state = min(max(surge, -_FASTEST), _FASTEST), belief.state.item
        lateness = Lateness.of(belief, self.filter.delay_states, reading, surge_variance)
        oblique = min(max(math.tan(state(ANGLE)), -_STEEPEST), _STEEPEST)
        sideways = state(DISTANCE) * oblique * (len(residuals) > 1)
        rows, values, variances = np.zeros((len(residuals), len(belief.state))), [], []
        for k, (_, value, variance, by_angle, by_tilt, by_slope) in enumerate(residuals):
            rows[k, DISTANCE], rows[k, ANGLE] = 1.0, by_angle
            sweep = (by_angle + sideways) * yaw_rate
            variance += lateness.noise(surge, sweep)
            if lateness.state is not None:
                rows[k, lateness.state] = lateness.by_delay(surge - sweep)
                value -= (surge - sweep) * lateness.early
            if self.filter.geometry_states:
                tilt, slope, sonar_offset = self.filter.geometry_states
                rows[k, tilt], rows[k, slope] = by_tilt, by_slope
                rows[k, sonar_offset] = float(reading.sensor is Sensor.SONAR)
                variance += seen.scatter
            values.append(value)
            variances.append(variance)
        return rows, np.array(values, float), np.array(variances, float)

    def _innovation(
        self, belief: Belief, pose: Pose, reading: Reading, nis: float, ok: bool
    ) -> Innovation:
        angle_variance = belief.covariance.item(ANGLE, ANGLE)
        fix = self._sensors.refined(reading, pose, angle_variance)
        distance, distance_variance = self.filter.distance(belief)
        return Innovation(
            fix,
            fix.distance - distance,
            wrap(fix.angle - pose.angle),
            math.sqrt(abs(distance_variance) + fix.distance_variance),
            math.sqrt(abs(angle_variance) + fix.angle_variance),
            nis,
            ok,
        )


def _plausible(reading: Reading) -> Reading:
    """The reading, or only its longest beam if its angle needs confirming."""
    if not (reading.hits and abs(reading.fix.angle) > _ASKEW):
        return reading
    beam, reach = max(reading.ranges.items(), key=lambda item: item[1])
    fix = reading.fix._replace(distance=reach, angle=math.nan)
    return reading._replace(hits={beam: reading.hits[beam]}, fix=fix)


def _is_sudden(reading: Reading, pose: Pose) -> bool:
    turn, noise = wrap(reading.fix.angle - pose.angle), math.sqrt(reading.fix.angle_variance)
    return bool(reading.hits) and abs(turn) > _SUDDEN_TURN + 3 * noise


def _unheard(reading: Reading) -> ResidualHistory:
    return ResidualHistory(scatter=_FIRST_SCATTER**2 * (reading.sensor is Sensor.DOTS))
