"""CPU time and peak memory of the LETKF as the Lorenz-96 ring grows.

python benchmarks/ensemble_scaling.py [--analyses 10] [--method letkf]

Both cover the automatic radius, the neighbour search, the forecasts, the analyses and the scores.
Memory is that of Python and numpy, traced in a second run.
"""

import argparse
import time
import tracemalloc

from distance_keeping.ensemble import automatic_radius, default_settings, lorenz_geometry, twin


def run(method: str, variables: int, analyses: int) -> None:
    settings = default_settings("lorenz96", "letkf").updated({"method": method})
    automatic_radius(lorenz_geometry("lorenz96", variables), settings.members)
    if twin("lorenz96", settings, 0, analyses, variables).history.blew_up:
        raise SystemExit(f"the run with {variables} variables blew up")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--analyses", type=int, default=10)
    parser.add_argument("--method", default="letkf")
    options = parser.parse_args()
    run(options.method, 40, 2)
    print("variables  seconds  us/variable/analysis  peak MB  kB/variable")
    for variables in (400, 4_000, 40_000):
        began = time.process_time()
        run(options.method, variables, options.analyses)
        seconds = time.process_time() - began
        tracemalloc.start()
        run(options.method, variables, options.analyses)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{variables:9} {seconds:8.3f} {1e6 * seconds / variables / options.analyses:21.1f} "
            f"{peak / 1e6:8.1f} {peak / 1e3 / variables:12.2f}"
        )


if __name__ == "__main__":
    main()
