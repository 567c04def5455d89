"""Tasks for worker processes, which must be able to import them."""

import os
import signal


def die_once(number, marker):
    if number == 5 and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return number * number


def thread_limit():
    return os.environ.get("OPENBLAS_NUM_THREADS")
