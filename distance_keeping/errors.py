"""The error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, parameter or argument is wrong. The message names the place and the cause."""


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the valid name nearest to it."""
    nearest = get_close_matches(name, list(valid), n=1, cutoff=0.0)
    return f"; the nearest valid name is '{nearest[0]}'" if nearest else ""
