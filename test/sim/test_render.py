from pathlib import Path

import numpy as np
import pytest

from distance_keeping.files.scenarios import load_scenario
from distance_keeping.params.rig import CameraParams, LaserParams
from distance_keeping.samples import ImageSample
from distance_keeping.sim import simulate
from distance_keeping.sim.render import Renderer
from distance_keeping.sim.scenario import RenderModel

CAMERA = CameraParams(width=320, height=180, cx=160.0, cy=60.0)
PIXELS = np.array([(70.0, 120.0), (250.0, 120.0)])


def renderer(seed=0, **look):
    model = RenderModel(**{"glints": 0.0, "glare": 0.0, "fish": 0.0, **look})
    return Renderer(CAMERA, LaserParams(), model, np.random.default_rng(seed))


def test_a_seed_fixes_the_frame():
    first, again, other = (renderer(seed, glints=9.0).render(PIXELS, 1.0) for seed in (0, 0, 1))
    assert first.shape == (180, 320, 3)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("colour", "channel"), [("red", 2), ("green", 1)])
def test_a_dot_has_a_white_core_and_a_coloured_rim(colour, channel):
    image = renderer(colour=colour, wall="plain", turbidity=0.0).render(PIXELS, 1.0).astype(int)
    assert image[120, 70].min() > 240
    assert image[116, 70, channel] > image[116, 70, 3 - channel] + 50


def test_turbid_water_hides_the_wall_and_the_dots():
    image = renderer(turbidity=5.0, backscatter=0.0, noise=0.0).render(PIXELS, 1.0)
    assert np.ptp(image, axis=(0, 1)).max() <= 3


def test_a_fish_hides_one_dot():
    fishy = renderer(fish=1.0)
    image = fishy.render(PIXELS, 1.0)
    assert fishy.visible.sum() == 1
    assert (image[120, [70, 250], 2] > 200).tolist() == fishy.visible.tolist()


def test_the_murky_dive_holds_its_distance_from_pixels_alone():
    scenario, kinds = load_scenario(Path("murky")).updated({"duration": 25}), set()
    record = simulate(scenario, listener=lambda sample: kinds.add(type(sample)))
    assert ImageSample in kinds
    assert len(record.fixes) >= 44
    assert record.events[-1][1] == "holding"
    assert max(abs(truth.distance - 1) for truth in record.truth[-50:]) < 0.06
