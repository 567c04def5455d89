"""Dives along the hull in Gazebo, from an autotune and from pixels: errors by stretch, and cost."""

import argparse
import json
import math
import resource
import subprocess
import sys
import time
from pathlib import Path

from distance_keeping.sim.hull_dive import STRETCHES


def dive(seed, folder, options):
    """The summary of one dive, with the seconds that it took."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    command = ["gazebo", "--seed", str(seed), "--out", str(folder / str(seed)), *options]
    subprocess.run([sys.executable, "-m", "distance_keeping", *command], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    summary = json.loads((folder / str(seed) / "summary.json").read_text())
    return summary | {"cpu": sum(after[:2]) - sum(before[:2]), "real": time.monotonic() - started}


def row(summary):
    cells = [str(summary["seed"])]
    for name in STRETCHES:
        if each := summary["stretches"].get(name):
            angle = math.degrees(each["angle_rms"])
            cells.append(f"{100 * each['distance_rms']:.1f} cm, {angle:.1f}°")
        else:
            cells.append("not reached")
    cells.append(f"{summary['min_distance']:.2f} m" + ", contact" * summary["touched"])
    cells.append("yes" if summary["arrived"] else "no")
    tuning = summary.get("autotune")
    for name in ("vehicle.surge.inertia", "vehicle.yaw.inertia"):
        error = tuning and tuning["identified"][name] / tuning["true"][name] - 1
        cells.append(f"{100 * error:+.1f} %" if tuning else "no model")
    return [*cells, f"{summary['cpu']:.0f} s", f"{summary['real']:.0f} s"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the dives.")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--out", type=Path, default=Path("results/gazebo-dives"))
    arguments, options = parser.parse_known_args()
    header = ["Seed", *map(str.title, STRETCHES), "Closest", "To the end"]
    header += ["Surge inertia", "Yaw inertia", "CPU", "Real time"]
    rows = [row(dive(seed, arguments.out, options)) for seed in arguments.seeds]
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
