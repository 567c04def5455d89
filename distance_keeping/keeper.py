"""`DistanceKeeper`: the flight loop, set up from parameter names or files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from distance_keeping.control import Supervisor
from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.parameters import ParameterFiles
from distance_keeping.loop import FlightLoop
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.control import ControlParams
from distance_keeping.params.declare import Parameters
from distance_keeping.params.tracker import TrackerParams
from distance_keeping.params.wall import WallParams
from distance_keeping.wall.chain import EstimatorChain

_K = TypeVar("_K", bound="DistanceKeeper")
_P = TypeVar("_P", bound=Parameters)
_KINDS = (AttitudeParams, WallParams, ControlParams, TrackerParams)


class DistanceKeeper(FlightLoop):
    """Holds a vehicle at a set distance from a wall, square to it. It starts disengaged.

    `params` are those of the nodes, by dotted name, such as {"min_distance": 0.5}. Give `add`
    every sensor sample as it arrives, and send each `Wrench` that it returns to the thrusters.
    """

    def __init__(self, params: Mapping[str, object] | ParameterFiles | None = None) -> None:
        resolve = params.resolve if isinstance(params, ParameterFiles) else _Named(params).resolve
        super().__init__(
            EstimatorChain(resolve(AttitudeParams), resolve(WallParams)),
            Supervisor(resolve(ControlParams)),
            resolve(TrackerParams),
        )

    @classmethod
    def from_files(cls: type[_K], *paths: str | Path, namespace: str | None = None) -> _K:
        """From ROS 2 parameter files, of which a later one overrides an earlier one."""
        return cls(ParameterFiles(paths, namespace))


class _Named:
    """Values by dotted name, each for every part that declares it."""

    def __init__(self, values: Mapping[str, object] | None) -> None:
        self._values = dict(values or {})
        known = {name for kind in _KINDS for name in kind.declarations()}
        for name in self._values.keys() - known:
            raise InputError(f"unknown parameter '{name}'{suggestion(name, known)}")

    def resolve(self, kind: type[_P]) -> _P:
        own = kind.declarations()
        return kind().updated({name: v for name, v in self._values.items() if name in own})
