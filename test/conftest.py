import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("DISTANCE_KEEPING_DATA")
    if not folder:
        pytest.skip("set DISTANCE_KEEPING_DATA to the folder of public recordings")
    return Path(folder)
