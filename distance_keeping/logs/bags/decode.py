"""Serialised messages as samples.

Messages of a fixed layout make up nearly all of a log, so each takes one precompiled `struct`
unpack, and a run of the commonest one view as an array. The others go through rosbags. Standard
definitions are assumed, so a bag need not carry any.
"""

import math
import struct
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from distance_keeping import messages
from distance_keeping.core.blocks import IMU_COLUMNS, ORIENTATION
from distance_keeping.core.numerics import Array, bearing_to_yaw
from distance_keeping.images import frames
from distance_keeping.logs.bags.batch import Bytes, Channel
from distance_keeping.logs.bags.storage import Damage
from distance_keeping.logs.log import Role, Sample
from distance_keeping.logs.standard_types import typestore
from distance_keeping.samples import (
    AttitudeEstimate,
    DotsSample,
    FieldSample,
    HeadingSample,
    ImuSample,
    Setpoint,
    Truth,
    Wrench,
    stamp_to_seconds,
)

ENCODINGS = ("cdr", "ros1")
UNSTAMPED = (Role.COMPASS, Role.SETPOINT)
UNDECODABLE = (Damage, SerdeError, struct.error, ValueError, IndexError, AssertionError)

Decoder = Callable[[bytes], Sample]

# What follows the header. Covariances that we do not use are skipped as padding.
_IMU_BODY = "4d d64x 3d72x 3d72x"
_ATTITUDE_BODY = "4d 9d 3d d24xd24xd 3d72x"
_FIELD_BODY = "3d72x"
_VECTOR_BODY = "3d"
_WRENCH_BODY = "d32xd"
_IMU_ORDER = (13, 14, 15, 25, 26, 27, 3, 0, 1, 2)  # Of its doubles: gyro, accel, and w, x, y, z
_FIRST_COVARIANCE = 4


def decoder(role: Role, channel: Channel) -> Decoder:
    """Decodes a channel's messages, or raises one of `UNDECODABLE`. Unstamped ones get t = NaN."""
    ros1 = channel.encoding == "ros1"
    if role in _UNPACKED:
        body, build = _UNPACKED[role]
        if channel.type == "geometry_msgs/msg/Vector3Stamped":
            body = _VECTOR_BODY
        return lambda data: build(_layout(data[12:16], data[:2], ros1, body).unpack_from(data))
    if role is Role.COMPASS:
        return lambda data: HeadingSample(math.nan, bearing_to_yaw(_float64(data, ros1)))
    if role is Role.SETPOINT:
        return lambda data: Setpoint(math.nan, _float64(data, ros1))
    if role is Role.DOTS:
        return lambda data: _dots(data, ros1)
    store, convert = typestore(ros1), _CONVERTED[role]
    deserialize = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    if role is Role.RANGE and not ros1:
        return lambda data: convert(deserialize(_with_variance(data), channel.type))
    return lambda data: convert(deserialize(data, channel.type))


def imu_rows(raw: Bytes, channel: Channel) -> Array | None:
    """A table of Imu messages as rows of `Block.imu`. None unless all are whole and alike."""
    if (found := _stamps_and_doubles(raw, channel, _IMU_BODY)) is None:
        return None
    rows, body = np.empty((len(raw), IMU_COLUMNS)), found[1]
    rows[:, 0] = found[0]
    for column, place in enumerate(_IMU_ORDER, 1):
        rows[:, column] = body[:, place]
    rows[body[:, _FIRST_COVARIANCE] == -1.0, ORIENTATION] = 0.0
    return rows


def table_samples(raw: Bytes, role: Role, channel: Channel, lent: Array) -> Iterable[Sample] | None:
    """A table of commands or bearings at once. None for others, or unless all are whole and alike.

    `lent` has a stamp for each message, in case they have none.
    """
    if role is Role.WRENCH and (found := _stamps_and_doubles(raw, channel, _WRENCH_BODY)):
        stamps, body = found
        return map(Wrench, stamps.tolist(), body[:, 0].tolist(), body[:, -1].tolist())
    is_plain = channel.encoding == "cdr" and raw.shape[1] == 12 and (raw[:, :2] == (0, 1)).all()
    if role is Role.COMPASS and is_plain:
        yaws = map(bearing_to_yaw, raw[:, 4:].view("<f8")[:, 0].tolist())
        return map(HeadingSample, lent.tolist(), yaws)
    return None


def _stamps_and_doubles(raw: Bytes, channel: Channel, body: str) -> tuple[Array, Array] | None:
    first, ros1 = raw[0].tobytes(), channel.encoding == "ros1"
    try:
        layout = _layout(first[12:16], first[:2], ros1, body)
    except UNDECODABLE:
        return None
    shared = (12, 13, 14, 15) if ros1 else (0, 1, 12, 13, 14, 15)
    if layout.size > len(first) or any((raw[:, at] != first[at]).any() for at in shared):
        return None
    order = layout.format[0]
    sec = raw[:, 4:8].view(order + ("u4" if ros1 else "i4"))[:, 0]
    stamps = sec + raw[:, 8:12].view(order + "u4")[:, 0] * 1e-9  # As `stamp_to_seconds`
    return stamps, raw[:, layout.size - struct.calcsize(body) : layout.size].view(order + "f8")


def _float64(data: bytes, ros1: bool) -> float:
    if ros1:
        return float(struct.unpack("<d", data)[0])
    if data[:2] not in (b"\x00\x00", b"\x00\x01") or len(data) >= 16:
        raise Damage("not a Float64 in plain CDR")
    return float(struct.unpack_from("<d" if data[1] else ">d", data, 4)[0])


def _dots(data: bytes, ros1: bool) -> DotsSample:
    """A PolygonStamped: after the header, a count and so many points of three floats."""
    order = _byte_order(data[:2], ros1)
    sec, nanosec, frame_length = struct.unpack_from("<3I" if ros1 else order + "iII", data, 4)
    start = 20 + frame_length + (0 if ros1 else -frame_length % 4)
    end = start + 12 * struct.unpack_from(order + "I", data, start - 4)[0]
    if not 0 <= len(data) - end <= (0 if ros1 else 3):
        raise Damage("not a polygon of that many points")
    pixels = tuple(struct.iter_unpack(order + "2f4x", data[start:end]))
    return DotsSample(stamp_to_seconds(sec, nanosec), pixels)


def _byte_order(encapsulation: bytes, ros1: bool) -> str:
    if ros1 or encapsulation == b"\x00\x01":
        return "<"
    if encapsulation != b"\x00\x00":
        raise Damage("not plain CDR")
    return ">"


def _with_variance(data: bytes) -> bytes:
    """A Range at Jazzy's length. Humble's ends before the last field, `variance`."""
    (frame_length,) = struct.unpack_from("<I" if data[1] else ">I", data, 12)
    floats = (16 + frame_length + 1 + 3) // 4 * 4  # After the header and `radiation_type`.
    return data + bytes(4) if len(data) == floats + 16 else data


@lru_cache(maxsize=64)
def _layout(frame_length: bytes, encapsulation: bytes, ros1: bool, body: str) -> struct.Struct:
    """The stamp and the body, which only byte order and the length of `frame_id` can move.

    Both formats start with four bytes (sequence number or encapsulation), stamp and that length.
    """
    if ros1:
        return struct.Struct(f"<4xII4x{struct.unpack('<I', frame_length)[0]}x{body}")
    order = _byte_order(encapsulation, ros1)
    (length,) = struct.unpack(f"{order}I", frame_length)
    padding = -(12 + length) % 8  # Doubles are aligned from the end of the encapsulation.
    return struct.Struct(f"{order}4xiI4x{length + padding}x{body}")


def _imu(values: tuple[Any, ...]) -> ImuSample:
    sec, nanosec, x, y, z, w, first_covariance = values[:7]
    present = first_covariance != -1.0 and (w or x or y or z)
    orientation = (w, x, y, z) if present else None
    return ImuSample(stamp_to_seconds(sec, nanosec), values[7:10], values[10:], orientation)


def _field(values: tuple[Any, ...]) -> FieldSample:
    return FieldSample(stamp_to_seconds(values[0], values[1]), values[2:])


def _wrench(values: tuple[Any, ...]) -> Wrench:
    return Wrench(stamp_to_seconds(values[0], values[1]), values[2], values[3])


def _attitude(values: tuple[Any, ...]) -> AttitudeEstimate:
    sec, nanosec, x, y, z, w = values[:6]
    return AttitudeEstimate(
        t=stamp_to_seconds(sec, nanosec),
        orientation=(w, x, y, z),
        orientation_covariance=values[6:15],
        rate=values[15:18],
        rate_variance=values[18:21],
        accel=values[21:],
        gyro_bias=(math.nan, math.nan, math.nan),  # The message has no place for it.
    )


def _truth(message: Any) -> Truth:
    """The message is in the world frame, and does not say where the wall is."""
    p, q, twist = message.pose.pose.position, message.pose.pose.orientation, message.twist.twist
    return Truth(
        t=messages.stamp_of(message),
        distance=math.nan,
        angle=math.nan,
        position=(p.x, p.y, p.z),
        orientation=(q.w, q.x, q.y, q.z),
        surge=twist.linear.x,
        sway=twist.linear.y,
        yaw_rate=twist.angular.z,
    )


_UNPACKED: dict[Role, tuple[str, Callable[[tuple[Any, ...]], Sample]]] = {
    Role.IMU: (_IMU_BODY, _imu),
    Role.FIELD: (_FIELD_BODY, _field),
    Role.WRENCH: (_WRENCH_BODY, _wrench),
    Role.ATTITUDE: (_ATTITUDE_BODY, _attitude),
}
_CONVERTED: dict[Role, Callable[[Any], Sample]] = {
    Role.WALL: messages.wall_fix,
    Role.RANGE: messages.range_sample,
    Role.BEAMS: messages.beams_sample,
    Role.SPEED: messages.speed_sample,
    Role.MODEL: messages.model_update,
    Role.WALL_ESTIMATE: messages.wall_estimate,
    Role.TRUTH: _truth,
    Role.IMAGE: frames.frame,
    Role.CAMERA_INFO: frames.camera_info,
}
