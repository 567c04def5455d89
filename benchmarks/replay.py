"""CPU time and peak memory of `replay --no-report`, beside rosbags only decoding the same messages.

python benchmarks/replay.py [--hours 1 10] [--keep DIR]
"""

import argparse
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from distance_keeping import samples, sim
from distance_keeping.logs import BagWriter
from distance_keeping.logs.encode import to_message
from distance_keeping.logs.standard_types import typestore

TILE = 60
"""s of simulated dive, repeated with shifted stamps."""
TOPICS = {
    samples.ImuSample: "imu/data_raw",
    samples.HeadingSample: "compass",
    samples.DotsSample: "laser/dots",
    samples.Wrench: "cmd_wrench",
}
SECONDS = struct.Struct("<i")
PEER = """
import pathlib, sys
from rosbags.highlevel import AnyReader
with AnyReader([pathlib.Path(sys.argv[1])]) as reader:
    for connection, _, raw in reader.messages():
        reader.deserialize(raw, connection.msgtype)
"""


def one_tile() -> list[tuple[str, str, int, bytes]]:
    """The inputs of the estimators once the vehicle has settled, so that the seams are small."""
    heard: list = []
    sim.simulate(sim.Scenario(duration=2.0 * TILE), listener=heard.append)
    tile, now = [], 0.0
    for sample in heard:
        now = max(now, sample.t)
        if type(sample) in TOPICS and now > TILE:
            message = to_message(sample)
            data = bytes(typestore().serialize_cdr(message, message.__msgtype__))
            tile.append((TOPICS[type(sample)], message.__msgtype__, round(now * 1e9), data))
    return tile


def write_log(folder: Path, tile: list[tuple[str, str, int, bytes]], tiles: int) -> None:
    with BagWriter(folder) as bag:
        for shift in range(0, tiles * TILE, TILE):
            for topic, kind, time_ns, data in tile:
                if topic != "compass":
                    data = (
                        data[:4] + SECONDS.pack(SECONDS.unpack_from(data, 4)[0] + shift) + data[8:]
                    )
                bag.write_raw(topic, kind, time_ns + shift * 10**9, data)


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a whole Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1.0, 10.0])
    parser.add_argument("--keep", type=Path, help="where to keep the logs for the next run")
    parser.add_argument("--diagnose", action="store_true", help="time `diagnose` beside it")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_log(options.write, one_tile(), max(1, round(options.hours[0] * 3600 / TILE)))
        return
    with tempfile.TemporaryDirectory() as scratch:
        replay = ("-m", "distance_keeping", "replay", "--no-report", "--out", f"{scratch}/out")
        first = None
        for hours in (0.0, *options.hours):
            log = Path(options.keep or scratch, f"{hours:g}h")
            if not log.exists():
                # In a process of its own, since a child's peak memory starts at its parent's.
                cost(__file__, "--write", log, "--hours", hours)
            seconds, megabytes = cost(*replay, log)
            if not hours:  # That run only filled the compiler's cache.
                continue
            peer, _ = cost("-c", PEER, log)
            if options.diagnose:
                diagnosis, _ = cost(*replay[:2], "diagnose", *replay[3:], log)
                print(f"{hours:g} h: diagnose over replay {diagnosis / seconds:.2f}")
            first = first or (seconds / hours, megabytes)
            print(
                f"{hours:g} h: replay {seconds:.1f} s, rosbags {peer:.1f} s, "
                f"ratio {seconds / peer:.2f}; peak {megabytes:.0f} MB; against the first log: time "
                f"per hour {seconds / hours / first[0]:.2f}, memory {megabytes / first[1]:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
