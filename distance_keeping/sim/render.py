"""Camera frames of laser dots on a wall in murky water. They imitate footage, and are not."""

import math

import cv2
import numpy as np

from distance_keeping.core.numerics import Array
from distance_keeping.laser.spots import Image, box_around
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.sim.scenario import RenderModel

# Colours are blue, green, red, in levels of 255.
_WATER = np.array([85.0, 95.0, 35.0])
_WALLS = {
    "rusty": ((95, 100, 105), (35, 65, 150)),
    "fouled": ((90, 95, 95), (40, 125, 60)),
    "plain": ((105, 110, 110), (90, 95, 95)),
}
_LASERS = {"red": (0.10, 0.14, 1.0), "green": (0.16, 1.0, 0.12)}
"""The laser leaks into the other channels, which is what turns a bright core white."""
_WHITE = (1.0, 1.0, 1.0)
_FISH = (70, 75, 65)
_DOT_PEAK = 2600.0
"""Levels at 1 m in clear water: ten times what the sensor can hold."""
_BEAM_RADIUS, _BLUR = 0.002, 0.002
"""Standard deviations: of the beam (m), and of the optics and forward scatter (rad)."""
_MARGIN = 64
"""px by which the stored wall and noise exceed a frame, so that each frame cuts out its own."""


class Renderer:
    """Draws a frame round the dots' true pixels. The same generator gives the same frames."""

    def __init__(
        self, camera: CameraParams, laser: LaserParams, model: RenderModel, rng: np.random.Generator
    ) -> None:
        self._camera, self._model, self._rng = camera, model, rng
        self._origins = np.reshape(laser.origins, (-1, 3))
        self._directions = np.reshape(laser.directions, (-1, 3))
        self._scale = camera.fx / 600
        self._size = camera.width + _MARGIN, camera.height + _MARGIN
        self._wall = self._texture()
        noise = model.noise * rng.standard_normal(self._wall.shape, np.float32)
        self._noise = np.rint(noise).clip(-127, 127).astype(np.int8)
        self.visible: Image = np.zeros(len(self._origins), bool)
        """Which dots the last frame shows."""

    def render(self, pixels: Array, distance: float) -> Image:
        """An 8-bit BGR frame. `pixels` has (u, v) per laser, NaN for none; `distance` is in m."""
        model, rng = self._model, self._rng
        distance = max(distance, 0.05)
        clear = math.exp(-model.turbidity * distance)
        veil = np.column_stack((clear * np.eye(3), (1 - clear) * _WATER))
        image = cv2.transform(self._cut(self._wall), veil)
        self.visible = np.isfinite(pixels.sum(axis=1))
        for beam in np.flatnonzero(self.visible):
            self._backscatter(image, int(beam), pixels[beam], distance)
        if self.visible.any() and rng.random() < model.fish:
            beam = rng.choice(np.flatnonzero(self.visible))
            self._fish(image, pixels[beam], distance)
            self.visible[beam] = False
        for pixel in pixels[self.visible]:
            sigma = self._camera.fx * math.hypot(_BEAM_RADIUS / distance, _BLUR)
            peak = _DOT_PEAK * clear**2 / max(distance, 1) * rng.uniform(0.8, 1.2)
            _glow(image, pixel, sigma, peak, _LASERS[model.colour])
            _glow(image, pixel, 3 * sigma, 0.04 * peak * (1 - clear), _LASERS[model.colour])
        for _ in range(rng.poisson(model.glints)):
            anywhere = rng.random(2) * (self._camera.width, self._camera.height)
            sigma = self._scale * rng.uniform(0.7, 3.0)
            _glow(image, anywhere, sigma, rng.uniform(60, 900), _WHITE)
        return cv2.add(image, self._cut(self._noise), dtype=cv2.CV_8U)

    def _cut(self, stored: Image) -> Image:
        left, top = self._rng.integers(_MARGIN, size=2)
        return stored[top : top + self._camera.height, left : left + self._camera.width]

    def _clouds(self, *sizes: float) -> Image:
        """Smooth noise of about unit variance, with features of these sizes (px at f = 600)."""
        total = np.zeros(self._size[::-1], np.float32)
        for size in sizes:
            shape = [math.ceil(side / (size * self._scale)) + 1 for side in total.shape]
            coarse = self._rng.standard_normal(shape, np.float32)
            total += cv2.resize(coarse, self._size, interpolation=cv2.INTER_CUBIC)
        return total / math.sqrt(len(sizes))

    def _texture(self) -> Image:
        """Patches and freckles of rust or weed on paint, under the glare of the vehicle's lamp."""
        paint, growth = (np.array(each, np.float32) for each in _WALLS[self._model.wall])
        cover = np.clip(0.5 + self._clouds(120, 40, 12, 5), 0, 1)[..., None]
        shade = 1 + 0.12 * self._clouds(60, 8, 3)[..., None]
        wall: Image = ((paint + cover * (growth - paint)) * shade).clip(0, 255).astype(np.uint8)
        lamp = self._rng.uniform(0.2, 0.8, 2) * self._size
        _glow(wall, lamp, 90 * self._scale, self._model.glare, (0.85, 0.95, 1.0))
        return wall

    def _backscatter(self, image: Image, beam: int, dot: Array, distance: float) -> None:
        """The beam's glow in the water, and the particles in it: laser light on the beam's line."""
        camera, model, rng = self._camera, self._model, self._rng
        colour = _LASERS[model.colour]

        def pixel(depth: float) -> Array:
            origin, direction = self._origins[beam], self._directions[beam]
            x, y, _ = origin + direction * (depth - origin[2]) / direction[2]
            return np.array([camera.cx + camera.fx * x / depth, camera.cy + camera.fy * y / depth])

        start = pixel(0.2 * distance)
        ends = np.rint([start, dot]).clip(-30000, 30000).astype(int)
        width = max(round(3 * self._scale), 1)
        left, top = np.maximum(ends.min(axis=0) - 3 * width, 0)
        right, bottom = np.maximum(ends.max(axis=0) + 3 * width, 0)
        region = image[top:bottom, left:right]
        if region.size:
            shaft = np.zeros_like(region)
            first, last = (ends - (left, top)).tolist()
            level = [100 * model.turbidity * model.backscatter * part for part in colour]
            cv2.line(shaft, first, last, level, width)
            region[:] = cv2.add(region, cv2.blur(shaft, (width | 1, width | 1)))
        for _ in range(rng.poisson(3 * model.backscatter)):
            # Evenly spread in depth; the image is linear in its inverse.
            back = (1 / rng.uniform(0.2, 0.95) - 1) / (1 / 0.2 - 1)
            place = dot + back * (start - dot) + rng.normal(0, self._scale, 2)
            _glow(image, place, self._scale * rng.uniform(0.6, 1.3), rng.uniform(20, 150), colour)

    def _fish(self, image: Image, pixel: Array, distance: float) -> None:
        """A dark body between the camera and one dot, too short to reach the next."""
        length = 0.08 * self._camera.fx / distance
        centre = pixel + self._rng.uniform(-0.15, 0.15, 2) * length
        outline = centre.tolist(), (2 * length, length), self._rng.uniform(-30, 30)
        cv2.ellipse(image, outline, _FISH, cv2.FILLED)


def _glow(
    image: Image, centre: Array, sigma: float, peak: float, colour: tuple[float, ...]
) -> None:
    """Add a Gaussian of light, which the sensor clips."""
    u, v = centre.tolist()
    left, top, right, bottom = box_around(u, v, math.ceil(4.5 * sigma), image)
    if left >= right or top >= bottom:
        return
    across = np.exp(-0.5 * ((np.arange(left, right) - u) / sigma) ** 2)
    down = np.exp(-0.5 * ((np.arange(top, bottom) - v) / sigma) ** 2)
    light = (peak * np.outer(down, across))[..., None] * colour
    region = image[top:bottom, left:right]
    region[:] = np.minimum(region + light + 0.5, 255)
