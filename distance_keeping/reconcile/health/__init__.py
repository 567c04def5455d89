"""Is a sensor wrong, or has the vehicle changed? The diagnosis of a recorded dive."""

from distance_keeping.reconcile.health._blame import Suspicion
from distance_keeping.reconcile.health._changes import Change
from distance_keeping.reconcile.health._diagnosis import Diagnosis, diagnose
from distance_keeping.reconcile.health._wording import findings, verdict

__all__ = ["Change", "Diagnosis", "Suspicion", "diagnose", "findings", "verdict"]
