import os
import signal
from pathlib import Path

import pytest

# A shell's background jobs ignore SIGINT, and would pass that on to the programs that tests stop.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("DISTANCE_KEEPING_DATA")
    if not folder:
        pytest.skip("set DISTANCE_KEEPING_DATA to the folder of public recordings")
    return Path(folder)
