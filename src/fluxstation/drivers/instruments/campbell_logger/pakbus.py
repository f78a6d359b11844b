"""PakBus frames and message codes (Campbell Scientific, BMP5 Transparent Commands, rev. 9/08)."""

import struct
from enum import IntEnum
from typing import NamedTuple

from fluxstation.drivers.instruments.common.campbell_signature import signature

MARK = b"\xbd"
MAX_FRAME_BYTES = 1010
RECORD_NUMBERS = 2**32
FRAGMENT = 0x8000_0000
"""Set in a collect reply's count if the field is instead an offset into one large record."""

RING, READY = 0x9, 0xA
_NEUTRAL_AT_NORMAL_PRIORITY = 0x9


class Message(IntEnum):
    """The protocol (0 PakCtrl, 1 BMP5) in the high byte and the message type in the low."""

    HELLO = 0x009
    HELLO_REPLY = 0x089
    DELIVERY_FAILURE = 0x081
    COLLECT = 0x109
    COLLECT_REPLY = 0x189
    CLOCK = 0x117
    CLOCK_REPLY = 0x197
    READ_FILE = 0x11D
    READ_FILE_REPLY = 0x19D
    PLEASE_WAIT = 0x1A1


REPLY = 0x80
"""Added to a request's type to give its reply's."""


class Mode(IntEnum):
    """The ways of collecting that we use."""

    FROM_RECORD = 4
    NEWEST = 5
    REST_OF_RECORD = 8


class Result(IntEnum):
    """The first byte of a BMP5 reply."""

    FINE = 0
    DENIED = 1
    STALE_TABLE = 7
    BAD_FILE_NAME = 0x0D


class Packet(NamedTuple):
    """A packet between neighbours. Without a message it only tells the state of the link."""

    destination: int
    source: int
    message: int | None = None
    transaction: int = 0
    body: bytes = b""
    link_state: int = READY


def frame(packet: Packet) -> bytes:
    """The packet as it goes on the wire."""
    first = packet.link_state << 12 | packet.destination
    if packet.message is None:
        data = struct.pack(">HH", first, packet.source)
    else:
        protocol, kind = divmod(packet.message, 0x100)
        second = _NEUTRAL_AT_NORMAL_PRIORITY << 12 | packet.source
        header = (first, second, protocol << 12 | packet.destination, packet.source)
        data = struct.pack(">4H2B", *header, kind, packet.transaction) + packet.body
    state = signature(data)
    for _ in range(2):
        # The signature adds each byte to its low half, so this one brings that half to zero.
        nullifier = bytes([-signature(b"\0", state) & 0xFF])
        state = signature(nullifier, state)
        data += nullifier
    return MARK + data.replace(b"\xbc", b"\xbc\xdc").replace(MARK, b"\xbc\xdd") + MARK


def _unframe(escaped: bytes) -> Packet | None:
    data = escaped.replace(b"\xbc\xdd", MARK).replace(b"\xbc\xdc", b"\xbc")
    if not 6 <= len(data) <= MAX_FRAME_BYTES or signature(data):
        return None
    first, second = struct.unpack_from(">HH", data)
    if len(data) < 12:
        return Packet(first & 0xFFF, second & 0xFFF, link_state=first >> 12)
    third, fourth, kind, transaction = struct.unpack_from(">HHBB", data, 4)
    message = (third >> 12) << 8 | kind
    return Packet(third & 0xFFF, fourth & 0xFFF, message, transaction, data[10:-2], first >> 12)


class Deframer:
    """Finds packets in a stream of bytes, and counts the bytes that belong to none."""

    def __init__(self) -> None:
        self.discarded_bytes = 0
        self._held = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[Packet]:
        *whole, self._held = (self._held + data).split(MARK)
        packets = []
        for escaped in whole:
            if not self._overlong and (packet := _unframe(escaped)):
                packets.append(packet)
            else:
                self.discarded_bytes += len(escaped)
            self._overlong = False
        if len(self._held) > 2 * MAX_FRAME_BYTES:
            self.discarded_bytes += len(self._held)
            self._held, self._overlong = b"", True
        return packets
