"""MAVLink 1 and 2 as bytes, so that a packet of any dialect passes on as it came."""

import struct
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect

_HEADERS = {dialect.PROTOCOL_MARKER_V1: 6, dialect.PROTOCOL_MARKER_V2: 10}
"""Bytes before the payload, by the packet's first byte."""
_CHECKSUM = struct.Struct("<H")
_STICKS = struct.Struct("<hhhhHB")
"""The start of MANUAL_CONTROL's payload: x, y, z, r, buttons, target."""


class Sticks(NamedTuple):
    """Of one MANUAL_CONTROL. `x` (forward) and `r` (clockwise) run from -1000 to 1000."""

    sender: int
    target: int
    x: int
    r: int


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole packets and the stray bytes between them, in order; and an unfinished packet."""
    pieces, start = [], 0
    while start < len(data):
        if data[start] not in _HEADERS:
            marks = [at for marker in _HEADERS if (at := data.find(marker, start)) >= 0]
            end = min(marks, default=len(data))
        elif len(data) - start < 3 or (end := start + _length(data[start : start + 3])) > len(data):
            break
        pieces.append(data[start:end])
        start = end
    return pieces, data[start:]


def message_id(packet: bytes) -> int | None:
    """Of one of `split`'s pieces; None for stray bytes."""
    if packet[0] == dialect.PROTOCOL_MARKER_V2:
        return int.from_bytes(packet[7:10], "little")
    return packet[5] if packet[0] == dialect.PROTOCOL_MARKER_V1 else None


def sticks(packet: bytes) -> Sticks | None:
    """None unless this is a sound MANUAL_CONTROL with no signature, which a change would break."""
    if message_id(packet) != dialect.MAVLINK_MSG_ID_MANUAL_CONTROL or packet[1] < _STICKS.size:
        return None
    header = _HEADERS[packet[0]]
    if _with_checksum(packet[: header + packet[1]]) != packet:
        return None
    x, _, _, r, _, target = _STICKS.unpack_from(packet, header)
    return Sticks(packet[3 if packet[0] == dialect.PROTOCOL_MARKER_V1 else 5], target, x, r)


def with_sticks(packet: bytes, x: int, r: int) -> bytes:
    """A packet that `sticks` accepts, with only these two fields and the checksum changed."""
    body, header = bytearray(packet[: -_CHECKSUM.size]), _HEADERS[packet[0]]
    _, y, z, _, buttons, target = _STICKS.unpack_from(body, header)
    _STICKS.pack_into(body, header, x, y, z, r, buttons, target)
    return _with_checksum(bytes(body))


def _length(start: bytes) -> int:
    marker, payload, flags = start
    signed = marker == dialect.PROTOCOL_MARKER_V2 and flags & dialect.MAVLINK_IFLAG_SIGNED
    signature: int = dialect.MAVLINK_SIGNATURE_BLOCK_LEN if signed else 0
    return _HEADERS[marker] + payload + _CHECKSUM.size + signature


def _with_checksum(body: bytes) -> bytes:
    seeded = body[1:] + bytes([dialect.MAVLink_manual_control_message.crc_extra])
    return body + _CHECKSUM.pack(dialect.x25crc(seeded).crc)
