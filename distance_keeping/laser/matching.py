"""Deciding which spot, if any, belongs to which laser."""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from distance_keeping.laser.spots import Spot
from distance_keeping.params.tracker import TrackerParams

_ON_LINE = 8.0
"""Standard deviations of `laser.noise` within which a spot is on its beam's line."""
_RANGE_MARGIN = 1.5
_ALIKE = 0.45
"""The dots of one rig on one wall differ in strength by less than this ratio."""
_AS_STRONG = 0.75
_CLEAR_LEAD = 0.15
"""In score, which is the logarithm of strength. Two readings that are closer are a toss-up."""
_MISALIGNMENT = 0.04
"""rad by which two beams that were mounted by hand may differ."""


class Candidate(NamedTuple):
    """A spot, and its place in the pixels of the pinhole camera."""

    spot: Spot
    u: float
    v: float


Dots = tuple[Candidate | None, ...]
"""One entry per laser."""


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
        self.lasers = len(origins)

    def on_beams(self, candidates: Sequence[Candidate]) -> Dots:
        """The fullest, then strongest, set of spots that the beams can have made on one wall."""
        ranked = sorted(candidates, key=lambda each: -each.spot.strength)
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

    def off_beams(self, candidates: Sequence[Candidate], calibrated: bool) -> Dots | None:
        """The only prominent spots, if they are one per laser and laid out as the lasers are.

        `calibrated` says that dots have lately been on their lines, so true ones are not far off.
        """
        strongest = max((each.spot.strength for each in candidates), default=0)
        dots = [each for each in candidates if each.spot.strength >= _ALIKE * strongest]
        if len(dots) != self.lasers or not all(map(self.is_bright, dots)):
            return None
        dots.sort(key=lambda each: each.u)
        across = [x for x, _ in self._offsets]
        order = np.argsort(np.argsort(across, kind="stable"))
        spread, slack = dots[-1].u - dots[0].u, _MISALIGNMENT * self._params.camera.fy
        dots = [dots[i] for i in order]
        scale = spread / max(max(across) - min(across), 1e-3)
        rows = [dot.v - scale * y for dot, (_, y) in zip(dots, self._offsets, strict=True)]
        if max(rows) - min(rows) > min(slack + 0.08 * spread, 0.5 * spread):
            return None
        if all(map(self.fits, range(self.lasers), dots)):
            return None  # Then the geometry holds, and it has the last word.
        misses = [self._locate(beam, dot)[1] for beam, dot in enumerate(dots)]
        if calibrated and max(misses) > 3 * self._tolerance:
            return None
        # One dot on its line speaks for the rig, and so against a partner far from its own.
        if any(map(self.fits, range(self.lasers), dots)) and max(misses) > slack + self._tolerance:
            return None
        return tuple(dots)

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


def count(dots: Dots) -> int:
    """How many lasers have a dot."""
    return sum(dot is not None for dot in dots)
