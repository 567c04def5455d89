"""ROS parameters, derived from a `Parameters` class."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from distance_keeping.errors import InputError, suggestion
from distance_keeping.files.parameters import check_reach, is_version
from distance_keeping.params.attitude import AttitudeParams
from distance_keeping.params.catalog import FORMAT_VERSION, MADGWICK_ONLY, NODES
from distance_keeping.params.declare import Declaration, Parameters
from distance_keeping.params.frames import FrameParams
from distance_keeping.ros import qos

_P = TypeVar("_P", bound=Parameters)

_COMMON_NAMES = ("format_version", "use_sim_time", "start_type_description_service")
_LARGEST_INTEGER = 2**63 - 1


def given(node: Node) -> dict[str, Any]:
    """Every parameter that `node` was started with, declared or not."""
    # rclpy has no public view of overrides that were never declared.
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def declare(node: Node, params_class: type[_P], *, live: bool) -> _P:
    """Declare every parameter on `node`, and return the values that it was started with."""
    overrides = given(node)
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
        if node.has_parameter(name):
            continue
        node.declare_parameter(
            name,
            list(value) if isinstance(value, tuple) else value,
            _descriptor(declarations[name], live),
            ignore_override=True,
        )
    return params


def check_all_used(node: Node, args: Sequence[str], unused_qos: Sequence[str]) -> None:
    """Name what the command line `args` set for `node`, and ROS would drop in silence."""
    files = [value for option, value in pairwise(args) if option == "--params-file"]
    check_reach(files, node.get_name(), node.get_namespace())
    if unused_qos:  # No error, since one file serves all nodes.
        node.get_logger().warning(f"This node has no topic for {', '.join(sorted(unused_qos))}.")


def changed(params: _P, changes: Iterable[Parameter]) -> _P:
    """`params` after a request to set ROS parameters, which may also hold ROS's own."""
    own = params.values()
    return params.updated({change.name: change.value for change in changes if change.name in own})


def _check_overrides(overrides: Mapping[str, Any], own: Iterable[str]) -> None:
    """One file serves all nodes, so a name is only wrong if none of them has it."""
    kinds: list[type[Parameters]] = [FrameParams, *NODES.values()]
    known = {*own, *_COMMON_NAMES}.union(*(kind.declarations() for kind in kinds))
    for name in overrides:
        if name not in known | MADGWICK_ONLY and not name.startswith(qos.PREFIX):
            raise InputError(f"unknown parameter '{name}'{suggestion(name, sorted(known))}")
    version = overrides.get("format_version", FORMAT_VERSION)
    if not is_version(version, FORMAT_VERSION):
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
