"""The largest jobs that are allowed, each under a cap on memory and CPU time.

python benchmarks/limits.py [--gigabytes 4] [--seconds 300] [NAME ...]

Each job runs to its end, and then again until it has used 5 s of CPU, when it gets SIGTERM.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import yaml

from distance_keeping.files.problem import MAX_SIZE


def pipe_network(path: Path) -> None:
    """As many pipes as are allowed, between half as many junctions, with one faulty meter."""
    rng = np.random.default_rng(0)
    flows = rng.uniform(5, 10, MAX_SIZE)
    balances = [{"equals": 0.0} for _ in range(MAX_SIZE // 2)]
    for pipe, flow in enumerate(flows.tolist()):
        start = pipe % len(balances)
        end = (start + rng.integers(1, len(balances))) % len(balances)
        for junction, sign in ((start, -1), (end, 1)):
            balances[junction][f"p{pipe}"] = sign
            balances[junction]["equals"] += sign * flow
    read = rng.normal(flows, 0.1)
    read[7] += 5
    meters = {f"p{pipe}": {"value": each, "sigma": 0.1} for pipe, each in enumerate(read.tolist())}
    path.write_text(yaml.safe_dump({"measurements": meters, "balances": balances}))


def usage(process: psutil.Process) -> tuple[dict[int, float], int]:
    """CPU seconds by process, and resident bytes, of a process and its children."""
    try:
        family = [process, *process.children(recursive=True)]
        seconds = {each.pid: sum(each.cpu_times()[:2]) for each in family}
        return seconds, sum(each.memory_info().rss for each in family)
    except psutil.Error:
        return {}, 0


def run(words: str, folder: str, options: argparse.Namespace, stop_after: float) -> str:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (options.gigabytes << 30,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (options.seconds,) * 2)

    command = [sys.executable, "-m", "distance_keeping", *words.split(), "--no-report"]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    job = psutil.Popen(
        command, cwd=folder, env=environment, preexec_fn=cap, stdout=subprocess.DEVNULL
    )
    used, peak = {}, 0
    while job.poll() is None:
        seconds, resident = usage(job)
        used, peak = used | seconds, max(peak, resident)
        if sum(used.values()) > stop_after:
            began = time.monotonic()
            job.terminate()
            job.wait()
            return f"stops in {time.monotonic() - began:.1f} s"
        time.sleep(0.1)
    return f"exit {job.returncode}, {sum(used.values()):.0f} s of CPU, {peak >> 20} MB"


JOBS = {
    "reconcile": "reconcile pipes.yaml",
    "render": "simulate render.yaml",
    "seik": "ensemble lorenz96 --method seik --members 1000",
    **{
        method: f"ensemble lorenz96 --method {method} --members 10000"
        for method in ("enkf", "ensrf", "etkf", "letkf")
    },
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(JOBS))
    parser.add_argument("--gigabytes", type=int, default=4)
    parser.add_argument("--seconds", type=int, default=300)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        pipe_network(Path(folder, "pipes.yaml"))
        camera = {"width": 4096, "height": 3072, "cx": 2048, "cy": 1536, "fx": 1920, "fy": 1920}
        scenario = {"duration": 5, "render": {"enabled": True}, "camera": camera}
        Path(folder, "render.yaml").write_text(yaml.safe_dump(scenario))
        for name in options.names:
            whole, stopped = (run(JOBS[name], folder, options, limit) for limit in (np.inf, 5))
            print(f"{JOBS[name]}: {whole}; {stopped}", flush=True)


if __name__ == "__main__":
    main()
