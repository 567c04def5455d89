"""Finding compact spots of laser-coloured light in a part of an image."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Image = NDArray[Any]

CHANNELS = {"red": (2, 1), "green": (1, 2)}
"""For each colour, its BGR channel and the channel that it is compared with."""

_BLUE = 0
_MOST_SEEDS = 60
_FIRST_REACH = 12
"""px. Half-width of the patch in which a spot is measured; it doubles until the spot fits."""
_SATURATED = 245
_MIN_PURITY = 0.45
"""The share of a spot's added light that the other channels must lack. A glint has about 0."""
_MAX_ELONGATION = 3.0
"""A round beam on a wall at 60 degrees has 2; the beam's own glow in the water has far more."""
_LIT = 215
"""Below this level, a spot that darkens the other channels is rust or weed, not added light."""


class Box(NamedTuple):
    """Columns `left` to `right` and rows `top` to `bottom` of an image, the far ends excluded."""

    left: int
    top: int
    right: int
    bottom: int


class Spot(NamedTuple):
    """Centre and half-maximum radius (px), and the rise above the surroundings (of 255)."""

    u: float
    v: float
    radius: float
    contrast: float

    @property
    def strength(self) -> float:
        """Grows with the light in the spot, even once it is saturated."""
        return self.contrast * self.radius


def box_around(u: float, v: float, reach: int, image: Image) -> Box:
    """The square within `reach` of a point, cut to the image."""
    column, row, (height, width) = round(u), round(v), image.shape[:2]
    right, bottom = min(column + reach + 1, width), min(row + reach + 1, height)
    return Box(max(column - reach, 0), max(row - reach, 0), right, bottom)


def find_spots(
    image: Image, box: Box, colour: str, min_contrast: float, step: int = 1
) -> list[Spot]:
    """The spots in `box` of a BGR image, from every `step`th pixel. Nothing outside it is read."""
    view = image[box.top : box.bottom : step, box.left : box.right : step, :3]
    if min(view.shape[:2]) < 5:
        return []
    view = np.ascontiguousarray(view)
    widest = max(31, max(view.shape) // 40) | 1
    spots: list[Spot] = []
    for column, row in _seeds(view, colour, min_contrast / 2, widest):
        if any(math.hypot(column - s.u, row - s.v) <= s.radius + 2 for s in spots):
            continue
        spot = _measure(view, column, row, colour, min_contrast, 2 * widest)
        if spot and all(math.hypot(spot.u - s.u, spot.v - s.v) > s.radius for s in spots):
            spots.append(spot)
    return [
        Spot(box.left + step * u, box.top + step * v, step * radius, contrast)
        for u, v, radius, contrast in spots
    ]


def _seeds(view: Image, colour: str, threshold: float, widest: int) -> list[tuple[int, int]]:
    """Local peaks of the laser's hue, strongest first. A white core has them on its rim."""
    own, other = (cv2.extractChannel(view, channel) for channel in CHANNELS[colour])
    half_hue = cv2.GaussianBlur(cv2.addWeighted(own, 0.5, other, -0.5, 128), (5, 5), 0)
    rise = cv2.subtract(half_hue, cv2.blur(half_hue, (widest, widest)))
    highest = cv2.dilate(rise, np.ones((9, 9), np.uint8))
    peaks = np.flatnonzero((rise == highest) & (rise >= math.ceil(threshold / 2)))
    # Among equals in hue, as on a rusty wall, the brighter is the likelier.
    rank = rise.ravel()[peaks].astype(int) * own.ravel()[peaks]
    peaks = peaks[np.argsort(-rank, kind="stable")]
    rows, columns = np.divmod(peaks, view.shape[1])
    # A flat top is many peaks, which must not use up the places: keep one in each small cell.
    _, first = np.unique(rows // 8 * view.shape[1] + columns // 8, return_index=True)
    kept = np.sort(first)[:_MOST_SEEDS]
    return list(zip(columns[kept].tolist(), rows[kept].tolist(), strict=True))


def _measure(
    view: Image, column: int, row: int, colour: str, min_contrast: float, max_reach: int
) -> Spot | None:
    """The spot that holds a seed, if it is bright, compact and of the laser's colour."""
    own, reach = CHANNELS[colour][0], _FIRST_REACH
    while reach <= max_reach:
        box = box_around(column, row, reach, view)
        patch = view[box.top : box.bottom, box.left : box.right].astype(np.float32)
        rim = np.concatenate((patch[0], patch[-1], patch[:, 0], patch[:, -1]))
        wall = np.sort(rim, axis=0)[len(rim) // 2]
        added = cv2.GaussianBlur(patch, (3, 3), 0) - wall
        light = np.ascontiguousarray(added[..., own])
        seed = column - box.left, row - box.top
        if light[seed[::-1]] < min_contrast / 2:
            return None
        body, contrast, (x, y, width, height) = _body(light, seed)
        clear = min(x, y, light.shape[1] - x - width, light.shape[0] - y - height)
        if clear < 1 or max(width, height) > 1.25 * reach:
            reach *= 2
            continue
        if contrast < min_contrast or not _is_laser_light(added, wall, body, contrast, colour):
            return None
        return _centroid(np.where(body, light - contrast / 2, 0), body, box, contrast)
    return None


def _body(light: Image, seed: tuple[int, int]) -> tuple[Image, float, tuple[int, ...]]:
    """The pixels above half maximum that hang together with `seed`, that maximum, their bounds."""
    contrast = float(light[seed[::-1]])
    while True:
        marks = (light >= contrast / 2).astype(np.uint8)
        bounds = cv2.floodFill(marks, np.empty((0, 0), np.uint8), seed, (2,))[3]
        body = (marks == 2).view(np.uint8)
        _, peak, _, (column, row) = cv2.minMaxLoc(light, body)
        if peak <= 1.05 * contrast:
            return body, contrast, tuple(bounds)
        contrast, seed = peak, (column, row)


def _is_laser_light(added: Image, wall: Image, body: Image, contrast: float, colour: str) -> bool:
    """Judged on the light added to the wall's, in the body or else in the skirt of a white core."""
    own, other = CHANNELS[colour]
    unclipped = (added[..., other] < _SATURATED - wall[other]).view(np.uint8)
    skirt = cv2.dilate(body, np.ones((5, 5), np.uint8)) - body
    for part in (body, skirt):
        mean = cv2.mean(added, part & unclipped)
        stray = max(mean[other], mean[_BLUE])
        if mean[other] < -0.15 * contrast and wall[own] + contrast < _LIT:
            return False
        if mean[own] > 0.1 * contrast and stray < (1 - _MIN_PURITY) * mean[own]:
            return True
    return False


def _centroid(weights: Image, body: Image, box: Box, contrast: float) -> Spot | None:
    """Weights fall to zero at the body's edge, so a pixel that joins it moves nothing."""
    m = cv2.moments(weights)
    if m["m00"] <= 0:
        return None
    mean = (m["mu20"] + m["mu02"]) / 2 + m["m00"] / 12  # A pixel has a variance of its own.
    skew = math.hypot((m["mu20"] - m["mu02"]) / 2, m["mu11"])
    if mean + skew > _MAX_ELONGATION**2 * (mean - skew):
        return None
    radius = math.sqrt(cv2.countNonZero(body) / math.pi)
    return Spot(box.left + m["m10"] / m["m00"], box.top + m["m01"] / m["m00"], radius, contrast)
