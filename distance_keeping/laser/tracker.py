"""Following the laser dots from frame to frame. This module loads OpenCV."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from distance_keeping.errors import InputError
from distance_keeping.laser import advice
from distance_keeping.laser.lens import Lens, to_pinhole
from distance_keeping.laser.matching import Candidate, Dots, Matcher, Reading, count
from distance_keeping.laser.spots import (
    CHANNELS,
    Box,
    Image,
    Spot,
    beam_goes_on,
    box_around,
    find_spots,
)
from distance_keeping.laser.tilt import Tilt
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.samples import DotsSample
from distance_keeping.status import Status

__all__ = ["DotTracker"]

_STEADY = 0.6
"""A dot whose strength changes by more than this ratio between frames may be some other light."""
_FINE_RADIUS = 6.0
"""px. A larger dot is followed on every second or third pixel, so it costs no more."""
_RIVAL = 0.6
"""In a window, places with less than this share of the best one's promise are passed over."""
_RECHECK = 30
"""Frames after which dim or off-beam dots must win a full search again."""
_TRUST = 100
"""The most frames for which sets on the beams' lines vouch for the rig's calibration. Each set
doubles the count, since an uncalibrated rig's dots may cross the lines by chance."""
_MAX_FORBIDDEN_TILT = 0.02
"""rad that still count as level."""
_COUNTS = ("frames", "found", "partial", "unseen", "off_beam", "full_searches", "invalid")


class DotTracker:
    """Searches the whole image once, then only windows round the last dots until one is lost.

    After each frame, `windows` holds the boxes searched (left, top, right, bottom), and
    `raw_pixels` the dots in the image's own pixels. Pixel centres are at whole numbers.
    """

    def __init__(self, params: TrackerParams | None = None) -> None:
        self.params = params or TrackerParams()
        self.windows: tuple[Box, ...] = ()
        self.raw_pixels: tuple[tuple[float, float], ...] = ()
        self._matcher = Matcher(self.params)
        self._tilt = Tilt(self.params.camera, self.params.laser)
        self._forbidden_tilt = 0.0
        self._readings: dict[str, Reading] = {}
        """What the last search made of each colour's spots, without the beams' lines."""
        self._none: Dots = (None,) * self._matcher.lasers
        self._dots: Dots = self._none
        self._last_set: tuple[Dots, str] | None = None
        """The last full set of dots, and its colour."""
        chosen = self.params.tracker.colour
        self._colours = tuple(CHANNELS) if chosen == "auto" else (chosen,)
        self._colour = self._colours[0]
        self._shape: tuple[int, ...] = ()
        self._usable, self._off_beam = True, False
        self._trust = self._followed = 0
        self._counts = Counter(dict.fromkeys(_COUNTS, 0))

    def set_tilt(self, angle: float) -> None:
        """Take the camera's tilt (rad, up positive) for the frames that follow."""
        if not abs(angle) <= math.pi / 2:
            raise InputError(f"the camera's tilt is {angle:g}, but must be in radians, up to 1.57")
        if self.params.tracker.tilt == "forbid":
            self._forbidden_tilt = angle if abs(angle) > _MAX_FORBIDDEN_TILT else 0.0
        elif self._tilt.command(angle):
            self._trust = 0  # The servo lags, so the dots may be far from their lines.

    def track(self, t: float, image: Image, lens: Lens | None = None) -> DotsSample:
        """The dots in an 8-bit (height, width, 3) BGR image, in pixels of the level `camera`.

        Without a `lens`, the image is taken to be that pinhole camera's, scaled.
        """
        self._usable = image.ndim == 3 and image.shape[2] >= 3 and image.dtype == np.uint8
        blind = not self._usable or self._forbidden_tilt
        if image.shape != self._shape or blind:
            self._shape, self._dots, self.windows = image.shape, self._none, ()
            self._last_set = None
        if not blind:
            self._dots = self._accepted(self._follow(image, lens) or self._search(image, lens))
        self._take_stock()
        dots, hidden = self._dots if any(self._dots) else (), (math.nan, math.nan)
        self.raw_pixels = tuple((dot.spot.u, dot.spot.v) if dot else hidden for dot in dots)
        return DotsSample(t, tuple((dot.u, dot.v) if dot else hidden for dot in dots))

    def resume(self, image: Image, lens: Lens | None = None) -> bool:
        """Whether the dots are about where they last were, so that `track` needs no full search."""
        if self._last_set is None or image.shape != self._shape:
            return False
        before, (self._dots, self._colour) = (self._dots, self._colour), self._last_set
        if not (found := self._follow(image, lens)):
            self._dots, self._colour = before
        return bool(found)

    def status(self) -> Status:
        """The mode is `tracking`, `partial` or `searching`."""
        mode = "tracking" if all(self._dots) else "partial" if any(self._dots) else "searching"
        values: dict[str, float] = {"dots": count(self._dots)}
        if self._tilt.has_moved:
            values |= {"tilt": self._tilt.commanded, "tilt_error": self._tilt.error}
        return Status(mode, dict(self._counts), values, tuple(self._warnings()))

    def _warnings(self) -> Iterator[str]:
        if not self._usable:
            yield "The images are not 8-bit colour, which the tracker needs."
        elif self._forbidden_tilt:
            yield advice.tilted(self._forbidden_tilt)
        elif not any(self._dots) and self._counts["frames"]:
            yield advice.unseen(list(self._readings.values()), self.params.tracker)
        elif any(self._dots) and not all(self._dots):
            hidden = ", ".join(str(i) for i, dot in enumerate(self._dots) if not dot)
            yield f"No dot is seen of laser {hidden} (0 is the left): hidden, or off."
        if self._off_beam:
            yield advice.off_beam(self._tilt.commanded if self._tilt.has_moved else 0.0)

    def _accepted(self, dots: Dots) -> Dots:
        """With the servo's error taken out; or none, if they must be on their lines and are not."""
        if self._tilt.has_moved and all(dots):
            seen = [dot for dot in dots if dot]
            pixels = self._tilt.refined([(dot.u, dot.v) for dot in seen]).tolist()
            dots = tuple(Candidate(dot.spot, *at) for dot, at in zip(seen, pixels, strict=True))
        return dots if self.params.tracker.accept_off_beam or self._on_lines(dots) else self._none

    def _follow(self, image: Image, lens: Lens | None) -> Dots | None:
        """Every dot again, close to where it was; or None."""
        last = [dot for dot in self._dots if dot]
        doubtful = self._off_beam or not all(map(self._matcher.is_bright, last))
        if not all(self._dots) or (doubtful and self._followed >= _RECHECK):
            return None
        search, boxes = self.params.tracker, []
        spots: list[Spot] = []
        for (u, v, radius, *_), _, _ in last:
            step = math.ceil(radius / _FINE_RADIUS)
            boxes.append(box_around(u, v, search.window * step, image))
            found = find_spots(image, boxes[-1], self._colour, search.min_contrast, step, _RIVAL)
            # Where windows overlap, the nearest one speaks: another may cut the spot in half.
            spots += [
                spot
                for spot in found
                if math.dist(spot[:2], (u, v)) <= min(math.dist(spot[:2], d.spot[:2]) for d in last)
            ]
        candidates = self._candidates(spots, image, lens, self._colour)
        dots = self._match(candidates, self._colour, self._off_beam or self._tilt.has_moved)
        if not all(new and _steady(new, old) for new, old in zip(dots, last, strict=True)):
            return None
        self.windows = tuple(boxes)
        self._followed += 1
        return dots

    def _search(self, image: Image, lens: Lens | None) -> Dots:
        whole, search = Box(0, 0, image.shape[1], image.shape[0]), self.params.tracker
        self.windows, self._followed = (whole,), 0
        self._counts["full_searches"] += 1
        # While the rig has lately been seen, a light of the other colour is not one of its dots.
        colours = (self._colour,) if self._trust and any(self._dots) else self._colours
        found, self._readings = {}, {}
        try_off_beam = search.accept_off_beam or self._tilt.has_moved
        for colour in colours:
            spots = find_spots(image, whole, colour, search.min_contrast)
            candidates = self._candidates(spots, image, lens, colour)
            found[colour] = self._match(candidates, colour, try_off_beam)
        self._colour = max(found, key=lambda colour: self._merit(found[colour]))
        return found[self._colour]

    def _candidates(
        self, spots: list[Spot], image: Image, lens: Lens | None, colour: str
    ) -> list[Candidate]:
        """The spots with their places in the level camera, but for those that a beam runs past."""
        if not spots:
            return []
        size, raw = (image.shape[1], image.shape[0]), np.array([spot[:2] for spot in spots])
        pixels = self._tilt.levelled(to_pinhole(raw, size, lens, self.params.camera)).tolist()
        placed = (Candidate(spot, *at) for spot, at in zip(spots, pixels, strict=True))
        return [
            each
            for each in placed
            if math.isfinite(each.u + each.v)
            and not (
                (onward := self._matcher.onward(each))
                and beam_goes_on(image, each.spot, onward, colour)
            )
        ]

    def _match(self, candidates: list[Candidate], colour: str, try_off_beam: bool) -> Dots:
        """In order of preference: bright dots on their lines, a salient set anywhere, the rest."""
        matcher = self._matcher
        dots = matcher.on_beams(candidates)
        bright = tuple(dot if dot and matcher.is_bright(dot) else None for dot in dots)
        if all(bright):
            return dots
        reading = self._readings[colour] = matcher.off_beams(candidates, self._trust > 0)
        salient = [dot for dot in reading.dots if dot]
        # A dot on its line, whose partner is hidden, must not be paired with a glint.
        with_glint = any(dot in bright for dot in salient) and not all(
            dot.spot.clean for dot in salient
        )
        if salient and self._on_lines(reading.dots):
            dots = matcher.on_beams(candidates, reading.dots)
        elif salient and try_off_beam and not with_glint:
            return reading.dots
        if all(dots):
            return dots
        if self._off_beam:
            return tuple(_successor(old, candidates) for old in self._dots)
        return bright

    def _merit(self, dots: Dots) -> tuple[int, bool, float]:
        salience = sum(dot.spot.salience for dot in dots if dot)
        bright = sum(self._matcher.is_bright(dot) for dot in dots if dot)
        return bright + count(dots), self._on_lines(dots), salience

    def _on_lines(self, dots: Dots) -> bool:
        return all(self._matcher.fits(beam, dot) for beam, dot in enumerate(dots) if dot)

    def _take_stock(self) -> None:
        dots = self._dots
        self._off_beam = not self._on_lines(dots)
        vouches = all(dots) and not self._off_beam
        self._trust = min(2 * self._trust + 1, _TRUST) if vouches else max(self._trust - 1, 0)
        if all(dots):
            self._last_set = dots, self._colour
        outcome = "found" if all(dots) else "partial" if any(dots) else "unseen"
        self._counts.update(("frames", outcome if self._usable else "invalid"))
        self._counts["off_beam"] += self._off_beam


def _steady(new: Candidate, old: Candidate) -> bool:
    return _STEADY < new.spot.strength / old.spot.strength < 1 / _STEADY


def _successor(old: Candidate | None, candidates: list[Candidate]) -> Candidate | None:
    """The one like spot where a dot just was. With no line to go by, only that names its laser."""
    if old is None:
        return None
    near = [
        new
        for new in candidates
        if math.dist(new.spot[:2], old.spot[:2]) < 4 * old.spot.radius and _steady(new, old)
    ]
    return near[0] if len(near) == 1 else None
