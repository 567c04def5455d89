"""Every wall sensor's sample as the same thing: points where beams strike the wall."""

import math
from enum import Enum
from typing import NamedTuple

from distance_keeping.core.numerics import wrap
from distance_keeping.laser import Rig
from distance_keeping.laser.plane import Hit, fit_plane
from distance_keeping.laser.rig import fix_from_hits
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import BeamsSample, DotsSample, RangeSample, Vector, WallFix
from distance_keeping.wall.geometry import Pose, along, dot, levelled, nearest_in_cone

WallSample = DotsSample | WallFix | RangeSample | BeamsSample

_AHEAD = (1.0, 0.0, 0.0)
_MIN_INCIDENCE = 0.3
"""A beam that grazes the wall must not get a boundless weight."""
_MAX_RANGE_ANGLE = 1.0
"""rad: turned further than this, a range is probably to some other wall."""
_KNOWN_ANGLE = 0.3
"""rad: dots are read about the predicted angle if it is this near their own."""


class Sensor(Enum):
    """Each value is the name in parameters and diagnostics."""

    DOTS = "dots"
    MEASURED = "measured"
    SONAR = "sonar"
    DVL = "dvl"

    __hash__ = object.__hash__  # An enum's own is written in Python, and these key many a dict.

    @classmethod
    def of(cls, sample: WallSample) -> "Sensor":
        """The sensor that gives such a sample."""
        return _SENSORS[type(sample)]


_SENSORS = {
    DotsSample: Sensor.DOTS,
    WallFix: Sensor.MEASURED,
    RangeSample: Sensor.SONAR,
    BeamsSample: Sensor.DVL,
}


class Timing(NamedTuple):
    """What a search without the filter has found: how late (s) a sensor's stamps are.

    If `is_hidden`, they probably mark the arrival, and the delay is at least `least`.
    """

    delay: float = 0.0
    sigma: float = 0.0
    is_hidden: bool = False
    least: float = 0.0


_EXACT = Timing()


class Reading(NamedTuple):
    """A wall sensor's `sample`, which is reckoned to have been taken at time `t`.

    `hits` are by beam, in body axes from the camera. `fix` is what the sample says by itself.
    """

    t: float
    sensor: Sensor
    sample: WallSample
    hits: dict[int, Hit]
    fix: WallFix
    timing: Timing = _EXACT

    @classmethod
    def of_fix(cls, fix: WallFix) -> "Reading":
        """A measured distance and angle."""
        return cls(fix.t, Sensor.MEASURED, fix, {}, fix)

    @property
    def delay(self) -> float:
        """By how much (s) the stamp is taken to be late."""
        return self.sample.t - self.t

    @property
    def ranges(self) -> dict[int, float]:
        """By beam, how far ahead (m) it struck."""
        return {beam: hit[0][0] for beam, hit in self.hits.items()} or {0: self.fix.distance}


class Residual(NamedTuple):
    """How far (m) one beam's point lies behind the predicted wall, and its variance (m2).

    It is modelled as the error of the distance, plus each `by_` times the error of that state.
    """

    beam: int
    value: float
    variance: float
    by_angle: float = 0.0
    by_tilt: float = 0.0
    by_slope: float = 0.0


class Sensors:
    """The geometry and the noise of the wall sensors."""

    def __init__(self, params: WallParams) -> None:
        self.rig = Rig(params.camera, params.laser)
        self._sonar, self._has_beams = params.sonar, params.laser.model == "beams"
        camera = params.mount.position("camera")
        self._sonar_at = along(params.mount.position("sonar"), camera, -1.0)
        self._dvl_at = along(params.mount.position("dvl"), camera, -1.0)

    def read(
        self, sample: WallSample, t: float, up: Vector, timing: Timing = _EXACT
    ) -> Reading | None:
        """The sample as taken at time `t` and with the vertical `up`. None if it shows no wall."""
        hits: dict[int, Hit] = {}
        fix: WallFix | None
        if isinstance(sample, DotsSample):
            hits = self.rig.hits(sample) if self._has_beams else {}
            fix = self._measure(sample, t, hits, up, None)
            if fix and not self._has_beams:
                hits = {0: ((fix.distance, 0.0, 0.0), _AHEAD, fix.distance_variance)}
        elif isinstance(sample, WallFix):
            fix = WallFix(t, *sample[1:])
        else:
            hits = self._echoes(sample)
            fix = _fix_of(t, list(hits.values()), up)
        return fix and Reading(t, Sensor.of(sample), sample, hits, fix, timing)

    def refined(self, reading: Reading, pose: Pose, angle_variance: float) -> WallFix:
        """The reading's fix, about the predicted angle where that is surer than its own."""
        fix = reading.fix
        if not isinstance(reading.sample, DotsSample):
            return fix
        if math.isnan(fix.angle):
            is_known = abs(pose.angle) < _MAX_RANGE_ANGLE
        else:
            near = max(_KNOWN_ANGLE, 3 * math.sqrt(fix.angle_variance))
            is_known = angle_variance < fix.angle_variance and abs(fix.angle - pose.angle) < near
        if not is_known:
            return fix
        hits = reading.hits if len(reading.hits) > 1 else self.rig.hits(reading.sample)
        return self._measure(reading.sample, fix.t, hits, pose.up, pose.angle) or fix

    def residuals(self, reading: Reading, pose: Pose) -> list[Residual]:
        """One for each beam of the reading."""
        if not reading.hits:
            return _fix_residuals(reading.fix, pose)
        measures_angle = not math.isnan(reading.fix.angle)
        if not measures_angle and abs(wrap(pose.angle)) > _MAX_RANGE_ANGLE:
            pose = pose._replace(angle=0.0)
        normal, vertical, points, shared = pose.normal, pose.up, [], 0.0
        cos, sin, widening = normal[0], -normal[1], 1 + pose.curvature * abs(pose.distance)
        for beam, (point, direction, variance) in reading.hits.items():
            direction, expected = levelled(direction, vertical), pose.distance
            if isinstance(reading.sample, RangeSample):
                # The first echo comes from that part of the beam which is squarest to the wall.
                direction = nearest_in_cone(direction, self._sonar.beam_width / 2, normal)
                point = along(levelled(self._sonar_at, vertical), direction, reading.sample.range)
                expected += pose.sonar_offset
            else:
                point = levelled(point, vertical)
            ahead, left, up = point
            aside = (ahead * sin + left * cos) * measures_angle
            value = dot(normal, point) - (expected + pose.curvature * aside * aside / 2)
            variance *= max(dot(normal, direction), _MIN_INCIDENCE) ** 2
            points.append((beam, value, variance, aside * widening, ahead, up))
            shared += aside * widening
        # Only what differs between beams may turn the wall: an error of distance never should.
        shared /= len(points)
        return [
            Residual(beam, value, variance, by_angle - shared, up * cos + pose.slope * ahead, up)
            for beam, value, variance, by_angle, ahead, up in points
        ]

    def _measure(
        self, dots: DotsSample, t: float, hits: dict[int, Hit], up: Vector, angle: float | None
    ) -> WallFix | None:
        if self._has_beams:
            return fix_from_hits(t, hits, up, angle)
        return self.rig.measure(DotsSample(t, dots.pixels), up, angle)

    def _echoes(self, sample: RangeSample | BeamsSample) -> dict[int, Hit]:
        variance = self._sonar.noise**2
        if isinstance(sample, RangeSample):
            return {0: (along(self._sonar_at, _AHEAD, sample.range), _AHEAD, variance)}
        return {
            beam: (along(self._dvl_at, point, 1.0), along((0, 0, 0), point, 1 / reach), variance)
            for beam, point in enumerate(sample.points)
            if point[0] > 0 and (reach := math.hypot(*point)) < self._sonar.max_range
        }


def _fix_of(t: float, hits: list[Hit], up: Vector) -> WallFix | None:
    """Distance and angle of the plane through echoes, or the range of the nearest."""
    level = [(levelled(point, up), levelled(beam, up), variance) for point, beam, variance in hits]
    if plane := fit_plane(level, None):
        angle = math.atan(plane.slope)
        cos = math.cos(angle)
        variances = cos**2 * plane.rho_variance, cos**4 * plane.slope_variance
        return WallFix(t, cos * plane.rho, angle, *variances)
    if not hits:
        return None
    point, _, variance = min(hits)
    return WallFix(t, point[0], math.nan, variance) if point[0] > 0 else None


def _fix_residuals(fix: WallFix, pose: Pose) -> list[Residual]:
    """A distance with an angle is worth two independent points, one to each side."""
    distance = fix.distance - pose.distance
    if math.isnan(fix.angle):
        return [Residual(0, distance, fix.distance_variance)]
    middle = -fix.covariance / fix.angle_variance
    variance = fix.distance_variance + middle * fix.covariance
    half_span, angle = math.sqrt(variance / fix.angle_variance), wrap(fix.angle - pose.angle)
    return [
        Residual(beam, distance + left * angle, 2 * variance, by_angle=left)
        for beam, left in enumerate((middle + half_span, middle - half_span))
    ]
