"""What Gill's sonic anemometers have in common."""

import math
from functools import reduce
from operator import xor

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.framing import StreamDecoder, numbers
from fluxstation.drivers.protocol import Dialogue, SetBaud, SonicHead, Wait

SOUND_CONSTANT = 403.0
"""k in T = c² / k, in m² s⁻² K⁻¹."""

TEXT_FRAME = rb"\x02[ -~]{8,160}\x03[0-9A-Fa-f]{2}"
LONGEST_FRAME = 164


def head(top_rate_hz: float) -> SonicHead:
    return SonicHead(0.125, 1 / top_rate_hz, axis_turn_deg=30)


def checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def text_fields(frame: bytes) -> list[bytes]:
    """The fields between STX and ETX, each of which a comma follows, or a ValueError."""
    body = frame[1:-3]
    if checksum(body) != int(frame[-2:], 16):
        raise ValueError("wrong checksum")
    return body.split(b",")[:-1]


def readings(fields: list[bytes]) -> tuple[float, ...]:
    """Fields as numbers. A failed measurement leaves its fields empty."""
    return numbers([field or b"nan" for field in fields])


def from_polar(direction_deg: float, speed: float) -> tuple[float, float]:
    """u, which points north, and v, which points west. A calm has no direction."""
    angle = 0.0 if math.isnan(direction_deg) else math.radians(direction_deg)
    return -speed * math.cos(angle), speed * math.sin(angle)


def change_baud(decoder: StreamDecoder, command: bytes, baud: int, ending: bytes) -> Dialogue:
    """The sonic keeps a new speed only if a `B` reaches it at that speed."""
    yield from conversation.demand(decoder, command + ending, rb"(?i)confirm")
    yield Wait(0.1)
    yield SetBaud(baud)
    yield from conversation.demand(decoder, b"B" + ending, rb"B")
