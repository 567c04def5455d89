"""CPU time of a whole Lorenz-96 experiment, scores included, here and in DAPPER.

python benchmarks/ensemble_speed.py [--seeds 3] [--peer-python PYTHON] [--spectral]

DAPPER needs Python 3.12; `--peer-python` names an interpreter that has it. Its spectral
statistics, which have no counterpart here, are off unless `--spectral` restores that default.
Figures are medians over seeds; a run is lost when its error is above the observation noise.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from distance_keeping.ensemble import default_settings, twin


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--spectral", action="store_true")
    options = parser.parse_args()
    command = [options.peer_python, str(Path(__file__).with_name("ensemble_dapper.py"))]
    print("method  seconds  DAPPER  ratio   rmse  DAPPER  lost  DAPPER")
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        for method in ("enkf", "etkf", "ensrf", "letkf"):
            settings = default_settings("lorenz96", method)
            twin("lorenz96", settings, 0, analyses=2)  # Loading compiled code is start-up.
            rows = []
            for seed in range(1, options.seeds + 1):
                job = {"settings": settings.values(), "seed": seed, "spectral": options.spectral}
                print(json.dumps(job), file=peer.stdin, flush=True)
                if not (answer := peer.stdout.readline()):
                    sys.exit("DAPPER did not run; see --peer-python")
                theirs, began = json.loads(answer), time.process_time()
                rmse = twin("lorenz96", settings, seed).rmse
                rows.append((time.process_time() - began, theirs["seconds"], rmse, theirs["rmse"]))
            ours, peers, rmse, peer_rmse = np.median(rows, axis=0)
            lost, peer_lost = np.sum(~(np.array(rows)[:, 2:] < 1), axis=0)
            print(
                f"{method:6} {ours:8.3f} {peers:7.2f} {peers / ours:6.1f} "
                f"{rmse:6.3f} {peer_rmse:7.3f} {lost:5} {peer_lost:7}"
            )


if __name__ == "__main__":
    main()
