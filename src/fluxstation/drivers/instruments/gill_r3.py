"""Gill R3 and HS sonic anemometers (R3-50 user manual).

A record is a status address and its data, three winds, and whichever of speed of sound or temperature,
PRT and analogue inputs are switched on; in binary after `BA BA`, or as text between STX and ETX. The
address steps from 1 to 6. Only address 2 tells what the fields are, so records are held until it comes.
"""

import re
import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import gill, sonics
from fluxstation.drivers.instruments.framing import FrameDecoder, raised
from fluxstation.drivers.protocol import Dialogue, Driver, Line, Model, Send, Settings, Setup, Timing
from fluxstation.drivers.records import Channel, Layout, Record

BAUDS = (2400, 4800, 9600, 19200, 38400, 57600, 115200)
SAMPLING_HZ = 100

_MARK = re.compile(rb"\xba\xba[\x00-\x06]")
_FRAME_BYTES = range(11, 28, 2)
_OUR_FRAME_BYTES = 13
_MOST_HELD = 16
_ERRORS = (*("path_failed",) * 3, "", "memory_fault", "prt_fault")
_VOLTS_PER_COUNT = 5 / 8192
_PROMPT = rb">\s*\Z"

# The parts of status 2.
_UVW, _ALONG_PATHS = 0, 1
_SOUND_SPEED, _KELVIN = 1, 2
_PRT_KELVIN = 1


class R3Settings(Settings):
    ascii_status: Literal["hex", "decimal"] = "hex"
    """How text records write the status, which is unconfirmed. Set-up chooses binary."""


class _Frame(NamedTuple):
    address: int
    status: int
    fields: Sequence[float]
    binary: bool
    size: int


class _Format(NamedTuple):
    layout: Layout
    scales: tuple[float, ...]
    unsigned: tuple[int, ...]
    polar: bool
    has_sound_speed: bool


@lru_cache(maxsize=32)
def _format(status: int, field_count: int) -> _Format:
    """What status 2 says of a record with so many fields, or a ValueError if it cannot be used."""
    wind, sound, prt = status & 3, status >> 4 & 3, status >> 6
    channels, unsigned = list(sonics.WIND), []
    if sound:
        unsigned += [3] * (sound in (_SOUND_SPEED, _KELVIN))
        kinds = {_SOUND_SPEED: sonics.SOUND_SPEED, _KELVIN: Channel("sonic_temperature", "K")}
        channels.append(kinds.get(sound, sonics.SONIC_TEMPERATURE))
    if prt:
        unsigned += [len(channels)] * (prt == _PRT_KELVIN)
        channels.append(Channel("prt_temperature", "K" if prt == _PRT_KELVIN else "degC"))
    inputs = field_count - len(channels)
    if wind == _ALONG_PATHS or inputs < 0:
        raise ValueError("no wind components, or too few fields")
    scales = (0.01 if wind == _UVW else 1.0, *(0.01,) * (len(channels) - 1), *(_VOLTS_PER_COUNT,) * inputs)
    channels += [Channel(f"analog_{number + 1}", "V") for number in range(inputs)]
    channels += [Channel("sonic_temperature", "K")] * (sound == _SOUND_SPEED)
    layout = Layout((*channels, Channel("status_address"), Channel("status_data")))
    return _Format(layout, scales, tuple(unsigned), wind != _UVW, sound == _SOUND_SPEED)


class R3Decoder(FrameDecoder):
    frames = re.compile(_MARK.pattern + b"|" + gill.TEXT_FRAME)
    longest = gill.LONGEST_FRAME
    start_commands = (b"EXIT",)

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._base = 16 if setup.settings.ascii_status == "hex" else 10
        self._frame_bytes = _OUR_FRAME_BYTES
        self._status_2: int | None = None
        self._held: list[_Frame] = []

    def sent(self, data: bytes) -> None:
        super().sent(data)
        self._status_2, self._held = None, []

    def end_of(self, found: re.Match[bytes]) -> int:
        buffer, start = found.string, found.start()
        if found[0][0] == 2:
            return found.end()
        # The length that fitted last spares waiting for the next frame. Two mark bytes cancel in the
        # checksum, so a frame that ends in them may be a shorter one.
        end = start + self._frame_bytes
        if end > len(buffer):
            raise ValueError("not yet whole")
        if not gill.checksum(buffer[start:end]) and buffer[end - 2 : end] != b"\xba\xba":
            return end
        following = _MARK.search(buffer, start + _FRAME_BYTES[0], start + _FRAME_BYTES[-1] + 3)
        end = following.start() if following else start
        if end - start not in _FRAME_BYTES or gill.checksum(buffer[start:end]):
            raise ValueError("wrong checksum")
        self._frame_bytes = end - start
        return end

    def parse(self, frame: bytes) -> list[Record]:
        if frame[0] == 2:
            address, status, *fields = gill.text_fields(frame)
            read = _Frame(int(address), int(status, self._base), gill.readings(fields), False, len(frame))
        else:
            words = struct.unpack(f">{(len(frame) - 5) // 2}h", frame[4:-1])
            read = _Frame(frame[2], frame[3], words, True, len(frame))
        if read.address == 2:
            self._status_2 = read.status
        self._held.append(read)
        if self._status_2 is None:
            if len(self._held) > _MOST_HELD:
                self.discarded_bytes += self._held.pop(0).size
            return []
        records = []
        for held in self._held:
            try:
                records.append(self._record(held, self._status_2))
            except ValueError:
                self.discarded_bytes += held.size
        self._held = []
        return records

    def _record(self, frame: _Frame, status_2: int) -> Record:
        if self.commanded and not frame.binary:
            raise ValueError("the sonic has lost its set-up")
        form = _format(status_2, len(frame.fields))
        values = list(frame.fields)
        if frame.binary:
            for index in form.unsigned:
                values[index] %= 65536
            values = [value * scale for value, scale in zip(values, form.scales, strict=True)]
        if form.polar:
            values[:2] = gill.from_polar(*values[:2])
        if form.has_sound_speed:
            values.append(values[3] * values[3] / gill.SOUND_CONSTANT)
        faults = _faults(frame.address, frame.status)
        condemned = sonics.MEASURED if "path_failed" in faults else ()
        return Record(form.layout, (*values, frame.address, frame.status), None, None, faults, condemned)


def _faults(address: int, status: int) -> tuple[str, ...]:
    if address == 0:
        return raised(status, _ERRORS)
    if address == 5 and any(status >> shift & 3 == 3 for shift in (0, 2, 4)):
        return ("gain_at_maximum",)
    return ()


def _dialogue(setup: Setup, decoder: R3Decoder) -> Dialogue:
    def interrupt() -> conversation.Attempt:
        return (yield from conversation.ask_any(decoder, (b"IM\r", b"\rIM\r"), rb"\w>\s*\Z"))

    if (yield from conversation.find_device(setup, BAUDS, interrupt)) != setup.line.baud:
        yield from gill.change_baud(decoder, b"BAUD %d" % setup.line.baud, setup.line.baud, b"\r")
    average = b"AVERAGE %d" % round(SAMPLING_HZ / setup.rate_hz)
    for command in (b"STRFMT BINARY", b"MSGMODE CONT", b"WINDREP UVW CAL", b"SOSREP SONICTEMP K", average):
        yield from conversation.demand(decoder, command + b"\r", _PROMPT)
    yield Send(b"EXIT\r")
    yield from conversation.expect_records(decoder)


def _check(setup: Setup, top_rate_hz: int) -> None:
    conversation.check_choice("baud", setup.line.baud, BAUDS)
    samples = SAMPLING_HZ / setup.rate_hz
    if abs(samples - round(samples)) > 1e-3 or not 1 <= setup.rate_hz <= top_rate_hz:
        raise ValueError(
            f"rate_hz = {setup.rate_hz:g} is not one that this model offers; use {SAMPLING_HZ} divided by a "
            f"whole number, from 1 to {top_rate_hz} Hz"
        )
    conversation.check_capacity(setup, _OUR_FRAME_BYTES)


def _timing(setup: Setup) -> Timing:
    # A record is the mean of the interval before it.
    return Timing(delay_s=0.5 / setup.rate_hz)


MODELS = tuple(
    Model(
        name,
        title,
        sonic=gill.head(top_rate_hz),
        driver=Driver(
            Line(9600), R3Decoder, R3Settings, _dialogue, _timing, partial(_check, top_rate_hz=top_rate_hz)
        ),
    )
    for name, title, top_rate_hz in (
        ("gill-r3-50", "Gill R3-50", 50),
        ("gill-r3-100", "Gill R3-100", 100),
        ("gill-hs50", "Gill HS-50", 50),
        ("gill-hs100", "Gill HS-100", 100),
    )
)
