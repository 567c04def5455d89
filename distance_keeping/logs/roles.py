"""Which topic plays which role, by message type and usual name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from distance_keeping.errors import InputError, suggestion
from distance_keeping.logs.log import Role, Stream


class _Usual(NamedTuple):
    type: str
    names: tuple[str, ...]  # Best first; each may stand under any namespace.
    any_name: bool = False  # The type alone says enough.


# Launched with a node name, the mavros of ROS 2 puts that name in place of each plugin's.
_RAW_IMU_NAMES = ("imu/data_raw", "mavros/data_raw")
_FUSED_IMU_NAMES = ("imu/data", "mavros/data")
_DVL_NAMES = ("dvl/twist", "dvl/velocity", "dvl/vel", "dvl_twist", "dvl/data", "dvl")

_USUAL = {
    Role.IMU: _Usual("sensor_msgs/msg/Imu", _RAW_IMU_NAMES + _FUSED_IMU_NAMES, any_name=True),
    Role.FIELD: _Usual("sensor_msgs/msg/MagneticField", ("imu/mag",), any_name=True),
    Role.COMPASS: _Usual("std_msgs/msg/Float64", ("compass", "compass_hdg")),
    Role.DOTS: _Usual("geometry_msgs/msg/PolygonStamped", ("laser/dots",)),
    Role.WALL: _Usual("geometry_msgs/msg/PoseWithCovarianceStamped", ("wall/measured",)),
    # No other name: a Range may as well be an altimeter's, and `wall/range` is an estimate.
    Role.RANGE: _Usual("sensor_msgs/msg/Range", ("sonar/range",)),
    Role.BEAMS: _Usual("geometry_msgs/msg/PolygonStamped", ("dvl/beams",)),
    Role.SPEED: _Usual("geometry_msgs/msg/TwistWithCovarianceStamped", _DVL_NAMES),
    Role.WRENCH: _Usual("geometry_msgs/msg/WrenchStamped", ("cmd_wrench",)),
    Role.SETPOINT: _Usual("std_msgs/msg/Float64", ("distance_setpoint",)),
    Role.MODEL: _Usual("diagnostic_msgs/msg/DiagnosticArray", ("vehicle_model",)),
    Role.ATTITUDE: _Usual("sensor_msgs/msg/Imu", _FUSED_IMU_NAMES),
    Role.WALL_ESTIMATE: _Usual("nav_msgs/msg/Odometry", ("wall/odometry",)),
    Role.TRUTH: _Usual("nav_msgs/msg/Odometry", ("truth/odometry",)),
    Role.IMAGE: _Usual("sensor_msgs/msg/Image", ("camera/image_raw", "image_raw", "image")),
    Role.CAMERA_INFO: _Usual("sensor_msgs/msg/CameraInfo", ()),  # Goes with the image.
}
_FALLBACK = (
    (
        Role.FIELD,
        _Usual(
            "geometry_msgs/msg/Vector3Stamped",
            ("imu/mag", "mag", "magnetic", "magnetic_field", "magnetometer"),
        ),
    ),
    (
        Role.IMAGE,
        _Usual(
            "sensor_msgs/msg/CompressedImage",
            ("camera/image_raw/compressed", "image_raw/compressed", "image/compressed"),
        ),
    ),
    (Role.SPEED, _Usual("geometry_msgs/msg/TwistStamped", _DVL_NAMES)),
    (Role.SPEED, _Usual("nav_msgs/msg/Odometry", ("dvl/odometry", "dvl/odom", *_DVL_NAMES))),
)
"""Types that serve where a role's usual one is absent."""


def assign_roles(
    path: Path, streams: Sequence[Stream], chosen: Mapping[Role, str]
) -> tuple[Stream, ...]:
    """The streams with their roles. Where several fit a role equally well, all of them get it."""
    roles: dict[Stream, Role] = {}
    for role, name in chosen.items():
        stream = _chosen_stream(path, streams, Role.named(role), name)
        if roles.setdefault(stream, Role(role)) != role:
            raise InputError(f"{path}: --topic gives {name} two roles")
    for role, usual in (*_USUAL.items(), *_FALLBACK):
        if role not in roles.values():
            free = [s for s in streams if s.type == usual.type and s.count != 0 and s not in roles]
            imus = [stream.name for stream in roles if roles[stream] is Role.IMU]
            roles.update(dict.fromkeys(_beside(_fitting(free, usual), imus), role))
    if Role.CAMERA_INFO not in chosen:
        roles = _with_own_calibration(streams, roles)
    return tuple(replace(stream, role=roles.get(stream)) for stream in streams)


def only_stream(path: Path, streams: Sequence[Stream], role: Role) -> Stream | None:
    """The stream of a role, if there is one. Several are an error that says how to choose."""
    fitting = [stream for stream in streams if stream.role is role]
    if len(fitting) > 1:
        raise InputError(
            f"{path}: several topics could be the {role.value}: "
            f"{', '.join(repr(stream.name) for stream in fitting)}; "
            f"choose one with --topic {role.value}=NAME"
        )
    return fitting[0] if fitting else None


def _with_own_calibration(
    streams: Sequence[Stream], roles: dict[Stream, Role]
) -> dict[Stream, Role]:
    """Only the camera_info beside the image will do: another camera's would bend the dots."""
    names = {
        stream.name.removesuffix("/compressed").rpartition("/")[0].lstrip("/")
        for stream, role in roles.items()
        if role is Role.IMAGE
    }
    own = {
        stream: Role.CAMERA_INFO
        for stream in streams
        if stream.type == _USUAL[Role.CAMERA_INFO].type
        and stream.name.rpartition("/")[0].lstrip("/") in names
    }
    return roles | own


def _chosen_stream(path: Path, streams: Sequence[Stream], role: Role, name: str) -> Stream:
    named = [stream for stream in streams if stream.name.lstrip("/") == name.lstrip("/")]
    if not named:
        raise InputError(f"{path}: no topic '{name}'{suggestion(name, (s.name for s in streams))}")
    types = {usual.type for other, usual in (*_USUAL.items(), *_FALLBACK) if other is role}
    for stream in named:
        if stream.type in types:
            return stream
    raise InputError(
        f"{path}: '{name}' has type {named[0].type!r}, "
        f"but the {role.value} must be a {_USUAL[role].type}"
    )


def _fitting(streams: list[Stream], usual: _Usual) -> list[Stream]:
    for name in usual.names:
        if named := [stream for stream in streams if f"/{stream.name}".endswith(f"/{name}")]:
            return named
    return streams if usual.any_name else []


def _beside(streams: list[Stream], imus: list[str]) -> list[Stream]:
    """Of several streams, the nearest to the IMU: /a/imu/mag, else /a/mag, for /a/imu/data."""
    if len(imus) == 1:
        parent = imus[0].rpartition("/")[0]
        for namespace in (parent, parent.rpartition("/")[0]):
            if near := [stream for stream in streams if stream.name.startswith(f"{namespace}/")]:
                return [s for s in near if s.name.rpartition("/")[0] == namespace] or near
    return streams
