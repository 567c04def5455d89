"""H.264 in RTP packets and back (RFC 3550, and the non-interleaved mode of RFC 6184).

FFmpeg's own receiver holds each frame until the next begins, and does not tell which frames lost
a packet. Nor does it hand over the packets, which the pilot needs too.
"""

import secrets
import struct
from collections.abc import Iterator
from typing import NamedTuple

CLOCK_RATE = 90_000
"""Hz of an RTP timestamp for video."""

_HEADER = struct.Struct(">BBHII")
_VERSION_2, _PADDED, _EXTENDED, _MARKER = 0x80, 0x20, 0x10, 0x80
_DYNAMIC_TYPE = 96
"""The first of the payload types that H.264 may have."""
_AGGREGATE, _FRAGMENT = 24, 28
"""The unit types STAP-A and FU-A."""
_FIRST, _LAST, _TYPE_BITS = 0x80, 0x40, 0x1F
_START_CODE = b"\0\0\1"
_MAX_LATE = 100
"""Packets. A sequence number further back than this is a sender that has restarted."""
_MAX_PAYLOAD, _MAX_FRAME = 1200, 16_000_000
"""Bytes."""


class CodedFrame(NamedTuple):
    """One picture's bytes, its time (s) on the sender's clock, and whether packets were lost."""

    data: bytes
    t: float
    damaged: bool = False


class Depacketizer:
    """Joins packets into frames in Annex B form. Late and repeated packets are left out."""

    def __init__(self) -> None:
        self.lost = 0
        """Packets that never came in their turn."""
        self._sender: int | None = None
        self._expected = self._timestamp = self._ticks = 0
        self._data = bytearray()
        self._damaged = self._in_unit = False

    def add(self, packet: bytes) -> Iterator[CodedFrame]:
        """The frames that this packet ends. Anything but RTP of a dynamic type is ignored."""
        if not (payload := _payload(packet)):
            return
        _, kind, number, timestamp, sender = _HEADER.unpack_from(packet)
        gap = _signed(number - self._expected, 16)
        if sender != self._sender or gap < -_MAX_LATE:
            self._sender, self._data, gap = sender, bytearray(), 0
        if gap < 0:
            return
        self._expected = number + 1
        self.lost += gap
        if gap:
            self._damaged, self._in_unit = True, False
        if timestamp != self._timestamp:
            yield from self._finish()
            self._damaged = gap > 0  # The gap may have taken this frame's start as well.
            self._ticks += _signed(timestamp - self._timestamp, 32)
            self._timestamp = timestamp
        self._append(payload)
        if kind & _MARKER or len(self._data) > _MAX_FRAME:
            yield from self._finish()

    def _append(self, payload: bytes) -> None:
        unit_type = payload[0] & _TYPE_BITS
        if unit_type == _FRAGMENT and len(payload) > 2:
            if payload[1] & _FIRST:
                self._data += _START_CODE
                self._data.append(payload[0] & ~_TYPE_BITS | payload[1] & _TYPE_BITS)
                self._in_unit = True
            if self._in_unit:  # What follows a lost fragment cannot be decoded.
                self._data += payload[2:]
        elif unit_type == _AGGREGATE:
            start = 3
            while start < len(payload):
                end = start + int.from_bytes(payload[start - 2 : start], "big")
                self._data += _START_CODE + payload[start:end]
                start = end + 2
        elif 0 < unit_type < _AGGREGATE:
            self._data += _START_CODE + payload

    def _finish(self) -> Iterator[CodedFrame]:
        data, self._data, self._in_unit = bytes(self._data), bytearray(), False
        if data:
            damaged, self._damaged = self._damaged, False
            yield CodedFrame(data, self._ticks / CLOCK_RATE, damaged)


class Packetizer:
    """Cuts frames in Annex B form into packets of payload type 96, as ground stations expect."""

    def __init__(self) -> None:
        self._sender, self._number = secrets.randbits(32), 0

    def packets(self, frame: CodedFrame) -> Iterator[bytes]:
        """In order, the last with the marker bit."""
        units = (unit.rstrip(b"\0") for unit in frame.data.split(_START_CODE))
        payloads = [payload for unit in units if unit for payload in _fragments(unit)]
        timestamp = round(frame.t * CLOCK_RATE) % 2**32
        for count, payload in enumerate(payloads, 1):
            kind = _DYNAMIC_TYPE | (_MARKER if count == len(payloads) else 0)
            self._number = (self._number + 1) % 2**16
            yield _HEADER.pack(_VERSION_2, kind, self._number, timestamp, self._sender) + payload


def _payload(packet: bytes) -> bytes:
    if len(packet) <= _HEADER.size or packet[0] >> 6 != 2 or packet[1] & ~_MARKER < _DYNAMIC_TYPE:
        return b""
    start = _HEADER.size + 4 * (packet[0] & 0x0F)
    if packet[0] & _EXTENDED:
        start += 4 + 4 * int.from_bytes(packet[start + 2 : start + 4], "big")
    return packet[start : max(len(packet) - packet[-1], 0) if packet[0] & _PADDED else None]


def _fragments(unit: bytes) -> Iterator[bytes]:
    if len(unit) <= _MAX_PAYLOAD:
        yield unit
        return
    for start in range(1, len(unit), _MAX_PAYLOAD):
        end = start + _MAX_PAYLOAD
        flags = (_FIRST if start == 1 else 0) | (_LAST if end >= len(unit) else 0)
        head = unit[0] & ~_TYPE_BITS | _FRAGMENT, flags | unit[0] & _TYPE_BITS
        yield bytes(head) + unit[start:end]


def _signed(difference: int, bits: int) -> int:
    """A difference of two counters that wrap."""
    half = 1 << bits - 1
    return (difference + half) % (2 * half) - half
