"""Time and memory of reading a bag as samples, beside rosbags only decoding it.

python benchmarks/log_reading.py [BAG ...]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader

from distance_keeping.logs import BagWriter, Role, open_log
from distance_keeping.samples import FieldSample, ImuSample


def write_dive(folder: Path, seconds: int) -> Path:
    noise = np.random.default_rng(0).normal(size=(100 * seconds, 9)).tolist()
    with BagWriter(folder) as bag:
        for index, row in enumerate(noise):
            bag.write("imu/data_raw", ImuSample(index / 100, tuple(row[:3]), tuple(row[3:6])))
            bag.write("imu/mag", FieldSample(index / 100, tuple(row[6:])))
    return folder


def ours(path: Path) -> int:
    with open_log(path) as log:
        return sum(1 for _ in log.samples([Role.IMU, Role.FIELD]))


def peer(path: Path) -> int:
    with AnyReader([path]) as reader:
        wanted = [c for c in reader.connections if c.msgtype.endswith(("/Imu", "/MagneticField"))]
        return sum(1 for c, _, raw in reader.messages(wanted) if reader.deserialize(raw, c.msgtype))


def microseconds_each(read: Callable[[Path], int], path: Path) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        count = read(path)
        times.append((time.process_time() - start) / count * 1e6)
    return min(times)


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    ours(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        dives = [write_dive(Path(scratch) / f"mcap_{seconds}s", seconds) for seconds in (60, 240)]
        for path in (*dives, *map(Path, sys.argv[1:])):
            own, other = microseconds_each(ours, path), microseconds_each(peer, path)
            print(
                f"{path.name}: {own:.1f} us a message, rosbags {other:.1f}, "
                f"ratio {own / other:.2f}; peak {peak_megabytes(path):.1f} MB"
            )


if __name__ == "__main__":
    main()
