"""The cost of the sensor hints, as a share of the attitude filter that runs them."""

import time

from distance_keeping.attitude import AttitudeEstimator
from distance_keeping.attitude.hints import SensorHints
from distance_keeping.samples import DotsSample
from distance_keeping.sim import Simulator


def main() -> None:
    """Print CPU time a sample over a simulated dive, as the best of three runs."""
    simulator = Simulator()
    delivered = (sample for _ in range(10_000) for sample in simulator.step())
    samples = [sample for sample in delivered if not isinstance(sample, DotsSample)]
    costs = []
    for kind in (SensorHints, AttitudeEstimator):
        runs = []
        for _ in range(3):
            add, start = kind().add, time.process_time()
            for sample in samples:
                add(sample)
            runs.append(time.process_time() - start)
        costs.append(1e6 * min(runs) / len(samples))
    print(f"hints: {costs[0]:.2f} us a sample, {costs[0] / costs[1]:.0%} of the filter's time")


if __name__ == "__main__":
    main()
