"""Estimate a system's coefficient with an augmented EKF. See docs/analysis.md."""

from pathlib import Path

import click
import numpy as np

from distance_keeping.calibrate.augmented_ekf import estimate_coefficient, simulate_observations
from distance_keeping.report import plots

TRUTH, STEPS = -1.0, 100


@click.command()
@click.option("--plot", type=click.Path(path_type=Path), default="parameter-estimation.png")
@click.option("--runs", type=click.IntRange(min=0), default=0, help="Also tabulate so many runs.")
def main(plot: Path, runs: int) -> None:
    """Plot the estimate of a from a guess of either sign."""
    observations = simulate_observations(TRUTH, STEPS, np.random.default_rng(0))
    steps = np.arange(1, STEPS + 1)
    figure, (signed, error) = plots.panels("a, with one sigma", "error of |a|", x_label="step")
    for guess in (-0.5, 0.5):
        mean, sigma = estimate_coefficient(observations, guess)
        plots.line(signed, steps, mean, f"from {guess:+}")
        plots.band(signed, steps, mean - sigma, mean + sigma)
        click.echo(f"From {guess:+}: a = {mean[-1]:+.3f} +- {sigma[-1]:.3f}")
    signed.axhline(TRUTH, color=plots.INK, linestyle="--", linewidth=0.8, label="truth")
    plots.line(error, steps, np.abs(np.abs(mean) - abs(TRUTH)), "from either guess")
    plots.line(error, steps, sigma, "one sigma", color=plots.GREY)
    error.set_yscale("log")
    plots.legend(signed)
    plots.legend(error)
    figure.savefig(plot, dpi=100)
    if runs:
        tabulate(runs)


def tabulate(runs: int) -> None:
    """Print how often each guess ends within 0.1 of the truth, and of its opposite."""
    records = [simulate_observations(TRUTH, STEPS, np.random.default_rng(n)) for n in range(runs)]
    for guess in (-2.0, -1.0, -0.5, -0.1):
        ends = np.array([estimate_coefficient(record, guess)[0][-1] for record in records])
        right, opposite = (np.mean(np.abs(ends - a) < 0.1) for a in (TRUTH, -TRUTH))
        error = np.median(np.abs(np.abs(ends) - abs(TRUTH)))
        click.echo(f"From {guess:+}: {right:.1%} right, {opposite:.1%} opposite, error {error:.3f}")


if __name__ == "__main__":
    main()
