"""The pilot's relay: which bytes go where. Times are those of `time.monotonic`.

Every packet passes between ground station and autopilot unchanged, but for x and r of the pilot's
MANUAL_CONTROL while `ardusub_node` has a valid offer. The node gets a copy of both directions.
It cannot make the relay send pilot input: only its requests reach the autopilot.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as dialect

from distance_keeping.mavlink import packets

_TO_AUTOPILOT = {
    dialect.MAVLINK_MSG_ID_COMMAND_LONG,
    dialect.MAVLINK_MSG_ID_PARAM_REQUEST_READ,
    dialect.MAVLINK_MSG_ID_REQUEST_DATA_STREAM,
}
_TO_STATION = {
    dialect.MAVLINK_MSG_ID_DISTANCE_SENSOR,
    dialect.MAVLINK_MSG_ID_NAMED_VALUE_FLOAT,
    dialect.MAVLINK_MSG_ID_STATUSTEXT,
}
_OFFER = struct.Struct("<ddhhHBB")
_OFFER_TYPE = 40_001
"""Of TUNNEL's payload. Types from 32768 are for local use. A new layout needs a new number."""
_LONGEST_OFFER = 0.5  # s

Send = Callable[[bytes], None]


class Offer(NamedTuple):
    """`x` and `r` for the stick messages from `sender` to `target` that pass before `expires`.

    `since` is when this hold began. A stick beyond `takeover` (of 1000) ends that hold.
    """

    since: float
    expires: float
    x: int
    r: int
    takeover: int
    sender: int
    target: int

    def message(self) -> Any:
        """As a TUNNEL message, which goes no further than the relay."""
        payload = _OFFER.pack(*self).ljust(128, b"\0")
        return dialect.MAVLink_tunnel_message(0, 0, _OFFER_TYPE, _OFFER.size, payload)

    @classmethod
    def of(cls, message: Any) -> "Offer | None":
        """The offer in any message, if there is one."""
        if message.get_type() != "TUNNEL" or message.payload_type != _OFFER_TYPE:
            return None
        return cls(*_OFFER.unpack_from(bytes(message.payload)))


class Relay:
    """Takes the bytes from each of three sides, and calls the senders. It never waits."""

    def __init__(self, autopilot: Send, station: Send, node: Send, now: float) -> None:
        self._autopilot, self._station, self._node = autopilot, station, node
        self._decoder = dialect.MAVLink(None)
        self._offer: Offer | None = None
        self._ended_at = now

    def end_hold(self, now: float) -> None:
        """Refuse every hold that began before `now`."""
        self._offer, self._ended_at = None, now

    def from_autopilot(self, data: bytes) -> None:
        """Pass on one datagram, or whole packets of a stream."""
        self._station(data)
        self._node(data)

    def from_station(self, data: bytes, now: float) -> None:
        """Pass on one datagram, or whole packets of a stream."""
        pieces, unfinished = packets.split(data)
        self._autopilot(b"".join(self._steered(piece, now) for piece in pieces) + unfinished)
        self._node(data)

    def from_node(self, data: bytes, now: float) -> None:
        """Take one datagram. An offer for a hold that has ended is sent back."""
        for packet in packets.split(data)[0]:
            number = packets.message_id(packet)
            if number in _TO_AUTOPILOT:
                self._autopilot(packet)
            elif number in _TO_STATION:
                self._station(packet)
            elif number == dialect.MAVLINK_MSG_ID_TUNNEL and (offer := self._decoded(packet)):
                valid = self._ended_at < offer.since and offer.expires < now + _LONGEST_OFFER
                self._offer = offer if valid else None
                if not valid:
                    self._node(packet)

    def _steered(self, packet: bytes, now: float) -> bytes:
        offer = self._offer
        sticks = packets.sticks(packet) if offer else None
        if (
            not offer
            or not sticks
            or (sticks.sender, sticks.target) != (offer.sender, offer.target)
        ):
            return packet
        if max(abs(sticks.x), abs(sticks.r)) > offer.takeover:
            self.end_hold(now)
            return packet
        return packets.with_sticks(packet, offer.x, offer.r) if now < offer.expires else packet

    def _decoded(self, packet: bytes) -> Offer | None:
        try:
            return Offer.of(self._decoder.decode(bytearray(packet)))
        except dialect.MAVError:
            return None
