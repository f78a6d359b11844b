"""R.M. Young 81000 and 81000V sonic anemometers.

A binary record is `AB CD`, the poll character, an error code, and big-endian words: u, v, w, sonic
temperature and the 81000V's four analogue inputs. A text record is whichever fields were chosen in the
sonic's menu. Neither has a checksum or a counter, so values must be possible to be believed.
"""

import math
import re
import struct
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import sonics
from fluxstation.drivers.instruments.framing import FrameDecoder, numbers
from fluxstation.drivers.protocol import Dialogue, Driver, Line, Model, Send, Settings, Setup, SonicHead, Wait
from fluxstation.drivers.records import Layout, Record
from fluxstation.drivers.units import ZERO_CELSIUS_K

BAUDS = (38400, 19200, 9600, 4800, 2400, 1200)
RATE_KEYS = dict(zip((4, 5, 8, 10, 16, 20, 32), b"ABCDEFG", strict=True))
WORDS = struct.Struct(">2sBB3hH")

_TextField = Literal[
    "u", "v", "w", "speed_3d", "azimuth", "elevation", "sound_speed", "sonic_temperature", "error", "skip"
]
_POLAR = ("speed_3d", "azimuth", "elevation")
_TEXT_FIELD_BYTES = 7
_TOP_SPEED = 60.0
_LAYOUT = Layout((*sonics.WIND, sonics.SONIC_TEMPERATURE, sonics.DIAGNOSTIC))


class YoungSettings(Settings):
    output: Literal["binary", "ascii"] = "binary"
    analog_inputs: Literal[0, 4] = 4
    fields: tuple[_TextField, ...] = ("speed_3d", "azimuth", "elevation", "sound_speed", "sonic_temperature")

    @model_validator(mode="after")
    def _gives_wind_and_temperature(self) -> Self:
        given = set(self.fields)
        if "sonic_temperature" not in given or not (given >= {"u", "v", "w"} or given >= set(_POLAR)):
            raise ValueError(f"fields needs sonic_temperature, and either u, v, w or {', '.join(_POLAR)}")
        return self


class YoungDecoder(FrameDecoder):
    longest = 128
    start_commands = (b"X",)

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._settings: YoungSettings = setup.settings
        # An analogue input counts to 4000, so its high byte is small.
        binary = rb"\xab\xcd[ -~].{9}(?:[\0-\x1f].){%d}" % self._settings.analog_inputs
        self.frames = re.compile(binary + rb"|[-+.\d \t]{12,120}[\r\n]", re.DOTALL)

    def parse(self, frame: bytes) -> list[Record]:
        if frame[0] == 0xAB:
            _, _, error, u, v, w, kelvin = WORDS.unpack_from(frame)
            if b"\xab\xcd" in frame[WORDS.size - 2 :]:
                raise ValueError("cut short by the next record")
            return [_record(u / 100, v / 100, w / 100, kelvin / 100 - ZERO_CELSIUS_K, error)]
        try:
            return [self._text(frame)]
        except ValueError:
            # The tail of a bad line might pass for a good one, so none of it is tried again.
            self.discard(frame)
            return []

    def _text(self, line: bytes) -> Record:
        if self.commanded and self._settings.output == "binary":
            raise ValueError("the sonic has lost its set-up")
        field = dict(zip(self._settings.fields, numbers(line.split()), strict=True))
        if field.keys() >= {"u", "v", "w"}:
            u, v, w = field["u"], field["v"], field["w"]
        else:
            azimuth, elevation = math.radians(field["azimuth"]), math.radians(field["elevation"])
            level = field["speed_3d"] * math.cos(elevation)
            u, v = level * math.sin(azimuth), level * math.cos(azimuth)
            w = field["speed_3d"] * math.sin(elevation)
        temperature = field["sonic_temperature"]
        celsius = temperature - ZERO_CELSIUS_K if temperature > 150 else temperature
        return _record(u, v, w, celsius, field.get("error", 0))


def _record(u: float, v: float, w: float, celsius: float, error: float) -> Record:
    values = (u, v, w, celsius, error)
    if error:
        return Record(_LAYOUT, values, None, None, ("path_failed",), sonics.MEASURED)
    if max(abs(u), abs(v), abs(w)) > _TOP_SPEED or abs(celsius) > 75:
        raise ValueError("beyond what the sonic can measure")
    return Record(_LAYOUT, values)


def _record_bytes(settings: YoungSettings) -> int:
    if settings.output == "binary":
        return WORDS.size + 2 * settings.analog_inputs
    return _TEXT_FIELD_BYTES * len(settings.fields)


def _dialogue(setup: Setup, decoder: YoungDecoder) -> Dialogue:
    def open_menu() -> conversation.Attempt:
        # The second try first climbs out of any menu that an earlier connection left open.
        commands = (b"\x1b" * 3, b"\rXXX" + b"\x1b" * 3)
        return (yield from conversation.ask_any(decoder, commands, rb"COMMANDS"))

    settings = setup.settings
    bauds = conversation.fast_enough(setup, BAUDS, _record_bytes(settings))
    yield from conversation.find_device(setup, bauds, open_menu)
    binary = settings.output == "binary"
    # An invalid sample is wanted only where an error code tells it from a valid one.
    errors = b"1" if binary or "error" in settings.fields else b"2"
    rate = b"%c" % RATE_KEYS[round(setup.rate_hz)]
    # Set-up; rate; no averaging; error handling; m/s; no threshold; format; back to the first menu.
    keys = (
        b"S",
        b"O",
        rate,
        b"A",
        b"0\r",
        b"E",
        errors,
        b"U",
        b"2",
        b"T",
        b"0\r",
        *(b"S", b"5") * binary,
        b"X",
    )
    for key in keys:
        # The menus' texts are unconfirmed, so a key is sent only when the last one's has stopped coming.
        yield from _until_quiet(decoder)
        yield from conversation.demand(decoder, key, rb"\S")
    yield from _until_quiet(decoder)
    yield Send(b"X")
    yield from conversation.expect_records(decoder)


def _until_quiet(decoder: YoungDecoder) -> Dialogue:
    for _ in range(50):
        heard = decoder.reply
        yield Wait(0.1)
        if decoder.reply == heard:
            return


def _check(setup: Setup) -> None:
    conversation.check_choice("baud", setup.line.baud, BAUDS)
    conversation.check_choice("rate_hz", setup.rate_hz, RATE_KEYS)
    conversation.check_capacity(setup, _record_bytes(setup.settings))


MODELS = (
    Model(
        "young-81000",
        "R.M. Young 81000",
        # u is positive for wind from the east and v for wind from the north.
        sonic=SonicHead(0.15, 1 / 32, bearing_deg=-90),
        driver=Driver(Line(38400), YoungDecoder, YoungSettings, _dialogue, check=_check),
    ),
)
