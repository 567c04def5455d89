"""Is a sensor wrong, or has the vehicle changed? The diagnosis of a recorded dive."""

from distance_keeping.dive.health.blame import Suspicion
from distance_keeping.dive.health.changes import Change
from distance_keeping.dive.health.diagnosis import Diagnosis, diagnose
from distance_keeping.dive.health.wording import findings, verdict

__all__ = ["Change", "Diagnosis", "Suspicion", "diagnose", "findings", "verdict"]
