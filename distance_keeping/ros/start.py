"""Starting a node so that Ctrl-C is quiet during its imports too, which take seconds."""

import importlib
import os
import signal


def start(module: str) -> int:
    """Import `module` and run its `main`, which then takes over the signals."""
    for number in (signal.SIGINT, signal.SIGTERM):
        # No exception: an extension module that is loading would turn it into an ImportError.
        signal.signal(number, lambda *_: os._exit(0))
    return int(importlib.import_module(module).main())
