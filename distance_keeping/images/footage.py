"""Image files, folders of them and videos, as one run of pictures."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2

from distance_keeping.errors import InputError
from distance_keeping.images.decode import check_size, to_bgr
from distance_keeping.images.frames import Frame

_IMAGE_SUFFIXES = re.compile(r"\.(jpe?g|png|tiff?|bmp|webp|p[pgn]m)", re.IGNORECASE)
_VIDEO_SUFFIXES = re.compile(r"\.(mp4|m4v|mkv|mov|avi|webm|mpe?g|m?ts|h26[45])", re.IGNORECASE)

_VIDEO_SIGNATURES = re.compile(
    rb"....(ftyp|moov|mdat|wide|free)|\x1aE\xdf\xa3|RIFF....AVI |\0?\0\0\x01|(....)?G.{187,191}G",
    re.DOTALL,
)
"""MP4, Matroska, AVI, and MPEG streams. FFmpeg would also follow a playlist to other places."""

_DEFAULT_RATE = 10.0
"""Hz, for pictures that carry no time."""


class Picture(NamedTuple):
    """One frame, `period` seconds after the last. Without an `image`, `fault` says why."""

    name: str
    period: float
    image: Any
    fault: str = ""


class Footage:
    """Paths are read in the order given, and a folder's files in natural order: 2 before 10."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.notes: list[str] = []
        """What was left out, in sentences. Complete after the last picture."""
        self.files = [file for path in paths for file in self._files(path)]

    def count(self) -> int:
        """The number of pictures, as far as the videos' headers tell it."""
        return sum(
            max(int(_open_video(file).get(cv2.CAP_PROP_FRAME_COUNT)), 1) if _is_video(file) else 1
            for file in self.files
        )

    def __iter__(self) -> Iterator[Picture]:
        for file in self.files:
            try:
                if _is_video(file):
                    yield from self._video(file)
                elif _VIDEO_SUFFIXES.fullmatch(file.suffix):
                    raise InputError("it is not an MP4, Matroska, AVI or MPEG video")
                else:
                    image = to_bgr(Frame(0.0, file.read_bytes()))
                    yield Picture(file.name, 1 / _DEFAULT_RATE, image)
            except (InputError, OSError) as error:
                cause = error.strerror if isinstance(error, OSError) else error
                yield Picture(file.name, 1 / _DEFAULT_RATE, None, f"{file}: {cause}")

    def _files(self, path: Path) -> list[Path]:
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise InputError(f"{path}: no such file or folder")
        files = [file for file in path.iterdir() if file.is_file() and file.name[0] != "."]
        images = [file for file in files if _IMAGE_SUFFIXES.fullmatch(file.suffix)]
        videos = [file for file in files if _VIDEO_SUFFIXES.fullmatch(file.suffix)]
        if not (images or videos):
            raise InputError(f"{path}: the folder holds no images or videos")
        if images and videos:
            self.notes.append(f"{path}: its images are read, and its videos left out.")
        return sorted(images or videos, key=_natural)

    def _video(self, file: Path) -> Iterator[Picture]:
        video = _open_video(file)
        if not video.isOpened():
            raise InputError("the video is damaged, or its codec is unknown")
        check_size(
            int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT))
        )
        rate, claimed = video.get(cv2.CAP_PROP_FPS), video.get(cv2.CAP_PROP_FRAME_COUNT)
        period, count = 1 / (rate if rate > 0 else _DEFAULT_RATE), 0
        while (image := video.read()[1]) is not None:
            yield Picture(f"{file.name}, frame {count}", period, image)
            count += 1
        if not count:
            raise InputError("no frame of the video can be decoded")
        if count < claimed - 1:  # Some containers only let the count be estimated.
            self.notes.append(f"{file}: the video ends after {count:,} of {claimed:,.0f} frames.")


def _is_video(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            return bool(_VIDEO_SIGNATURES.match(stream.read(256)))
    except OSError:
        return False  # Reading it as an image names the cause.


def _open_video(file: Path) -> cv2.VideoCapture:
    video = cv2.VideoCapture(str(file.absolute()))  # FFmpeg would take "a:b.mp4" for an address.
    video.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)
    return video


def _natural(file: Path) -> tuple[list[Any], str]:
    parts = re.split(r"([0-9]+)", file.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name
