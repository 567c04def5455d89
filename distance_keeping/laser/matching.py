"""Deciding which spot, if any, belongs to which laser."""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from distance_keeping.laser.spots import Spot
from distance_keeping.params.tracker import SearchParams, TrackerParams

_ON_LINE = 8.0
"""Standard deviations of `laser.noise` within which a spot is on its beam's line."""
_RANGE_MARGIN = 1.5
_ALIKE = 0.45
"""The dots of one rig on one wall differ in strength by less than this ratio."""
_ALIKE_OFF_BEAM = 0.3
"""The same for salient dots, which show through a texture that changes their size."""
_ALIKE_SALIENCE = 0.4
"""Below this ratio, it is one dot and some other thing."""
_SURELY_LIGHT = 2.5
"""Salience, over `tracker.min_contrast`, that no glint or pebble has."""
_AS_STRONG = 0.75
_CLEAR_LEAD = 0.15
"""In score, which is the logarithm of strength. Two readings that are closer are a toss-up."""
_MISALIGNMENT = 0.04
"""rad by which two beams that were mounted by hand may differ."""
_MAX_ROLL = 0.15
"""rad by which such a rig may be turned about the camera's axis."""
_SPARE_SPOTS = 4
_LEAST_CONTRAST = SearchParams.declarations()["min_contrast"].low
_CLUTTER_SHARE = 0.75
"""Of the salience of the best other spot, by which the threshold for off-beam dots rises."""
_WEAKEST_WEIGHT = 0.7
"""In a set's salience. The rest is its best dot's, which vouches for one on a bad background."""


class Candidate(NamedTuple):
    """A spot, and its place in the pixels of the pinhole camera."""

    spot: Spot
    u: float
    v: float


Dots = tuple[Candidate | None, ...]
"""One entry per laser."""


class Reading(NamedTuple):
    """A full set of dots, or why there is none.

    Either several sets are as good, or the only one needs a `tracker.min_contrast` of `faint`.
    """

    dots: Dots = ()
    ambiguous: bool = False
    faint: float = 0.0


class Matcher:
    """A beam's dot lies on one line of the image, at a place that gives its depth."""

    def __init__(self, params: TrackerParams) -> None:
        camera, laser = params.camera, params.laser
        self._params = params
        origins, directions = (np.reshape(x, (-1, 3)) for x in (laser.origins, laser.directions))
        slopes = directions[:, :2] / directions[:, 2:]
        offsets = origins[:, :2] - origins[:, 2:] * slopes
        focal = np.array([camera.fx, camera.fy])
        self._offsets = offsets.tolist()
        # At depth z a dot is at: vanishing point + parallax / z.
        self._vanishing = (focal * slopes + (camera.cx, camera.cy)).tolist()
        self._parallax = (focal * offsets).tolist()
        self._tolerance = _ON_LINE * laser.noise
        self._slack = _MISALIGNMENT * camera.fy
        self._width = max(float(np.ptp(offsets[:, 0])), 1e-3)
        self._places_from_left = np.argsort(np.argsort(offsets[:, 0], kind="stable")).tolist()
        self.lasers = len(origins)

    def on_beams(self, candidates: Sequence[Candidate], salient: Dots = ()) -> Dots:
        """The fullest, then strongest, set of spots that the beams can have made on one wall.

        A texture can hide that a spot is laser light, so the `salient` set need not be clean.
        """
        sure = _SURELY_LIGHT * self._params.tracker.min_contrast
        lights = (c for c in candidates if c.spot.clean or c.spot.salience >= sure or c in salient)
        ranked = sorted(lights, key=lambda each: -each.spot.strength)
        most = 4 if self.lasers <= 4 else 1  # The sets to try grow as a power of this.
        options = [[*self._ends(beam, ranked)[:most], None] for beam in range(self.lasers)]
        # A full set of specks must not beat one true dot.
        floor = _ALIKE * max((each[0].spot.strength for each in options if each[0]), default=0)
        readings = [
            (count(dots), score, dots)
            for dots in product(*options)
            if (score := self._score(dots)) is not None
            and all(dot.spot.strength >= floor for dot in dots if dot)
        ]
        found, top, best = max(readings, key=lambda reading: reading[:2])
        rivals = [dots for n, score, dots in readings if n == found and score > top - _CLEAR_LEAD]
        return tuple(
            dot if all(rival[beam] == dot for rival in rivals) else None
            for beam, dot in enumerate(best)
        )

    def off_beams(self, candidates: Sequence[Candidate], calibrated: bool) -> Reading:
        """The most salient like spots that are laid out as the lasers are, wherever they lie.

        With no line to vouch for them, they must stand out from the scene's other spots: the
        threshold rises with the most salient of those, as in a constant false alarm rate detector.
        `calibrated` says that dots have lately been on their lines, so true ones are not far off.
        """
        ranked = sorted(candidates, key=lambda each: -each.spot.salience)
        sets = [
            dots
            for spots in combinations(ranked[: self.lasers + _SPARE_SPOTS], self.lasers)
            if (dots := self._laid_out(spots)) and (not calibrated or self._near_lines(dots))
        ]
        if not sets:
            return Reading()
        best, *others = sorted(sets, key=_prominence, reverse=True)
        salience = _salience(best)
        clutter = next((each.spot.salience for each in ranked if each not in best), 0.0)
        margin = salience - _CLUTTER_SHARE * clutter
        if others and _prominence(others[0]) > _prominence(best) - _CLEAR_LEAD:
            return Reading(ambiguous=margin >= self._params.tracker.min_contrast)
        if margin < self._params.tracker.min_contrast:
            return Reading(
                faint=margin if salience > 2 * clutter and margin >= _LEAST_CONTRAST else 0.0
            )
        return Reading(best)

    def _laid_out(self, spots: Sequence[Candidate]) -> tuple[Candidate, ...] | None:
        """The spots in the lasers' order, if they are alike and form the lasers' pattern."""
        strengths = [each.spot.strength for each in spots]
        if min(strengths) < _ALIKE_OFF_BEAM * max(strengths):
            return None
        saliences = [each.spot.salience for each in spots]
        if min(saliences) < _ALIKE_SALIENCE * max(saliences):
            return None
        from_left = sorted(spots, key=lambda each: each.u)
        dots = tuple(from_left[place] for place in self._places_from_left)
        spread = from_left[-1].u - from_left[0].u
        if spread < 2 * sum(each.spot.radius for each in spots):  # Parts of one thing.
            return None
        scale = spread / self._width
        rows = [dot.v - scale * y for dot, (_, y) in zip(dots, self._offsets, strict=True)]
        skew = max(rows) - min(rows)
        return dots if skew <= min(self._slack + _MAX_ROLL * spread, 0.5 * spread) else None

    def _near_lines(self, dots: Sequence[Candidate]) -> bool:
        return all(self._locate(*each)[1] <= 3 * self._tolerance for each in enumerate(dots))

    def is_bright(self, dot: Candidate) -> bool:
        """Whether a spot is bright enough to be believed with little help from geometry."""
        least = min(2 * self._params.tracker.min_contrast, 200)
        return dot.spot.contrast >= least or dot.spot.peak >= 2 * least

    def fits(self, beam: int, dot: Candidate) -> bool:
        """Whether a spot is on this beam's line, within the rig's range."""
        depth, miss = self._locate(beam, dot)
        laser = self._params.laser
        in_range = laser.min_range / _RANGE_MARGIN <= depth <= laser.max_range * _RANGE_MARGIN
        return in_range and miss <= self._tolerance

    def onward(self, dot: Candidate) -> complex | None:
        """The way (u + iv) that the beam through a spot runs on; None if it is on no beam."""
        for beam, (along_u, along_v) in enumerate(self._parallax):
            if self.fits(beam, dot):
                return -complex(along_u, along_v) / math.hypot(along_u, along_v)
        return None

    def _ends(self, beam: int, ranked: Sequence[Candidate]) -> list[Candidate]:
        """The spots that may end a beam. One with a like spot beyond it is in the water."""
        on_line = [(self._locate(beam, each)[0], each) for each in ranked if self.fits(beam, each)]
        return [
            each
            for depth, each in on_line
            if not any(
                beyond > depth and other.spot.strength > _AS_STRONG * each.spot.strength
                for beyond, other in on_line
            )
        ]

    def _locate(self, beam: int, dot: Candidate) -> tuple[float, float]:
        """The depth (m) that a spot implies, and its distance (px) from the beam's half-line."""
        (u, v), (along_u, along_v) = self._vanishing[beam], self._parallax[beam]
        du, dv, length = dot.u - u, dot.v - v, math.hypot(along_u, along_v)
        along = du * along_u + dv * along_v
        if along <= 0:
            return math.inf, math.hypot(du, dv)
        return length**2 / along, abs(du * along_v - dv * along_u) / length

    def _score(self, dots: Dots) -> float | None:
        """Higher for strong, like dots on a wall that faces us. None if they cannot be a set."""
        seen = [(beam, dot) for beam, dot in enumerate(dots) if dot]
        score = min((math.log(dot.spot.strength) for _, dot in seen), default=0.0)
        for (i, a), (j, b) in combinations(seen, 2):
            weak, strong = sorted((a.spot.strength, b.spot.strength))
            (near, near_strength), (far, far_strength) = sorted(
                (self._locate(beam, dot)[0], dot.spot.strength) for beam, dot in ((i, a), (j, b))
            )
            # Noise blurs depth by the square of the range.
            blur = 2 * self._params.laser.noise * far**2 / math.hypot(*self._parallax[i])
            apart = math.dist(self._offsets[i], self._offsets[j])
            angle = math.atan2(max(far - near - blur, 0), apart)
            if a is b or weak < _ALIKE * strong or angle > self._params.tracker.max_angle:
                return None
            # A dot is the stronger for being nearer. A particle in the beam is nearer and weaker.
            if near_strength < (_ALIKE + 0.4 * angle) * far_strength:
                return None
            score -= angle**2 + 0.5 * math.log(strong / weak)
        return score


def _salience(dots: Sequence[Candidate]) -> float:
    each = [dot.spot.salience for dot in dots]
    return float(min(each) ** _WEAKEST_WEIGHT * max(each) ** (1 - _WEAKEST_WEIGHT))


def _prominence(dots: Sequence[Candidate]) -> float:
    """On a logarithmic scale. Size counts a little, as lit particles are vivid but small."""
    return min(math.log((1 + dot.spot.salience) * dot.spot.strength**0.1) for dot in dots)


def count(dots: Dots) -> int:
    """How many lasers have a dot."""
    return sum(dot is not None for dot in dots)
