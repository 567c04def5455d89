"""How an estimator or the controller reports on itself, to diagnostics and to reports alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Status:
    """A snapshot. `warnings` are plain sentences that hold now, each naming cause and cure.

    `failed` marks what the pilot must act on: a hold that ended by itself, or a lost link.
    """

    mode: str
    counts: Mapping[str, int] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    failed: bool = False
