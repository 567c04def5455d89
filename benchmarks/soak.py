"""Hours of closed loop under random faults. Fails on a NaN, wall contact or growing memory."""

import argparse
import math
import re
import resource
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
from soak_faults import FaultySimulator

from distance_keeping.control import Supervisor
from distance_keeping.params.control import ControlParams
from distance_keeping.params.wall import WallParams
from distance_keeping.samples import AttitudeEstimate, Setpoint, WallEstimate, Wrench
from distance_keeping.sim import Scenario
from distance_keeping.sim.loop import Dive
from distance_keeping.sim.station import keep_station
from distance_keeping.wall.chain import EstimatorChain

REACTION = 3.0
"""s from a let-go until the pilot takes the sticks."""
STEADYING = 5.0
"""s that the pilot flies before first trying to engage."""
SETPOINTS = (0.7, 2.5)
"""m"""
SETTLING = 15.0
"""s after an engage or a new setpoint in which the error is not scored."""
MAX_GROWTH = 2.0
"""MB from the end of the first hour to the end of the last."""


class Vehicle(FaultySimulator):
    """While the pilot flies, the controller's neutral commands do not reach the thrusters."""

    piloted = False

    def command(self, wrench):
        if not self.piloted:
            super().command(wrench)

    def steer(self, truth):
        super().command(keep_station(self.scenario, truth))


class Soak:
    def __init__(self, hours, seed, interval, verbose):
        scenario = Scenario(duration=3600 * hours, start_angle=0.0).updated({"dropout.length": 0})
        self.chain = EstimatorChain(wall=scenario.mistuned(WallParams()))
        self.supervisor = Supervisor(scenario.mistuned(ControlParams()))
        others = {
            "new setpoint": self.move_setpoint,
            "attitude reset": lambda rng: self.chain.attitude.reset(),
            "wall estimator reset": lambda rng: self.chain.wall.reset(),
        }
        self.vehicle = Vehicle(scenario, seed, interval, others)
        self.dive = Dive(self.vehicle, self.chain, self.supervisor, self.check, self.note)
        self.verbose = verbose
        self.let_gos, self.ticks = Counter(), Counter()
        self.errors = np.zeros(5000, int)
        """How often the true error was each number of millimetres."""
        self.outputs = self.not_finite = 0
        self.setpoint, self.settled_at, self.let_go_at = 1.0, SETTLING, 0.0
        self.longest_wait = 0.0
        self.nearest = (math.inf, 0.0, ())

    def move_setpoint(self, rng):
        self.setpoint, self.settled_at = rng.uniform(*SETPOINTS), self.vehicle.t + SETTLING
        self.supervisor.add(Setpoint(self.vehicle.t, self.setpoint))

    def check(self, item):
        if isinstance(item, AttitudeEstimate):
            total = item.t + sum(map(sum, item[1:]))
        elif isinstance(item, WallEstimate | Wrench):
            total = sum(item)
        else:
            return
        self.outputs += 1
        self.not_finite += not math.isfinite(total)

    def note(self, event):
        t, text = event
        if text.startswith("disengaged"):
            self.let_go_at = t
            self.let_gos[re.sub(r"[-+]?\d[\d.e+]*", "N", text.split("neutral: ")[-1])] += 1
            if self.verbose:
                print(f"{t:.1f} s {text}; after {'; '.join(self.vehicle.recent)}")

    def fly(self):
        """Yields at the end of each hour."""
        for count, truth in enumerate(self.dive.ticks(), 1):
            if truth.distance < self.nearest[0]:
                self.nearest = (truth.distance, truth.t, tuple(self.vehicle.recent))
            if not self.supervisor.engaged:
                self.take_over(truth)
            elif truth.t > self.settled_at:
                self.errors[min(int(1000 * abs(truth.distance - self.setpoint)), 4999)] += 1
            self.ticks[self.supervisor.engaged] += 1
            if count % 36000 == 0:
                yield count // 36000

    def take_over(self, truth):
        waited = truth.t - self.let_go_at
        self.longest_wait = max(self.longest_wait, waited)
        if waited >= REACTION + STEADYING and self.supervisor.engage(True)[0]:
            self.vehicle.piloted, self.settled_at = False, truth.t + SETTLING
        elif waited >= REACTION:
            self.vehicle.piloted = True
            self.vehicle.steer(truth)

    def report(self):
        counts = self.vehicle.counts
        print(f"{self.vehicle.t / 3600:.2f} h, {counts.total()} faults of {len(counts)} kinds")
        print(f"not finite: {self.not_finite} of {self.outputs} estimates and commands")
        distance, t, faults = self.nearest
        print(f"nearest to the wall: {distance:.2f} m at {t:.1f} s, after {'; '.join(faults)}")
        shares = np.cumsum(self.errors) / max(self.errors.sum(), 1)
        median, most, worst = (np.searchsorted(shares, [0.5, 0.99, 1.0]) + 1) / 10
        print(f"true error, cm: median {median}, 99 % below {most}, worst {worst}")
        print(f"engaged for {100 * self.ticks[True] / self.ticks.total():.1f} % of the time")
        print(f"{self.let_gos.total()} let-gos, the longest for {self.longest_wait:.0f} s:")
        for reason, count in self.let_gos.most_common():
            print(f"{count:6} {reason}")


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--interval", type=float, default=20.0, help="mean s between faults")
    parser.add_argument("--verbose", action="store_true", help="list each let-go")
    soak = Soak(**vars(parser.parse_args()))
    started, memory = time.process_time(), []
    for hour in soak.fly():
        memory.append(resident_megabytes())
        print(f"hour {hour}: {memory[-1]:.1f} MB resident", flush=True)
    soak.report()
    print(f"{soak.vehicle.t / (time.process_time() - started):.0f} times real time, in CPU time")
    grew = bool(memory) and memory[-1] - memory[0] > MAX_GROWTH
    return int(soak.not_finite > 0 or soak.nearest[0] <= 0 or grew)


if __name__ == "__main__":
    sys.exit(main())
