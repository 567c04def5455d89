"""Parameters of `recorder_node`."""

from dataclasses import dataclass

from distance_keeping.params.declare import Parameters, param


@dataclass(frozen=True)
class Recording(Parameters):
    """Where dives are kept."""

    folder: str = param("dives", "", "Each start makes a bag in here, named by the time.")


@dataclass(frozen=True)
class RecorderParams(Parameters):
    """Everything that `recorder_node` takes."""

    record: Recording = Recording()
