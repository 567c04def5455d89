"""The I-PD loops, and the supervisor that engages them and lets go."""

from distance_keeping.control.ipd import IPD, Gains
from distance_keeping.control.supervisor import Supervisor

__all__ = ["IPD", "Gains", "Supervisor"]
