"""Setting suspects aside, one at a time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from distance_keeping.reconcile.result import Measurement, Reconciliation


@dataclass(frozen=True)
class Screening:
    """The reconciliation of the measurements as given, and again after each removal."""

    measurements: Mapping[str, Measurement]
    rounds: tuple[Reconciliation, ...]

    @property
    def given(self) -> Reconciliation:
        return self.rounds[0]

    @property
    def final(self) -> Reconciliation:
        return self.rounds[-1]

    @property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        """For each removal, the measurement removed and then those that would have done as well."""
        return tuple(each.suspects[0] for each in self.rounds[:-1])

    @property
    def removed(self) -> tuple[str, ...]:
        return tuple(group[0] for group in self.groups)

    @property
    def kept(self) -> dict[str, Measurement]:
        removed = self.removed
        return {name: each for name, each in self.measurements.items() if name not in removed}

    @property
    def replaced(self) -> dict[str, Measurement]:
        """The measurements, with each removed one replaced by what the others say of it.

        A replacement is no new evidence: `final` is the test of this set.
        """
        known = {**self.final.reconciled, **self.kept}
        return {name: known[name] for name in self.measurements if name in known}


def remove_suspects(
    measurements: Mapping[str, Measurement],
    reconcile: Callable[[Mapping[str, Measurement]], Reconciliation],
    *,
    limit: int = 5,
) -> Screening:
    """Drop the first suspect and reconcile again, until the rest pass or none stands out.

    One fault raises the gamma of its neighbours too, so only one goes in each round.
    """
    kept = dict(measurements)
    rounds = [reconcile(kept)]
    while len(rounds) <= limit and rounds[-1].suspects and rounds[-1].outliers:
        del kept[rounds[-1].suspects[0][0]]
        rounds.append(reconcile(kept))
    return Screening(measurements, tuple(rounds))
