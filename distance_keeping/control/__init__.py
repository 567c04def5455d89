"""The I-PD loops, and the supervisor that engages them and lets go."""

from typing import TYPE_CHECKING, Any

from distance_keeping.control.ipd import IPD, Gains

if TYPE_CHECKING:
    from distance_keeping.control.supervisor import Supervisor

__all__ = ["IPD", "Gains", "Supervisor"]


def __getattr__(name: str) -> Any:
    """The supervisor is loaded on first use: it brings in scipy, which reading a log does not."""
    if name != "Supervisor":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from distance_keeping.control.supervisor import Supervisor

    return Supervisor
