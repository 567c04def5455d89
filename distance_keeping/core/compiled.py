"""The one way in which inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba on first use, and keep the machine code on disk where that is possible.

    Division follows numpy: it gives inf or NaN, which callers check for, and never raises.
    """
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # No writable cache folder, as on a read-only vehicle image.
        compiled = numba.njit(error_model="numpy")(function)
    return cast(_Function, compiled)
