"""`distance-keeping compile` on an empty cache, and a warm start of the estimators after it.

    python benchmarks/start_up.py [--against CHECKOUT]

CHECKOUT is another version, whose first start is timed in the same run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

START = """
from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.wall import WallEstimator
AttitudeEstimator(), WallEstimator(), Supervisor(ControlParams())
"""


def timed(name: str, checkout: Path, cache: str, *arguments: str) -> None:
    env = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    started = time.monotonic()
    process = subprocess.Popen(
        [sys.executable, *arguments], cwd=checkout, env=env, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{name} failed")
    elapsed, cpu = time.monotonic() - started, usage.ru_utime + usage.ru_stime
    print(
        f"{name}: {elapsed:.1f} s, {cpu:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    other, ours = parser.parse_args().against, Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as cache:
        timed("compile", ours, cache, "-m", "distance_keeping", "compile")
        timed("warm start", ours, cache, "-c", START)
        if other:
            timed("other version, first start", other.resolve(), cache, "-c", START)
            timed("other version, warm start", other.resolve(), cache, "-c", START)


if __name__ == "__main__":
    main()
