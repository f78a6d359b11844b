"""Gill WindMaster and WindMaster Pro sonic anemometers (manual 1561-PS-0001, section 7).

Text records, UVW or polar, hold a unit letter, three winds, their unit, the speed of sound or the sonic
temperature or both or neither, and a status. Binary UVW records are little-endian, after `B2 B2` or, with
analogue inputs, `B4 B4`. Set-up chooses text, the only format with a resolution of 1 mm/s.
"""

import math
import re
import struct
from collections.abc import Mapping

from pydantic import Field

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import gill, sonics
from fluxstation.drivers.instruments.framing import FrameDecoder
from fluxstation.drivers.protocol import Dialogue, Driver, Line, Model, Send, Settings, Setup, Timing
from fluxstation.drivers.records import Layout, Record
from fluxstation.drivers.units import ZERO_CELSIUS_K

BAUDS = (2400, 4800, 9600, 19200, 38400, 57600)
RATE_CODES = {1: 1, 2: 3, 4: 2, 5: 4, 10: 6, 20: 8}

_WORDS = struct.Struct("<H3hH")
_RECORD_BYTES = 48
_METRES_A_SECOND = {b"M": 1.0, b"N": 1852 / 3600, b"P": 0.44704, b"K": 1 / 3.6}
_FAULTS = {
    0: (),
    **dict.fromkeys(range(1, 8), ("path_failed",)),
    **dict.fromkeys((8, 9), ("memory_fault",)),
    0xA: ("gain_at_maximum",),
    0xB: ("retried",),
}
_USABLE = (0, 0xA, 0xB)
_LAYOUT = Layout((*sonics.WIND, sonics.SONIC_TEMPERATURE, sonics.DIAGNOSTIC))
# UVW text, m/s, commas, CR LF, no averaging, high resolution, speed of sound.
_OUTPUT = (b"M1", b"U1", b"O1", b"L1", b"G0", b"J2", b"A2")


class WindMasterSettings(Settings):
    rate_code: int | None = Field(default=None, ge=1, le=99)
    """The n of the manual's `Pn` command, for a rate whose code we could not confirm."""


class WindMasterDecoder(FrameDecoder):
    frames = re.compile(rb"\xb2\xb2[\0-\x0b]\0.{9}|\xb4\xb4[\0-\x0b]\0.{19}|" + gill.TEXT_FRAME, re.DOTALL)
    longest = gill.LONGEST_FRAME
    start_commands = (b"Q",)

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)

    def parse(self, frame: bytes) -> list[Record]:
        if frame[0] == 2:
            return [self._text(gill.text_fields(frame))]
        if gill.checksum(frame):
            raise ValueError("wrong checksum")
        status, u, v, w, sound = _WORDS.unpack_from(frame, 2)
        return [_record(u / 100, v / 100, w / 100, _celsius(sound / 100) if sound else math.nan, status)]

    def _text(self, fields: list[bytes]) -> Record:
        _, first, second, third, unit, *rest = fields
        # The status is the first field after the unit that is two characters long.
        status_at = [len(field) for field in rest].index(2)
        if unit not in _METRES_A_SECOND:
            raise ValueError("unknown unit")
        u, v, w = gill.readings([first, second, third])
        # Components have a sign; a speed has none.
        if second[:1].isdigit():
            if self.commanded:
                raise ValueError("the sonic has lost its set-up")
            u, v = gill.from_polar(u, v)
        temperature = gill.readings(rest[:status_at])[-1] if status_at else math.nan
        scale = _METRES_A_SECOND[unit]
        celsius = _celsius(temperature) if temperature > 200 else temperature
        return _record(u * scale, v * scale, w * scale, celsius, int(rest[status_at], 16))


def _celsius(sound_speed: float) -> float:
    return sound_speed * sound_speed / gill.SOUND_CONSTANT - ZERO_CELSIUS_K


def _record(u: float, v: float, w: float, celsius: float, status: int) -> Record:
    faults = _FAULTS.get(status, ("sonic_fault",))
    condemned = () if status in _USABLE else sonics.MEASURED
    return Record(_LAYOUT, (u, v, w, celsius, status), None, None, faults, condemned)


def _dialogue(setup: Setup, decoder: WindMasterDecoder) -> Dialogue:
    def interrupt() -> conversation.Attempt:
        # The second try first leaves a configuration mode that an earlier connection entered.
        commands = (b"\r\n*\r\n", b"\r\nQ\r\n", b"*\r\n")
        return (yield from conversation.ask_any(decoder, commands, rb"CONFIGURATION MODE"))

    baud = setup.line.baud
    if (yield from conversation.find_device(setup, BAUDS, interrupt)) != baud:
        yield from gill.change_baud(decoder, b"B%d" % (BAUDS.index(baud) + 1), baud, b"\r\n")
    rate = b"P%d" % (setup.settings.rate_code or RATE_CODES[round(setup.rate_hz)])
    for command in (*_OUTPUT, rate):
        # The sonic repeats a setting that it has taken, with whatever zeros it pads it with.
        yield from conversation.demand(decoder, command + b"\r\n", command[:1] + b"0*" + command[1:])
    yield Send(b"Q\r\n")
    yield from conversation.expect_records(decoder)


def _check(setup: Setup) -> None:
    conversation.check_choice("baud", setup.line.baud, BAUDS)
    if setup.settings.rate_code is None:
        conversation.check_choice("rate_hz", setup.rate_hz, RATE_CODES)
    conversation.check_capacity(setup, _RECORD_BYTES)


def _timing(setup: Setup) -> Timing:
    return Timing(delay_s=0.5 / setup.rate_hz)


_DRIVER = Driver(Line(19200), WindMasterDecoder, WindMasterSettings, _dialogue, _timing, _check)

MODELS = (
    Model("gill-windmaster", "Gill WindMaster", sonic=gill.head(20), driver=_DRIVER),
    Model("gill-windmaster-pro", "Gill WindMaster Pro", sonic=gill.head(40), driver=_DRIVER),
)
