"""`dots` on image files, folders and video, and `replay` on a bag of images."""

import json

import cv2
import numpy as np
import pytest
from click.testing import CliRunner
from support.pictures import DOTS, encoded, picture, write_image_bag

from distance_keeping.cli.main import main

PICTURES = [picture(), picture([]), picture(DOTS[1:])]
ROWS = [[0, *DOTS.ravel()], [1, *[np.nan] * 4], [2, np.nan, np.nan, *DOTS[1]]]


def run(command, out, *words, code=0):
    result = CliRunner().invoke(main, [command, *map(str, words), "--out", str(out)])
    assert result.exit_code == code, result.output
    return " ".join(result.output.split())


def table(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1, ndmin=2)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "fröhlich 1").mkdir()
    for name, image in zip(("f2.png", "f10.PNG", "f11.bmp"), PICTURES, strict=True):
        (folder / name).write_bytes(encoded(image, name[-4:].lower()))
    (folder / "notes.txt").write_text("Not a picture.")
    return folder


def test_a_folder_gives_a_row_for_each_frame_and_a_report(folder, tmp_path):
    out = tmp_path / "out"
    assert "found in 1 of 3 frames, only some in 1, and none in 1" in run("dots", out, folder)
    lines = (out / "dots.csv").read_text().splitlines()
    assert (lines[0], lines[2]) == ("frame,u0,v0,u1,v1", "1,,,,")
    np.testing.assert_allclose(table(out / "dots.csv"), ROWS, atol=0.15)
    assert "1,f10.PNG,unseen" in (out / "frames.csv").read_text()
    assert (out / "report.html").read_text().count("<img") == 2


def test_files_keep_their_order_and_a_damaged_one_keeps_its_row(folder, tmp_path):
    out, bad = tmp_path / "out", tmp_path / "bad.jpg"
    bad.write_bytes(b"\xff\xd8 and no more")
    run("dots", out, folder / "f2.png", bad, folder / "f11.bmp", "--no-report")
    np.testing.assert_allclose(table(out / "dots.csv"), ROWS, atol=0.15)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["unreadable"] == 1
    assert any("bad.jpg: the data is not a JPEG" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("name", "codec"), [("dive.avi", "MJPG"), ("dive.mp4", "mp4v")])
def test_video(tmp_path, name, codec):
    video = cv2.VideoWriter(str(tmp_path / name), cv2.VideoWriter.fourcc(*codec), 10, (640, 360))
    for image in PICTURES:
        video.write(image)
    video.release()
    run("dots", tmp_path / "out", tmp_path / name, "--no-report")
    np.testing.assert_allclose(table(tmp_path / "out/dots.csv"), ROWS, atol=0.7)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.png", b"", "not a JPEG"),
        ("text.mp4", b"words", "not an MP4"),
        ("cut.mp4", b"\0\0\0\x18ftypisom", "the video is damaged"),
        ("hollow", None, "holds no images or videos"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, name, content, cause):
    path = tmp_path / name
    path.mkdir() if content is None else path.write_bytes(content)
    output = run("dots", tmp_path / "out", path, code=2)
    assert name in output
    assert cause in output
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("compressed", [False, True])
def test_replay_tracks_a_bag_that_has_only_images(tmp_path, compressed):
    bag, out = write_image_bag(tmp_path / "bag", compressed=compressed), tmp_path / "out"
    assert "tracked in its images" in run("replay", out, bag, "--no-report")
    assert json.loads((out / "summary.json").read_text())["tracker"]["found"] == 12
    np.testing.assert_allclose(table(out / "wall.csv")[-1, 1:3], (1.0, 0.0), atol=0.02)
