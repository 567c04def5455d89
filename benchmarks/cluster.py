"""A sweep on Dask workers in separate network namespaces, one of which is killed midway.

sudo python benchmarks/cluster.py

It needs iproute2. The scheduler and the command have a namespace too, joined to each worker's by
a veth pair, so nothing reaches the machine's own network.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWEEP = "distance_keeping ensemble lorenz96 --auto --members 7,10 --seeds 40 --no-report"
HUB, *WORKERS = (f"dk{os.getpid()}{name}" for name in "hab")
SCHEDULER = "tcp://10.77.0.1:8786"


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def connect(stack: contextlib.ExitStack) -> None:
    for space in (HUB, *WORKERS):
        ip(f"netns add {space}")
        stack.callback(ip, f"netns delete {space}")
        ip(f"-n {space} link set lo up")
    ip(f"-n {HUB} addr add 10.77.0.1/32 dev lo")
    for net, space in enumerate(WORKERS, 1):
        ip(f"-n {HUB} link add v{net} type veth peer name v{net} netns {space}")
        for host, end in enumerate((HUB, space), 1):
            ip(f"-n {end} addr add 10.77.{net}.{host}/24 dev v{net}")
            ip(f"-n {end} link set v{net} up")
        ip(f"-n {space} route add default via 10.77.{net}.1")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:

        def start(space: str, words: str) -> subprocess.Popen:
            command = ["ip", "netns", "exec", space, sys.executable, "-m", *words.split()]
            child = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.callback(child.wait)
            stack.callback(child.kill)
            return child

        def finished() -> int:
            return sum(p.read_bytes().count(b"\n") for p in Path(folder).glob("cluster/.sweep-*"))

        connect(stack)
        start(HUB, "distributed.cli.dask_scheduler --host 10.77.0.1 --no-dashboard")
        worker = f"distributed.cli.dask_worker {SCHEDULER} --no-nanny --nthreads 1 --no-dashboard"
        doomed, _ = (start(space, worker) for space in WORKERS)
        start(HUB, f"{SWEEP} --workers 1 --out local").wait()
        sweep = start(HUB, f"{SWEEP} --scheduler {SCHEDULER} --out cluster")
        while finished() < 30 and sweep.poll() is None:
            time.sleep(0.01)
        doomed.kill()
        print(f"Killed a worker after {finished()} of 80 runs.", flush=True)
        sweep.wait()
        local, cluster = (Path(folder, n, "sweep.csv").read_text() for n in ("local", "cluster"))
        rows = cluster.count("\n") - 1
        print(f"{rows} runs, {'the same as' if local == cluster else 'UNLIKE'} on one process.")
        sys.exit(local != cluster)


if __name__ == "__main__":
    main()
