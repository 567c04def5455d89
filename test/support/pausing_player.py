"""offline_node, which stops itself on SIGUSR1, until SIGCONT.

A SIGSTOP from outside can land inside a write, which DDS then times out and drops. A handler of
Python's runs only between writes.
"""

import signal
import sys

from distance_keeping.ros.offline_node import main

if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, lambda *_: signal.raise_signal(signal.SIGSTOP))
    sys.exit(main())
