"""Real pictures of laser dots and of scenes without any, and the one laid on the other."""

import csv
import math
from functools import cache

import cv2
import numpy as np
from support.rigs import true_dots

from distance_keeping.images.footage import Footage
from distance_keeping.params.rig import LaserParams

WRONG = 3.0
"""px from the truth at which a reported dot is a false one."""
_REACH = 20
"""px. Half the side of a dot's cut-out."""
_GAMMA = 2.2


@cache
def _images(file):
    return [picture.image for picture in Footage([file])]


def labelled(folder):
    """Each (name, image, true pixels) of the pictures with dots."""
    with (folder / "dots/truth.csv").open() as table:
        for name, *pixels in list(csv.reader(table))[1:]:
            file, _, frame = name.partition("#")
            image = _images(folder / "dots" / file)[int(frame or 0)]
            yield name, image, np.array(pixels, float).reshape(2, 2)


def scenes(folder):
    """The frames of each file without dots."""
    return {file.name: _images(file) for file in sorted((folder / "none").iterdir())}


def varied(image, rng):
    """The scene as another camera might show it: mirrored, cropped, its colours set anew."""
    height, width, _ = image.shape
    share = rng.uniform(0.6, 1.0)
    top, left = (round(rng.uniform(0, (1 - share) * side)) for side in (height, width))
    part = image[top : top + round(share * height), left : left + round(share * width)]
    part = cv2.resize(part[:: rng.choice([1, -1]), :: rng.choice([1, -1])], (width, height))
    gains = rng.uniform(0.8, 1.5) * rng.uniform(0.9, 1.1, 3)
    saturation = rng.uniform(0.8, 1.5)
    return cv2.transform(part, np.diag(gains) @ (saturation * np.eye(3) + (1 - saturation) / 3))


def cut_outs(folder):
    """The pair of patches, each centred on its dot, of every picture but a video's later frames."""
    side = 2 * _REACH + 1
    return [
        [cv2.getRectSubPix(image, (side, side), tuple(at), patchType=cv2.CV_32F) for at in truth]
        for name, image, truth in labelled(folder)
        if name.partition("#")[2] in ("", "0")
    ]


def plausible_places(image, rng):
    """Two pixels anywhere, 8 to 45 % of the width apart and up to 8 degrees from level."""
    height, width, _ = image.shape
    turn = math.radians(rng.uniform(-8, 8))
    half = rng.uniform(0.04, 0.225) * width * np.array([math.cos(turn), math.sin(turn)])
    margin = np.abs(half) + 2 * _REACH
    middle = rng.uniform(margin, (width, height) - margin)
    return np.array([middle - half, middle + half])


def rig_places(image, rng):
    """Where the default rig's dots are, on a wall 0.5 to 2.5 m off and up to 25 degrees askew."""
    pixels = true_dots(LaserParams(), rng.uniform(0.5, 2.5), rng.uniform(-0.44, 0.44))
    return (pixels + 0.5) * np.divide(image.shape[1::-1], (1280, 720)) - 0.5


def laid(scene, patches, places, scale=1.0, added=True):
    """A copy of `scene` with the dots: their light `added` to it, or else their pixels pasted."""
    image = scene.copy()
    for patch, place in zip(patches, places, strict=True):
        light = (patch - _ground(patch)) * _fade()
        cover = np.clip(light[..., 2:] / (0.6 * light[..., 2].max()), 0, 1).repeat(3, axis=2)
        reach = math.ceil(scale * _REACH)
        left, top = corner = place.astype(int) - reach
        move = np.column_stack((scale * np.eye(2), place - corner - scale * _REACH))
        light, cover, patch = (
            cv2.warpAffine(each, move, (2 * reach, 2 * reach)) for each in (light, cover, patch)
        )
        region = image[top : top + 2 * reach, left : left + 2 * reach]
        change = light if added else cover * (patch - region)
        region[:] = np.clip(region + change + 0.5, 0, 255)
    return image


def composites(folder, count, rng, place=plausible_places):
    """Each (name, image, true pixels). The scenes take turns; a third of the pairs are green."""
    pairs, backgrounds = cut_outs(folder), list(scenes(folder).items())
    for index in range(count):
        name, frames = backgrounds[index % len(backgrounds)]
        scene, pair = frames[rng.integers(len(frames))], int(rng.integers(len(pairs)))
        places, scale = place(scene, rng), rng.uniform(0.7, 1.4)
        added, green = rng.random(2) < (1 / 2, 1 / 3)
        order = [0, 2, 1] if green else [0, 1, 2]
        image = laid(scene[..., order], pairs[pair], places, scale, added)[..., order]
        how = f"pair {pair}, {'added' if added else 'pasted'}, {'green' if green else 'red'}"
        yield f"{name}, {how}", np.ascontiguousarray(image), places


def hard_composites(folder, count, rng):
    """As `composites`, through other cameras: the scenes varied, and the dots smaller or larger,
    dimmer and nearer together, added as light is before the gamma curve, blurred and compressed.
    """
    pairs, backgrounds = cut_outs(folder), list(scenes(folder).items())
    for index in range(count):
        name, frames = backgrounds[index % len(backgrounds)]
        scene = varied(frames[rng.integers(len(frames))], rng)
        pair, scale = int(rng.integers(len(pairs))), math.exp(rng.uniform(-0.8, 0.8))
        places = plausible_places(scene, rng)
        if rng.random() < 1 / 3:
            apart = places[1] - places[0]
            places[1] = places[0] + apart / np.linalg.norm(apart) * scale * rng.uniform(35, 60)
            places = places.clip(50, np.array(scene.shape[1::-1]) - 50)
        green, gain = rng.random() < 1 / 3, rng.uniform(0.6, 1.2)
        order = [0, 2, 1] if green else [0, 1, 2]
        image = lit(scene[..., order], pairs[pair], places, scale, gain)[..., order]
        image = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.3, 1.0))
        quality = cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(60, 95))
        image = cv2.imdecode(cv2.imencode(".jpg", image, quality)[1], cv2.IMREAD_COLOR)
        how = f"pair {pair}, scale {scale:.1f}, gain {gain:.1f}, {'green' if green else 'red'}"
        yield f"{name}, {how}", image, places


def lit(scene, patches, places, scale, gain):
    """A copy of `scene` with `gain` times the dots' light added to it in linear intensity."""
    image, reach = scene.copy(), math.ceil(scale * _REACH)
    for patch, place in zip(patches, places, strict=True):
        light = (patch**_GAMMA - _ground(patch) ** _GAMMA).clip(0) * _fade()
        left, top = corner = (place.astype(int) - reach).clip(0)
        move = np.column_stack((scale * np.eye(2), place - corner - scale * _REACH))
        region = image[top : top + 2 * reach, left : left + 2 * reach]
        light = cv2.warpAffine(light, move, region.shape[1::-1])
        region[:] = np.clip((region**_GAMMA + gain * light) ** (1 / _GAMMA) + 0.5, 0, 255)
    return image


def _ground(patch):
    return np.median(np.concatenate((patch[0], patch[-1])), axis=0)


def _fade():
    rows, columns = np.ogrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]
    return np.clip((_REACH - np.hypot(rows, columns)) / 8, 0, 1)[..., None].astype(np.float32)


def outcome(tracker, image, truth=None):
    """`found`, `false` for a pair with a wrong dot in it, or `missed`."""
    tracker.track(0.0, image)
    seen = np.array(tracker.raw_pixels)
    if not seen.size or np.isnan(seen).any():
        return "missed"
    right = truth is not None and np.linalg.norm(seen - truth, axis=1).max() < WRONG
    return "found" if right else "false"
