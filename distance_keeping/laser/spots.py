"""Finding compact spots of laser-coloured light in a part of an image."""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from distance_keeping.laser.salience import salience

Image = NDArray[Any]

CHANNELS = {"red": (2, 1), "green": (1, 2)}
"""For each colour, its BGR channel and the channel that it is compared with."""

_BLUE = 0
_MOST_SEEDS = 80
_NEARBY = np.ones((7, 7), np.uint8)
_FIRST_REACH = 16
"""px. Half-width of the patch in which a spot is measured; it doubles until the spot fits."""
_MOST_STEPS = 7
_SETTLED = 0.1
"""Radii. A smaller step of the centre is the last."""
_EDGE = 0.6
"""The share of its contrast at which a spot ends. The beam's glow mostly stays below it."""
_MAX_STRAY = 0.6
"""Light added to the other channels at a spot's edge, over that in its own. A glint has 1."""
_ROUND, _MAX_ELONGATION = 1.6, 3.0
"""Half-length over median radius: of a round beam on a wall at 60 degrees, and of a smeared one."""
_MAX_STREAK = 0.22
_NEXT_SPOT, _ONWARD_GLOW = 0.33, 0.07
"""Shares of a spot's peak by which light past it stands out: close to it, or all along."""
_GLARE, _CLIPPED = 160, 245
_ROOM, _MOST_GAIN = 130, 6
"""Levels above an ordinary wall, and the most that a rise in glare is scaled up to match."""
_LIT, _MAX_STAIN = 215, 90
"""Below this level and this rise, a spot that darkens the other channels is rust or weed."""

_RAYS, _SAMPLES = 32, 33
_CHORDS = _RAYS // 2
_EACH_RAY = np.arange(_RAYS)
_TURNS = np.exp(2j * np.pi * _EACH_RAY / _RAYS)
_DIRECTIONS = np.column_stack((_TURNS.real, _TURNS.imag))
_STAR = np.outer(_TURNS, np.linspace(0, 1, _SAMPLES)).astype(np.complex64)
"""Sample points u + iv on rays of unit length."""


class Box(NamedTuple):
    """Columns `left` to `right` and rows `top` to `bottom` of an image, the far ends excluded."""

    left: int
    top: int
    right: int
    bottom: int


class Spot(NamedTuple):
    """Centre and radius (px), and the rise above the wall (of 255) in the laser's own channel.

    `peak` is the rise summed over the channels, which goes on growing as the core turns white.
    `salience` says how much it looks like a laser's dot, on the scale of `tracker.min_contrast`.
    A `clean` spot is round and adds light of the laser's hue alone, however little.
    """

    u: float
    v: float
    radius: float
    contrast: float
    peak: float
    salience: float
    clean: bool

    @property
    def strength(self) -> float:
        """Grows with the light in the spot, even once it is saturated."""
        return self.peak * self.radius


def box_around(u: float, v: float, reach: int, image: Image) -> Box:
    """The square within `reach` of a point, cut to the image."""
    column, row, (height, width) = round(u), round(v), image.shape[:2]
    right, bottom = min(column + reach + 1, width), min(row + reach + 1, height)
    return Box(max(column - reach, 0), max(row - reach, 0), right, bottom)


def find_spots(
    image: Image, box: Box, colour: str, min_contrast: float, step: int = 1, share: float = 0.0
) -> list[Spot]:
    """The spots in `box` of a BGR image, from every `step`th pixel. Nothing outside it is read.

    Places with less than `share` of the best one's promise are not examined.
    """
    view = image[box.top : box.bottom, box.left : box.right]
    height, width = view.shape[0] // step, view.shape[1] // step
    if min(height, width) < 5:
        return []
    if step > 1:
        view = view[: height * step, : width * step]
        view = cv2.resize(view, (width, height), interpolation=cv2.INTER_NEAREST)
    view = np.ascontiguousarray(view[..., :3])
    widest = max(41, max(view.shape) // 12) | 1
    spots: list[Spot] = []
    for column, row, rise in _seeds(view, colour, min_contrast, widest, share):
        lights = [spot for spot in spots if spot.clean]  # A dot may lie on any other thing.
        if any(math.hypot(column - s.u, row - s.v) <= 1.3 * s.radius + 2 for s in lights):
            continue
        spot = _measure(view, column, row, rise, colour, 3 * widest)
        if not spot or spot.contrast < min_contrast:
            continue
        twin = next((other for other in spots if _same(spot, other)), None)
        if twin is None:
            spots.append(spot)
        elif spot.clean and not twin.clean:
            spots[spots.index(twin)] = spot
    return [
        s._replace(u=box.left + step * s.u, v=box.top + step * s.v, radius=step * s.radius)
        for s in spots
    ]


def beam_goes_on(image: Image, spot: Spot, onward: complex, colour: str) -> bool:
    """Whether laser light lies past a spot, in the direction `onward` (u + iv, of unit length).

    A dot ends its beam. Past a particle there is more glow, or the dot itself.
    """
    own, other = CHANNELS[colour]
    near = 1.8 * spot.radius
    steps = near + np.linspace(0, 6 + 3 * spot.radius, 10)
    sideways = np.outer((0, 1, -1), np.full(len(steps), 1.2 * spot.radius + 2))
    along = np.stack((steps, steps, steps))
    along[1:, 0] = near / 2  # About as far from the centre, so that the spot's own halo cancels.
    points = (complex(spot.u, spot.v) + onward * (along + 1j * sideways)).round()
    rows = points.imag.astype(int).clip(0, image.shape[0] - 1)
    columns = points.real.astype(int).clip(0, image.shape[1] - 1)
    colours = image[rows, columns].astype(float)
    # Rust and weed have the hue too, but are no brighter.
    light = np.stack([colours[..., own] + sign * colours[..., other] for sign in (1, -1)])
    ridge = (light[:, 0] - light[:, 1:].max(axis=1)).min(axis=0) / spot.peak
    return bool(ridge[:5].max() > _NEXT_SPOT or np.median(ridge[1:]) > _ONWARD_GLOW)


def _same(new: Spot, old: Spot) -> bool:
    """Whether two seeds have led to one spot. A dot on a larger, pale thing is a spot itself."""
    inside = math.hypot(new.u - old.u, new.v - old.v) <= old.radius
    return inside and (old.clean or new.radius > (0.8 if new.clean else 0.5) * old.radius)


def _seeds(
    view: Image, colour: str, min_contrast: float, widest: int, share: float
) -> list[tuple[int, int, int]]:
    """Column, row and rise where brightness and the laser's hue peak together, best first.

    The hue may be nearby, since a white core has it only on its rim.
    """
    own, other, blue = (
        cv2.GaussianBlur(cv2.extractChannel(view, channel), (3, 3), 0)
        for channel in (*CHANNELS[colour], _BLUE)
    )
    half_hue = cv2.addWeighted(own, 0.5, cv2.max(other, blue), -0.5, 128)
    rise, whitening, tint = (
        cv2.subtract(each, cv2.blur(each, (widest, widest))) for each in (own, other, half_hue)
    )
    brightness = cv2.addWeighted(rise, 0.5, whitening, 0.5, 0)
    promise = cv2.multiply(brightness, cv2.dilate(tint, _NEARBY), dtype=cv2.CV_16U)
    least = max(min_contrast**2 / 12, share * cv2.minMaxLoc(promise)[1])
    highest = cv2.dilate(promise, _NEARBY)
    peaks = np.flatnonzero((promise == highest) & (promise >= math.ceil(least)))
    # Among equals, as on a rusty wall, the brighter is the likelier.
    rank = promise.ravel()[peaks] * own.ravel()[peaks].astype(float) ** 2
    peaks = peaks[np.argsort(-rank, kind="stable")]
    # A flat top is many peaks, which must not use up the places: keep one in each small cell.
    seeds: dict[tuple[int, int], tuple[int, int, int]] = {}
    for peak in peaks[: 100 * _MOST_SEEDS].tolist():
        row, column = divmod(peak, view.shape[1])
        seeds.setdefault((row // 8, column // 8), (column, row, int(rise[row, column])))
        if len(seeds) == _MOST_SEEDS:
            break
    return list(seeds.values())


def _measure(
    view: Image, column: int, row: int, rise: int, colour: str, max_reach: int
) -> Spot | None:
    """The spot that holds a seed, if it is compact."""
    own, reach = CHANNELS[colour][0], _FIRST_REACH
    centre, wall = complex(column, row), _wall(view, column, row, reach)
    for _ in range(_MOST_STEPS):
        rays = _cast(view, centre, reach) - wall
        middle = cv2.mean(rays[:, 1:2])
        contrast, peak = middle[own], sum(max(each, 0) for each in middle)
        if contrast < max(rise / 2, 1):  # The spot covers what was taken for the wall.
            radius = math.inf
        else:
            glow, streak = _glow_through(rays[..., own])
            radii = reach * _outline(rays[..., own], _EDGE * contrast + 0.4 * glow)
            shift, radius, elongation = _fit_chords(radii)
        if radius > 0.45 * reach:
            reach *= 2
            if reach > max_reach:
                return None
            wall = _wall(view, column, row, reach)
            continue
        centre += shift
        if abs(centre - complex(column, row)) > 1.5 * radius + 2:
            return None
        if abs(shift) < _SETTLED * radius:
            break
    else:
        return None
    streak /= contrast
    if wall[own] > _GLARE:  # There the beam's glow fills the laser's own channel, as the dot does.
        streak = _glow_through(rays.sum(axis=2))[1] / peak
    if elongation > _MAX_ELONGATION or streak > _MAX_STREAK:
        return None
    clean = elongation <= _ROUND and _is_laser_light(rays + wall, radii / reach, colour)
    rating = salience((rays + wall)[..., [*CHANNELS[colour], _BLUE]], radii, reach)
    if wall[own] > _GLARE and wall[own] + contrast > _CLIPPED:
        # A dot in glare is rated by how much of the room left it fills, to match its partner.
        rises = np.maximum(middle[:3], 0) * np.clip(_ROOM / (256 - wall), 1, _MOST_GAIN)
        contrast, peak = float(rises[own]), float(rises.sum())
    return Spot(centre.real, centre.imag, radius, contrast - glow, peak - glow, rating, clean)


def _wall(view: Image, column: int, row: int, reach: int) -> Image:
    """The median colour on the rim of a square."""
    left, top, right, bottom = box_around(column, row, reach, view)
    patch = view[top:bottom, left:right]
    rim = np.concatenate((patch[0], patch[-1], patch[:, 0], patch[:, -1]), dtype=np.float32)
    median: Image = np.sort(rim, axis=0)[len(rim) // 2]
    return median


def _cast(view: Image, centre: complex, reach: int) -> Image:
    """The colours along rays from a point u + iv: ray, sample, channel."""
    side = 2 * reach + 3
    column, row = round(centre.real), round(centre.imag)
    patch = cv2.getRectSubPix(view, (side, side), (column, row), patchType=cv2.CV_32F)
    points = _STAR * reach + (centre - complex(column - reach - 1, row - reach - 1))
    return cv2.remap(patch, points.real, points.imag, cv2.INTER_LINEAR)


def _glow_through(rays: Image) -> tuple[float, float]:
    """The most light that runs right through a spot, and its lead over most directions.

    A beam passes a particle, but ends at its dot.
    """
    lowest = rays.min(axis=1)
    through = np.sort(np.minimum(lowest[:_CHORDS], lowest[_CHORDS:]).clip(0)).tolist()
    return through[-1], through[-1] - through[_CHORDS // 2]


def _outline(rays: Image, level: float) -> Image:
    """The share of its length that each ray runs before the light falls to `level`."""
    rays = rays.copy()
    rays[:, 0], rays[:, -1] = 2 * level, 0  # So that every ray crosses the level.
    first_out = (rays < level).argmax(axis=1)
    inside, outside = rays[_EACH_RAY, first_out - 1], rays[_EACH_RAY, first_out]
    shares: Image = (first_out - (level - outside) / (inside - outside)) / (_SAMPLES - 1)
    return shares


def _is_laser_light(rays: Image, outline: Image, colour: str) -> bool:
    """Judged on the step at the spot's edge, where even a white core has its colour."""
    own, other = CHANNELS[colour]
    edge = (outline * (_SAMPLES - 1)).astype(int)
    inside = rays[_EACH_RAY, edge]
    outside = rays[_EACH_RAY, np.minimum(3 * edge // 2 + 4, _SAMPLES - 1)]
    step = np.sort(inside - outside, axis=0)[_CHORDS].tolist()
    faint = rays[0, 0, own] < min(_LIT, float(outside[:, own].sum()) / _RAYS + _MAX_STAIN)
    if step[other] < -0.15 * step[own] and faint:
        return False
    # A channel that clips cannot show how much was added to it.
    level = cv2.mean(inside[None])
    strays = [step[each] for each in (other, _BLUE) if level[each] < _CLIPPED]
    return bool(max(strays, default=math.inf) < _MAX_STRAY * step[own])


def _fit_chords(radii: Image) -> tuple[complex, float, float]:
    """The step to the middle of the chords, and the radius and elongation that they show.

    A chord that is too long has run into the beam's glow or a glint, and counts for little.
    """
    ahead, behind = radii[:_CHORDS], radii[_CHORDS:]
    chords, halves = ahead + behind, np.minimum(ahead, behind)
    ranked, longest = np.sort(chords).tolist(), halves.argmax()
    radius = ranked[_CHORDS // 2] / 2
    excess = np.maximum(chords - ranked[_CHORDS // 3], 0) / (0.2 + 0.05 * radius)
    weighted = _DIRECTIONS[:_CHORDS].T / (1 + excess**3)
    (a, b), (_, c) = (weighted @ _DIRECTIONS[:_CHORDS]).tolist()
    u, v = (weighted @ (ahead - behind)).tolist()
    step = complex(c * u - b * v, a * v - b * u) / (2 * (a * c - b * b))
    elongation, axis = float(halves[longest]) / radius, complex(_TURNS[longest])
    # An ellipse's short chords show a shift along it, reduced by the square of its elongation.
    step += axis * (step / axis).real * (min(elongation, _ROUND) ** 2 - 1)
    return step, radius, elongation
