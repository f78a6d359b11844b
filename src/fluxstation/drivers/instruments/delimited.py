"""Any device that sends lines of separated numbers, described in configuration alone."""

import math
import re
from collections.abc import Mapping
from typing import Literal, Self

from pydantic import Field, model_validator

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import lasers, valves
from fluxstation.drivers.instruments.framing import LineDecoder, numbers, whole
from fluxstation.drivers.protocol import (
    AnalyserCell,
    Dialogue,
    DialogueError,
    Driver,
    Line,
    Model,
    Send,
    Settings,
    Setup,
    SonicHead,
    Wait,
)
from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.drivers.units import GASES

COUNTER = "counter"
DIAGNOSTIC = "diagnostic"

_AFTER_COMMAND_S = 0.5
_REPLY_S = 5.0
_MOST_UNANSWERED = 3
_MISSING_WORDS = (b"", b"NA", b"N/A", b"NULL")


class DelimitedField(Settings):
    """One field of the line. Without a name it is passed over, and need not be a number."""

    name: str | None = Field(default=None, pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")
    unit: str = ""
    basis: Literal["dry", "wet"] | None = None
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.scale:
            raise ValueError("scale cannot be 0")
        if self.name in GASES and not (self.basis or re.search(r"m\^?-?[3³]", self.unit)):
            raise ValueError(
                f'{self.name} needs a unit and, for a mole ratio, basis = "dry" or basis = "wet"'
            )
        return self


class DelimitedSettings(valves.ValveSettings):
    fields: tuple[DelimitedField, ...] = Field(max_length=200)
    separator: str = Field(default=",", pattern=r"^[^\w.+\r\n-]$")
    """A space stands for any run of blanks."""
    decimal: Literal[".", ","] = "."
    prefix: str = ""
    """What each record starts with. Other lines are ignored."""
    missing: tuple[float, ...] = (-9999,)
    counter_modulus: int | None = Field(default=None, ge=2)
    start_commands: tuple[str, ...] = ()
    poll_command: str | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [field.name for field in self.fields if field.name]
        if not names:
            raise ValueError(
                'no field has a name, as in fields = [{ name = "air_temperature", unit = "degC" }]'
            )
        if repeated := {name for name in names if names.count(name) > 1}:
            raise ValueError(f"fields gives {min(repeated)} twice")
        if self.separator == self.decimal:
            raise ValueError("the separator cannot also be the decimal mark")
        if self.points and lasers.VALVE.name not in names:
            raise ValueError(f'points needs a field named "{lasers.VALVE.name}"')
        if (COUNTER in names) != (self.counter_modulus is not None):
            raise ValueError(f'a field named "{COUNTER}" and counter_modulus need each other')
        return self

    @property
    def fast(self) -> bool:
        # A polled reading has no steady rate of its own.
        return super().fast and not self.poll_command


class DelimitedDecoder(LineDecoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        settings: DelimitedSettings = setup.settings
        self._settings = settings
        self._prefix, self._separator = settings.prefix.encode(), settings.separator.encode()
        self._named = [(at, field) for at, field in enumerate(settings.fields) if field.name]
        channels = tuple(Channel(str(field.name), field.unit, field.basis) for _, field in self._named)
        self._layout = Layout(channels, settings.fast, counter_modulus=settings.counter_modulus)
        self._at = {channel.name: at for at, channel in enumerate(channels)}
        self._measured = tuple(
            name for name in self._at if name not in (COUNTER, DIAGNOSTIC, lasers.VALVE.name)
        )
        self._points = settings.points_by_position()
        # A line joined midway may have lost its first digits, and without a prefix nothing would show it.
        self._midway = not (settings.prefix or settings.poll_command)

    def read(self, data: bytes) -> list[Record]:
        if self._midway:
            part, *rest = re.split(rb"[\r\n]", data, maxsplit=1)
            self.discarded_bytes += len(part)
            self._midway, data = not rest, b"".join(rest)
        return super().read(data)

    def parse(self, line: bytes) -> Record:
        values = self._values(self._words(line))
        counter = whole(values[self._at[COUNTER]]) if COUNTER in self._at else None
        point = self._points.get(values[self._at[lasers.VALVE.name]]) if self._points else None
        if DIAGNOSTIC in self._at and values[self._at[DIAGNOSTIC]] != 0:
            return Record(self._layout, values, counter, None, ("device_fault",), self._measured, point)
        return Record(self._layout, values, counter, point=point)

    def _words(self, line: bytes) -> list[bytes]:
        if not line.startswith(self._prefix):
            raise ValueError("not a record")
        line = line[len(self._prefix) :]
        if self._prefix:
            line = line.removeprefix(self._separator)
        words = line.split() if self._separator == b" " else line.split(self._separator)
        expected = len(self._settings.fields)
        # Some devices put a separator after the last field too.
        if len(words) < expected or [word.strip() for word in words[expected:]] not in ([], [b""]):
            raise ValueError("not the fields expected")
        return words

    def _values(self, words: list[bytes]) -> tuple[float, ...]:
        texts = [words[at].strip(b' \t"') for at, _ in self._named]
        if self._settings.decimal == ",":
            texts = [text.replace(b",", b".") for text in texts]
        raw = numbers([b"nan" if text.upper() in _MISSING_WORDS else text for text in texts])
        return tuple(
            math.nan if value in self._settings.missing else value * field.scale + field.offset
            for value, (_, field) in zip(raw, self._named, strict=True)
        )


def _dialogue(setup: Setup, decoder: DelimitedDecoder) -> Dialogue:
    settings: DelimitedSettings = setup.settings
    for command in settings.start_commands:
        yield Send(command.encode())
        yield Wait(_AFTER_COMMAND_S)
    unanswered = 0
    while settings.poll_command:
        before = decoder.record_count
        yield Send(settings.poll_command.encode())
        yield Wait(1 / setup.rate_hz)
        answered = decoder.record_count > before or (yield from conversation.records_come(decoder, _REPLY_S))
        unanswered = 0 if answered else unanswered + 1
        if unanswered == _MOST_UNANSWERED:
            raise DialogueError(f"no readable line in answer to {settings.poll_command!r}")


def _check(setup: Setup) -> None:
    if setup.settings.fast:
        # No field is shorter than a digit and a separator.
        conversation.check_capacity(setup, 2 * len(setup.settings.fields))


_DRIVER = Driver(Line(9600), DelimitedDecoder, DelimitedSettings, _dialogue, valves.timing, _check)

MODELS = (
    Model("delimited", "Any device that sends lines of numbers", driver=_DRIVER),
    Model("delimited-sonic", "A sonic anemometer that sends lines", SonicHead(0.15, 0.02), driver=_DRIVER),
    *(
        Model(
            f"delimited-{path}-path",
            f"Any {path}-path analyser that sends lines",
            analyser=AnalyserCell(path == "open", None, None),
            driver=_DRIVER,
        )
        for path in ("closed", "open")
    ),
)
