"""What the commands that read a LOG share."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import click

from distance_keeping.cli.frame import INPUT, Run
from distance_keeping.logs import Log, LogOptions, Role, Sample, open_log

_SAMPLES_PER_UPDATE = 1000


def log_argument(body: Callable[..., None]) -> Callable[..., None]:
    """Declare LOG and the options of the readers. The body passes them on to `opened`."""
    topic = click.option(
        "--topic",
        "topics",
        multiple=True,
        metavar="ROLE=NAME",
        help="The topic to read where several fit, such as imu=/imu/raw. Repeatable.",
    )
    return click.argument("path", metavar="LOG", type=INPUT)(topic(body))


@contextlib.contextmanager
def opened(run: Run, path: Path, **options: Iterable[str]) -> Iterator[Log]:
    """The open log. Whatever it lost in reading becomes the run's warnings."""
    with open_log(path, LogOptions.from_arguments(**options)) as log:
        yield log
        run.warn(*log.notes)


def samples_with_progress(run: Run, log: Log, roles: Iterable[Role]) -> Iterator[Sample]:
    """`log.samples(roles)`, under a progress bar."""
    wanted = set(roles)
    total = sum(stream.count or 0 for stream in log.streams if stream.role in wanted)
    with run.progress(log.path.name, total or None) as update:
        for count, sample in enumerate(log.samples(wanted)):
            if count % _SAMPLES_PER_UPDATE == 0:
                update(count, f"{count:,} samples")
            yield sample
