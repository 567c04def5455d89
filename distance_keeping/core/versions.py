"""One message for a numpy that is too old, in place of an obscure one from every module."""

import os
import re
from importlib.util import find_spec

OLDEST_NUMPY = (1, 26)


def check_numpy() -> None:
    """Raise ImportError if it is too old, which colcon, unlike pip, does not look at.

    The version is read from a folder's name: numpy and importlib.metadata are both slow to load.
    """
    try:
        spec = find_spec("numpy")
        site = os.path.dirname(os.path.dirname(spec.origin or "" if spec else ""))
        names = os.listdir(site)
    except (ImportError, OSError, ValueError):
        return
    found = [m for name in names if (m := re.match(r"numpy-((\d+)\.(\d+)[.\d]*)", name))]
    if found and all((int(each[2]), int(each[3])) < OLDEST_NUMPY for each in found):
        raise ImportError(
            f"distance_keeping needs numpy {'.'.join(map(str, OLDEST_NUMPY))} or newer, but {site} "
            f"has {found[0][1].rstrip('.')}: see 'Install on a vehicle' in docs/getting-started.md"
        )
