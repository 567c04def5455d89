"""Hold an underwater vehicle at a set distance from a wall, square to it."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from distance_keeping.core.versions import check_numpy
from distance_keeping.old_paths import OldPaths

if TYPE_CHECKING:
    from distance_keeping.keeper import DistanceKeeper

__all__ = ["DistanceKeeper"]
__version__ = "0.1.0"

check_numpy()
sys.meta_path.append(OldPaths())


def __getattr__(name: str) -> Any:
    """The filters are loaded on first use, so that importing the package stays quick."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.keeper"), name)
