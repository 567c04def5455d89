"""Starting a node so that Ctrl-C is quiet during its imports too, which take seconds."""

import importlib
import os
import signal


def start(module: str) -> int:
    """Import `module` and run its `main`, which then takes over the signals."""
    end_quietly_on_signals()
    return int(importlib.import_module(module).main())


def end_quietly_on_signals() -> None:
    """Until a node takes them over."""
    for number in (signal.SIGINT, signal.SIGTERM):
        # No exception: an extension module that is loading would turn it into an ImportError.
        signal.signal(number, lambda *_: os._exit(0))
