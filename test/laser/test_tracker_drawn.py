"""Images drawn without the renderer, tracked with the default parameters."""

import re

import cv2
import numpy as np
import pytest

from distance_keeping.errors import InputError
from distance_keeping.laser.lens import Lens
from distance_keeping.laser.tracker import DotTracker
from distance_keeping.params.tracker import TrackerParams

RED, GREEN, WHITE = (20, 20, 255), (30, 255, 30), (255, 255, 255)
AT_ONE_METRE = [(550.3, 420.2), (730.3, 420.2)]


def water(width=1280, height=720, colour=(80, 70, 30)):
    noise = np.random.default_rng(0).integers(0, 9, (height, width, 3), np.uint8)
    return cv2.add(noise, (*colour, 0))


def disc(image, centre, radius, colour=RED):
    centre = tuple(round(16 * each) for each in centre)
    cv2.circle(image, centre, round(16 * radius), colour, cv2.FILLED, cv2.LINE_AA, 4)


def blob(image, centre, sigma, colour=RED, gain=0.8):
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    light = np.exp(-((columns - centre[0]) ** 2 + (rows - centre[1]) ** 2) / (2 * sigma**2))
    lit = light > 1e-4
    image[lit] = np.minimum(image[lit] + gain * light[lit][:, None] * colour + 0.5, 255)


def burnt_blob(image, centre, sigma, colour=RED):
    blob(image, centre, sigma, colour, gain=12)


def cored_disc(image, centre, radius, colour=RED):
    disc(image, centre, radius + 2, colour)
    disc(image, centre, 0.7 * radius, WHITE)


def scene(centres, draw=blob, size=3, colour=RED, **background):
    image = water(**background)
    for centre in centres:
        draw(image, centre, size, colour)
    return image


def seen(image, tracker=None):
    tracker = tracker or DotTracker()
    tracker.track(0.0, image)
    return np.array(tracker.raw_pixels)


@pytest.mark.parametrize("draw", [disc, blob, burnt_blob, cored_disc])
@pytest.mark.parametrize("size", [2, 5, 14])
@pytest.mark.parametrize("colour", [RED, GREEN], ids=["red", "green"])
def test_dots_of_any_look_are_found_and_followed_off_the_default_rig(draw, size, colour):
    centres, tracker = [(201.3, 180.6), (420.7, 184.2)], DotTracker()
    image = scene(centres, draw, size, colour, width=640, height=480)
    assert seen(image, tracker) == pytest.approx(np.array(centres), abs=0.3)
    coarse = max(0.3, 0.05 * size)  # A window skips pixels of a large dot.
    assert seen(image, tracker) == pytest.approx(np.array(centres), abs=coarse)
    assert tracker.status().counts["full_searches"] == 1
    assert "off their beams' lines" in tracker.status().warnings[0]
    _, jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, 75])
    assert seen(cv2.imdecode(jpeg, cv2.IMREAD_COLOR)) == pytest.approx(np.array(centres), abs=0.7)


@pytest.mark.parametrize(("width", "height"), [(161, 119), (480, 853), (1920, 1080)])
@pytest.mark.parametrize("wall", [(0, 0, 0), (170, 170, 170), (90, 140, 40)])
def test_any_resolution_and_wall(width, height, wall):
    image, centres = water(width, height, wall), np.array([(0.3, 0.5), (0.6, 0.5)])
    centres *= (width, height)
    for centre in centres:
        disc(image, centre, 3 + width / 200)
    assert seen(image) == pytest.approx(centres, abs=0.3)


def test_windows_follow_small_moves_and_a_jump_brings_a_full_search():
    tracker = DotTracker()
    for spread, searches in ((90, 1), (100, 1), (110, 1), (240, 2), (230, 2)):
        centres = np.array([(640 + side * spread, 360 + spread / 1.5) for side in (-1, 1)])
        assert seen(scene(centres), tracker) == pytest.approx(centres, abs=0.15)
        assert tracker.status().counts["full_searches"] == searches
    assert [box.right - box.left for box in tracker.windows] == [65, 65]
    assert tracker.status().mode == "tracking"
    assert not tracker.status().warnings


@pytest.mark.parametrize("shown", [0, 1])
def test_a_lone_dot_keeps_its_laser_and_nothing_stands_in_for_the_other(shown):
    image, tracker = scene([AT_ONE_METRE[shown]]), DotTracker()
    blob(image, AT_ONE_METRE[1 - shown], 3, WHITE, gain=3)
    blob(image, (200, 100), 3)
    pixels = seen(image, tracker)
    assert pixels[shown] == pytest.approx(AT_ONE_METRE[shown], abs=0.15)
    assert np.isnan(pixels[1 - shown]).all()
    assert tracker.status().mode == "partial"
    assert f"laser {1 - shown}" in tracker.status().warnings[0]


def test_the_geometry_picks_the_dots_among_brighter_lights_of_their_colour():
    image = scene(AT_ONE_METRE)
    for centre in ((300, 200), (900, 200), (640, 600)):
        burnt_blob(image, centre, 4)
    assert seen(image) == pytest.approx(np.array(AT_ONE_METRE), abs=0.15)


def test_an_uncalibrated_rig_gives_nothing_in_doubt_or_when_told_so():
    centres = [(300, 200), (600, 200)]
    tracker = DotTracker()
    assert not seen(scene([*centres, (900, 200)]), tracker).size
    assert "told from other spots" in tracker.status().warnings[0]
    strict = DotTracker(TrackerParams().updated({"tracker.accept_off_beam": False}))
    assert not seen(scene(centres), strict).size
    assert "turn 'tracker.accept_off_beam' on" in strict.status().warnings[0]


@pytest.mark.parametrize(("frames_on_lines", "believed"), [(1, True), (10, False)])
def test_only_a_run_of_dots_on_their_lines_rules_out_others(frames_on_lines, believed):
    tracker, on_lines, elsewhere = DotTracker(), scene(AT_ONE_METRE), scene([(300, 99), (600, 99)])
    for image in [on_lines] * frames_on_lines + [elsewhere]:
        seen(image, tracker)
    assert bool(seen(elsewhere, tracker).size) == believed


def test_dots_that_return_to_their_place_need_no_full_search():
    tracker, image = DotTracker(), scene(AT_ONE_METRE, colour=GREEN)
    assert not tracker.resume(image)
    seen(image, tracker)
    seen(water(), tracker)
    assert not tracker.resume(scene(AT_ONE_METRE[:1], colour=GREEN))
    assert tracker.status().mode == "searching"
    assert tracker.resume(image)
    assert seen(image, tracker) == pytest.approx(np.array(AT_ONE_METRE), abs=0.3)
    assert tracker.status().counts["full_searches"] == 2


def test_following_the_advice_on_faint_dots_finds_them():
    centres, image = [(300, 200), (600, 200)], water()
    for centre in centres:
        blob(image, centre, 3, (225, 225, 255), gain=0.24)
    tracker = DotTracker()
    assert not seen(image, tracker).size
    advised = re.search(r"lower 'tracker.min_contrast' to (\d+)", tracker.status().warnings[0])
    tracker = DotTracker(TrackerParams().updated({"tracker.min_contrast": int(advised[1])}))
    assert seen(image, tracker) == pytest.approx(np.array(centres), abs=0.3)


def test_large_dim_things_do_not_outrank_small_clear_dots():
    centres = [(300, 200), (600, 220)]
    image = scene(centres, size=2)
    for centre in ((400, 500), (800, 500)):
        disc(image, centre, 25, (70, 80, 130))
    assert seen(image) == pytest.approx(np.array(centres), abs=0.3)


def test_a_chosen_colour_ignores_the_other():
    tracker = DotTracker(TrackerParams().updated({"tracker.colour": "green"}))
    assert tracker.track(0.0, scene(AT_ONE_METRE)).pixels == ()
    assert "No laser dot" in tracker.status().warnings[0]


@pytest.mark.parametrize(
    ("model", "distortion"),
    [("plumb_bob", (-0.3, 0.1, 0.002, -0.001, 0.0)), ("equidistant", (0.05, -0.02, 0.01, 0.0))],
)
def test_dots_are_undistorted_into_the_pinhole_camera(model, distortion):
    k = np.array([[500.0, 0, 470], [0, 505, 280], [0, 0, 1]])
    points = np.array([[(-0.15, 0.1, 0.35)], [(0.15, 0.1, 0.35)]])
    project = cv2.projectPoints if model == "plumb_bob" else cv2.fisheye.projectPoints
    raw = project(points, np.zeros(3), np.zeros(3), k, np.array(distortion))[0].reshape(2, 2)
    image, tracker = scene(raw, width=960, height=540), DotTracker()
    dots = tracker.track(0.0, image, Lens(960, 540, k, distortion, model))
    pinhole = 600 * points[:, 0, :2] / 0.35 + (640, 360)
    assert np.array(dots.pixels) == pytest.approx(pinhole, abs=0.2)
    assert np.array(tracker.raw_pixels) == pytest.approx(raw, abs=0.15)


@pytest.mark.parametrize(
    "fault", [{"k": np.zeros(9)}, {"distortion": [np.nan]}, {"distortion": [1], "model": "other"}]
)
def test_a_useless_calibration_is_refused(fault):
    with pytest.raises(InputError):
        Lens(**{"width": 640, "height": 480, "k": np.eye(3), **fault})


@pytest.mark.parametrize(
    "shape", [(0, 0, 3), (1, 1, 3), (5, 5, 3), (3, 900, 3), (900, 7, 3), (40, 40), (40, 40, 1)]
)
def test_an_odd_frame_gives_no_dots_and_does_no_harm(shape):
    tracker, good = DotTracker(), scene([(137, 105), (182, 105)], width=320, height=180)
    assert seen(good, tracker).shape == (2, 2)
    for odd in (np.full(shape, 255, np.uint8), np.zeros(shape, np.float32)):
        assert tracker.track(0.0, odd).pixels == ()
    assert "8-bit" in tracker.status().warnings[0]
    assert seen(good, tracker).shape == (2, 2)


def test_noise_of_any_size_gives_no_pair():
    rng, tracker = np.random.default_rng(0), DotTracker()
    for height, width in ((5, 5), (6, 70), (33, 17), (120, 160), (360, 640)):
        pixels = seen(rng.integers(0, 256, (height, width, 3), np.uint8), tracker)
        assert np.isfinite(pixels).sum() < 4


def test_an_alpha_channel_and_a_read_only_strided_view_are_taken():
    image = cv2.cvtColor(scene(AT_ONE_METRE), cv2.COLOR_BGR2RGBA)
    image.flags.writeable = False
    assert seen(image[..., 2::-1]) == pytest.approx(np.array(AT_ONE_METRE), abs=0.15)
    assert seen(image[..., [2, 1, 0, 3]]) == pytest.approx(np.array(AT_ONE_METRE), abs=0.15)
