"""`ensemble`: the group of ensemble experiments."""

from distance_keeping.cli.main import LazyGroup

EXPERIMENTS = {
    "lorenz63": "Try an ensemble filter on the three-variable Lorenz model.",
    "lorenz96": "Try an ensemble filter on the Lorenz ring, with localisation.",
    "vehicle": "Estimate state, inertia, drag and disturbance from a recorded dive.",
    "robustness": "Say whether the gains are safe at a distance.",
}
"""Subcommand NAME is the object ensemble_NAME of the module cli/ensemble_NAME.py."""

ensemble = LazyGroup(
    "ensemble", EXPERIMENTS, prefix="ensemble_", help="Run an ensemble experiment, or a sweep."
)
