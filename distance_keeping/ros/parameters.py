"""ROS parameters, derived from a `Parameters` class."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from distance_keeping.errors import InputError, suggestion
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.catalog import FORMAT_VERSION, MADGWICK_ONLY, NODES
from distance_keeping.params.declare import Declaration, Parameters

_P = TypeVar("_P", bound=Parameters)

_COMMON_NAMES = ("format_version", "use_sim_time", "start_type_description_service")
_COMMON_PREFIX = "qos_overrides."
_LARGEST_INTEGER = 2**63 - 1


def declare(node: Node, params_class: type[_P], *, live: bool) -> _P:
    """Declare every parameter on `node`, and return the values that it was started with."""
    # rclpy has no public view of overrides that were never declared.
    overrides = {name: given.value for name, given in node._parameter_overrides.items()}
    declarations = params_class.declarations()
    _check_overrides(overrides, declarations)
    if params_class is AttitudeParams and (unused := sorted(MADGWICK_ONLY & overrides.keys())):
        node.get_logger().warning(
            f"Setting {', '.join(unused)} has no effect: only imu_filter_madgwick uses that."
        )
    params = params_class().updated(
        {name: value for name, value in overrides.items() if name in declarations}
    )
    for name, value in params.values().items():
        node.declare_parameter(
            name,
            list(value) if isinstance(value, tuple) else value,
            _descriptor(declarations[name], live),
            ignore_override=True,
        )
    return params


def changed(params: _P, changes: Iterable[Parameter]) -> _P:
    """`params` after a request to set ROS parameters, which may also hold ROS's own."""
    own = params.values()
    return params.updated({change.name: change.value for change in changes if change.name in own})


def _check_overrides(overrides: Mapping[str, Any], own: Iterable[str]) -> None:
    """One file serves all nodes, so a name is only wrong if none of them has it."""
    known = {*own, *_COMMON_NAMES}.union(*(other.declarations() for other in NODES.values()))
    for name in overrides:
        if name not in known | MADGWICK_ONLY and not name.startswith(_COMMON_PREFIX):
            raise InputError(f"unknown parameter '{name}'{suggestion(name, sorted(known))}")
    version = overrides.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"parameter 'format_version' is {version!r}, but this release reads {FORMAT_VERSION}"
        )


def _descriptor(declaration: Declaration, live: bool) -> ParameterDescriptor:
    unit = f" [{declaration.unit}]" if declaration.unit else ""
    descriptor = ParameterDescriptor(description=declaration.description + unit, read_only=not live)
    # The declaration checks types itself, and lets an integer stand for a float.
    descriptor.dynamic_typing = live
    if declaration.choices:
        descriptor.additional_constraints = "One of: " + ", ".join(declaration.choices)
    if type(declaration.default) is float:
        low = float(max(declaration.low, -sys.float_info.max))
        high = float(min(declaration.high, sys.float_info.max))
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif type(declaration.default) is int:
        first = int(max(declaration.low, -_LARGEST_INTEGER))
        last = int(min(declaration.high, _LARGEST_INTEGER))
        descriptor.integer_range = [IntegerRange(from_value=first, to_value=last, step=1)]
    return descriptor
