"""Reconciliation: its error rates by Monte Carlo, and its speed on 1,000 measurements.

python benchmarks/reconcile.py [--draws 20000] [--only rates|coolers|speed]
"""

import argparse
import json
import runpy
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

from distance_keeping.reconcile import (
    Measurement,
    assess,
    assess_balances,
    estimate_linear,
    estimate_parameters,
    reconcile_balances,
    reconcile_model,
)

Balances = list[dict[str, float]]
Readings = dict[str, Measurement]


def dense(generator: np.random.Generator) -> tuple[Readings, Balances]:
    """The true values of 3 inputs and of 11 outputs that depend on them all."""
    slopes, inputs = generator.normal(size=(11, 3)), generator.uniform(5, 10, 3)
    names = [f"m{index}" for index in range(14)]
    values, sigmas = [*inputs, *slopes @ inputs], generator.uniform(0.1, 0.2, 14)
    rows = np.hstack([-slopes, np.eye(11)])
    truth = dict(zip(names, map(Measurement, values, sigmas), strict=True))
    return truth, [dict(zip(names, row, strict=True)) for row in rows]


def network(generator: np.random.Generator, nodes: int) -> tuple[Readings, Balances]:
    """The true flows of a random pipe network, with twice as many pipes as junctions."""
    balances: Balances = [{} for _ in range(nodes + 1)]  # The last is the outside.
    truth: dict[str, float] = {}
    for left_out in (0, 2):  # Two rings through every junction, less two pipes.
        order = generator.permutation(nodes + 1)
        for start, end in list(zip(order, np.roll(order, 1), strict=True))[left_out:]:
            name = f"pipe{len(truth)}"
            balances[start][name], balances[end][name] = -1.0, 1.0
            truth[name] = generator.uniform(0.1, 0.2)
    matrix = np.array([[balance.get(name, 0.0) for name in truth] for balance in balances[:-1]])
    flows = generator.uniform(5, 10, len(truth))
    flows -= matrix.T @ np.linalg.solve(matrix @ matrix.T, matrix @ flows)
    readings = map(Measurement, flows.tolist(), truth.values())
    return dict(zip(truth, readings, strict=True)), balances[:-1]


def drawn(generator: np.random.Generator, truth: Readings, **faults: float) -> Readings:
    """Noisy readings, with faults in sigmas."""
    return {
        name: Measurement(t.value + t.sigma * (generator.normal() + faults.get(name, 0)), t.sigma)
        for name, t in truth.items()
    }


def show(label: str, outcomes: list[bool]) -> None:
    share = float(np.mean(outcomes))
    error = (share * (1 - share) / len(outcomes)) ** 0.5
    print(f"  {label:68} {100 * share:5.1f} ± {100 * error:.1f} %  of {len(outcomes):,}")


def balance_rates(
    generator: np.random.Generator, system: Callable[[], tuple[Readings, Balances]], draws: int
) -> None:
    """A new system every 50 draws, and the fault in any of its measurements."""
    seen: dict[str, list[bool]] = {}

    def count(label: str, outcome: bool) -> None:
        seen.setdefault(label, []).append(outcome)

    for draw in range(draws):
        if draw % 50 == 0:
            truth, balances = system()
        name = str(generator.choice(list(truth)))
        sound = reconcile_balances(drawn(generator, truth), balances)
        count("false alarms", not sound.accepted)
        said = sound.reconciled[name]
        count("a reconciled value covers", abs(said.value - truth[name].value) < 1.96 * said.sigma)
        if not sound.redundancy[name]:
            continue
        sign = generator.choice([-5.0, 5.0])
        found = reconcile_balances(drawn(generator, truth, **{name: sign}), balances)
        largest = max(map(abs, found.gamma.values()))
        count("5 sigmas: largest gamma, ties too", abs(found.gamma[name]) > largest - 1e-9)
        count("5 sigmas: rejected", not found.accepted)
        if not found.accepted:
            first = found.suspects[0]
            count("5 sigmas, rejected: first suspect", first[0] == name)
            count("5 sigmas, rejected: in the first group", name in first)
            count("5 sigmas, rejected: the first group is of one", len(first) == 1)
            if len(first) == 1:
                count("5 sigmas, rejected, first group of one: first suspect", first[0] == name)
    for label in sorted(seen):
        show(label, seen[label])


def rates(generator: np.random.Generator, draws: int) -> None:
    print("3 inputs and 11 outputs")
    balance_rates(generator, lambda: dense(generator), draws)
    print("20 pipes and 10 junctions")
    balance_rates(generator, lambda: network(generator, 10), draws)
    print("Linear estimates of 5 unknowns from 11 observations: the interval covers")
    for label, trusted, scale in (
        ("trusted sigmas", True, 1),
        ("Student, sigmas a third", False, 3),
    ):
        covered = []
        for _ in range(draws):
            design, truth = generator.normal(size=(11, 5)), generator.normal(size=5)
            observed = design @ truth + scale * generator.normal(size=11)
            fit = estimate_linear(design, observed, 1.0, trust_sigmas=trusted)
            covered.append(bool(fit.low[0] <= truth[0] <= fit.high[0]))
        show(label, covered)


def coolers(generator: np.random.Generator, draws: int) -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/heat_exchanger/coolers.py"))
    model, readings = example["MODEL"], example["readings"]
    print("The nonlinear coolers")
    sound = (reconcile_model(readings(generator), model) for _ in range(draws // 10))
    show("false alarms", [not each.accepted for each in sound])
    fits = [
        estimate_parameters(readings(generator, first_ua=4.8), model) for _ in range(draws // 10)
    ]
    for name, true in (("first_ua", 4.8), ("second_ua", 5.0)):
        estimates = [fit.parameters[name] for fit in fits]
        show(f"the interval of {name} covers", [e.low <= true <= e.high for e in estimates])
    cases = {
        "cold_out 1.5 K high": ({"cold_out": 1.5}, {}),
        "first_ua 10 % down": ({}, {"first_ua": 5.4}),
        "both": ({"cold_out": 1.5}, {"first_ua": 5.4}),
    }
    for label, (offsets, actual) in cases.items():
        found = [assess(readings(generator, offsets, **actual), model) for _ in range(draws // 100)]
        right = [(f.screening.removed, f.changed) == (tuple(offsets), tuple(actual)) for f in found]
        show(f"{label}: exactly that is the best explanation", right)
        print("   ", dict(Counter(each.finding for each in found)))


def least(work: Callable[..., object], *arguments: object) -> float:
    """The shortest of three runs, in seconds on the wall clock."""
    spans = []
    for _ in range(3):
        start = time.perf_counter()
        work(*arguments)
        spans.append(time.perf_counter() - start)
    return min(spans)


def textbook(readings: Readings, balances: Balances) -> float:
    """Chi-square from the normal equations, which need full rank."""
    matrix = np.array([[balance.get(name, 0.0) for name in readings] for balance in balances])
    values, sigmas = np.array([(each.value, each.sigma) for each in readings.values()]).T
    gain = np.linalg.solve(matrix * sigmas**2 @ matrix.T, matrix)
    return float(matrix @ values @ gain @ values)


def command(folder: str, *options: str) -> None:
    line = ["-m", "distance_keeping", "reconcile", f"{folder}/problem.yaml", "--out", folder]
    subprocess.run([sys.executable, *line, *options], check=True, capture_output=True)


def speed(generator: np.random.Generator, draws: int) -> None:
    truth, balances = network(generator, 500)
    print(f"{len(truth):,} measurements and {len(balances)} balances")
    for label, faults in (("sound", {}), ("one fault of 20 sigmas", {"pipe7": 20.0})):
        readings = drawn(generator, truth, **faults)
        chi2 = reconcile_balances(readings, balances).chi2
        np.testing.assert_allclose(chi2, textbook(readings, balances))
        ours, peer = (least(each, readings, balances) for each in (reconcile_balances, textbook))
        print(f"  {label}: reconcile_balances {ours:.2f} s, {ours / peer:.1f} times the textbook's")
        print(f"    with removal {least(assess_balances, readings, balances):.2f} s")
        with tempfile.TemporaryDirectory() as folder:
            entries = {n: {"value": m.value, "sigma": m.sigma} for n, m in readings.items()}
            problem = yaml.safe_dump({"measurements": entries, "balances": balances})
            Path(folder, "problem.yaml").write_text(problem, encoding="utf-8")
            bare, whole = least(command, folder, "--no-report"), least(command, folder)
            removed = json.loads(Path(folder, "summary.json").read_bytes())["removed"]
        print(f"    the command {bare:.2f} s, with its report {whole:.2f} s; removed {removed}")


def main() -> None:
    parts = {"rates": rates, "coolers": coolers, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            part(np.random.default_rng(0), options.draws)


if __name__ == "__main__":
    main()
