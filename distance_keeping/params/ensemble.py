"""Settings of the ensemble Kalman filters."""

from dataclasses import dataclass

from distance_keeping.errors import InputError
from distance_keeping.params.declare import Parameters, param

METHODS = ("enkf", "ensrf", "eakf", "etkf", "estkf", "seik", "letkf")
_MOST_FOR_SEIK = 1000
"""Members. Its cost grows with their cube."""


@dataclass(frozen=True, repr=False)
class FilterSettings(Parameters):
    """One filter: its method, its size, and its remedies for being small."""

    method: str = param("etkf", "", "The analysis method.", choices=METHODS)
    members: int = param(24, "", "Size of the ensemble.", 1, 10_000)
    inflation: float = param(1.0, "", "Factor on the anomalies after each analysis.", 1.0, 10.0)
    radius: float = param(
        0.0, "", "Gaspari-Cohn half-width, in the unit of the positions; 0 does not localise.", 0.0
    )
    rotate: bool = param(False, "", "Mix the members at random, keeping mean and covariance.")
    forgetting: float = param(
        1.0, "", "The forecast covariance is divided by this before each analysis.", 0.01, 1.0
    )
    additive: float = param(
        0.0, "", "Standard deviation of noise added to each variable after each analysis.", 0.0
    )
    adaptive: bool = param(False, "", "Inflate the forecast as far as the innovations ask.")
    hybrid: float = param(0.0, "", "Weight of the static covariance in the gain.", 0.0, 1.0)
    auto: bool = param(
        False, "", "Choose the inflation as the filter runs, and a radius if none is given."
    )
    adaptive_radius: bool = param(False, "", "Let the ensemble's correlations set the radius.")

    def __repr__(self) -> str:
        """Stored journals know a sweep by this text, so later settings show only when on."""
        later = ("auto", "adaptive_radius")
        shown = [f"{name}={v!r}" for name, v in self.values().items() if v or name not in later]
        return f"FilterSettings({', '.join(shown)})"

    def check(self) -> None:
        if self.members < 2:
            raise InputError("one member has no spread to estimate a covariance from; use more")
        if self.method == "seik" and self.members > _MOST_FOR_SEIK:
            raise InputError(f"'seik' takes at most {_MOST_FOR_SEIK} members; use 'estkf'")
        if self.auto and self.method != "letkf":
            raise InputError("'auto' needs 'letkf', which is the ETKF where nothing is localised")
        if self.adaptive_radius and self.members < 3:
            raise InputError("an adaptive radius needs at least 3 members")
        if (self.radius or self.adaptive_radius) and self.method in ("etkf", "estkf", "seik"):
            raise InputError(
                f"'{self.method}' applies one transform to the whole state, so it cannot take a "
                "radius; use 'letkf', 'ensrf', 'eakf' or 'enkf', or a radius of 0"
            )
        if self.hybrid and self.method != "enkf":
            raise InputError(
                f"'{self.method}' builds its update from the ensemble's own covariance, so it "
                "cannot take a hybrid weight; use 'enkf'"
            )
        if self.hybrid == 1 and self.radius:
            raise InputError("a hybrid weight of 1 leaves no ensemble covariance to localise")
        if self.adaptive and self.forgetting < 1:
            raise InputError(
                "adaptive inflation estimates the factor that 'forgetting' fixes; use one of them"
            )
