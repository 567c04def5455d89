"""The records of a `.tlog`: big-endian Unix microseconds, then a MAVLink 1 or 2 packet.

Packets are framed here and decoded by pymavlink. Its own file reader can lose its place after
damage, prints to the terminal, and keeps an index that grows with the file.
"""

import math
import re
from binascii import crc_hqx
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

from distance_keeping.logs.autopilot.records import (
    SUBMARINE,
    Echo,
    Pulses,
    Reading,
    Record,
    Setting,
    Source,
)
from distance_keeping.mavlink.sensors import SENSOR_MESSAGES, SensorDecoder, sensor_instance

_STAMP_BYTES, _CHECKSUM_BYTES, _SIGNATURE_BYTES = 8, 2, 13
_MAVLINK2, _SIGNED = 0xFD, 0x01
AUTOPILOT_COMPONENT = 1
_READ = SENSOR_MESSAGES | {"SERVO_OUTPUT_RAW", "DISTANCE_SENSOR", "PARAM_VALUE", "HEARTBEAT"}
_SERVO_PERIOD = 2**32 * 1e-6  # s; its stamp has 32 bits.
_INVALID_SIGNAL = 1
_UNKNOWN = "UNKNOWN_"
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def is_tlog(head: bytes) -> bool:
    """Whether these bytes hold a stamped packet with a right checksum."""
    parser = TlogParser()
    found = (parser.parse(head, match.start()) for match in parser.start.finditer(head))
    return any(parsed and not parsed[0].source.type.startswith(_UNKNOWN) for parsed in found)


class TlogParser:
    format = "MAVLink telemetry log"
    # A stamp before the year 2112, and a packet's marker. As a lookahead, so matches can overlap.
    start = re.compile(rb"\x00(?=[\x00-\x0f].{6}(?:\xfe|\xfd.[\x00\x01]))", re.DOTALL)

    def __init__(self) -> None:
        self._decoders: dict[tuple[int, int], SensorDecoder] = defaultdict(SensorDecoder)
        self._boot_time = math.nan  # When the autopilot booted, on the recorder's clock.

    def parse(self, data: bytes, position: int) -> tuple[Record, int] | None:
        packet = position + _STAMP_BYTES
        if not self.start.match(data, position) or packet + 8 > len(data):
            return None
        if data[packet] == _MAVLINK2:
            sender, payload = packet + 5, packet + 10
            signature = _SIGNATURE_BYTES if data[packet + 2] & _SIGNED else 0
        else:
            sender, payload, signature = packet + 3, packet + 6, 0
        checksum = payload + data[packet + 1]
        end = checksum + _CHECKSUM_BYTES + signature
        if end > len(data):
            return None
        system, component = data[sender : sender + 2]
        number = int.from_bytes(data[sender + 2 : payload], "little")
        t = int.from_bytes(data[position:packet], "big") / 1e6

        kind = _dialect().mavlink_map.get(number)
        if kind is None:  # Its checksum needs its definition, so the next record must vouch for it.
            whole = end == len(data) or self.start.match(data, end)
            source = Source(system, component, f"{_UNKNOWN}{number}", 0)
            return (Record(source, t), end) if whole else None
        expected = _checksum(data[packet + 1 : checksum] + bytes([kind.crc_extra]))
        if data[checksum : checksum + _CHECKSUM_BYTES] != expected:
            return None
        if kind.msgname not in _READ:
            return Record(Source(system, component, kind.msgname, 0), t), end
        message = _codec().decode(bytearray(data[packet:end]))
        source = Source(system, component, kind.msgname, sensor_instance(message))
        return Record(source, t, self._readings(source, message, t)), end

    def _readings(self, source: Source, message: Any, recorded: float) -> Sequence[Reading]:
        is_autopilot = source.component == AUTOPILOT_COMPONENT
        uptime = recorded - self._boot_time
        if source.type == "HEARTBEAT":
            return [SUBMARINE] if message.type == _dialect().MAV_TYPE_SUBMARINE else []
        if source.type == "PARAM_VALUE":
            return [Setting(message.param_id, message.param_value)] if is_autopilot else []
        if source.type == "SERVO_OUTPUT_RAW":
            return [] if message.port else [_pulses(message, uptime)]
        if source.type == "DISTANCE_SENSOR":  # Any other sender counts from a boot of its own.
            t = message.time_boot_ms / 1e3 if is_autopilot else uptime
            return [] if math.isnan(t) else [_echo(message, t)]
        samples = self._decoders[source.system, source.component].samples(message)
        if samples and is_autopilot:
            self._boot_time = recorded - samples[0].t
        return samples


def _pulses(message: Any, uptime: float) -> Pulses:
    t = message.time_usec / 1e6
    wraps = round((uptime - t) / _SERVO_PERIOD) if uptime > t else 0
    widths = tuple(getattr(message, f"servo{output}_raw") for output in range(1, 17))
    return Pulses(t + wraps * _SERVO_PERIOD, widths)


def _echo(message: Any, t: float) -> Echo:
    found, most = message.current_distance, message.max_distance or math.inf  # cm
    is_good = max(message.min_distance, 1) <= found < most
    is_good &= message.signal_quality != _INVALID_SIGNAL
    return Echo(t, found / 100 if is_good else math.nan, is_forward=message.orientation == 0)


def _checksum(data: bytes) -> bytes:
    """CRC-16/MCRF4XX, which is the standard library's fast CRC with every bit order reversed."""
    crc = crc_hqx(data.translate(_REVERSED_BITS), 0xFFFF)
    return crc.to_bytes(2, "big").translate(_REVERSED_BITS)


@cache
def _dialect() -> Any:
    from pymavlink.dialects.v20 import ardupilotmega  # Slow to load, so only when needed.

    return ardupilotmega


@cache
def _codec() -> Any:
    return _dialect().MAVLink(None)
