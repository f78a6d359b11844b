"""Modbus RTU units on one bus, read only. pymodbus makes and checks the frames; it does no I/O here.

The decoder's memory has the request under way as `asked`, and each reply of the present round under
its request, all in hex.
"""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from fluxstation.drivers.protocol import (
    Decoder,
    Dialogue,
    DialogueError,
    Driver,
    Line,
    Model,
    Send,
    Settings,
    Setup,
    Timing,
    Wait,
)
from fluxstation.drivers.records import Channel, Layout, Record

if TYPE_CHECKING:
    from pymodbus.framer import FramerRTU

FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
FORMATS = {"int16": ">h", "uint16": ">H", "int32": ">i", "uint32": ">I", "float32": ">f", "float64": ">d"}
REFUSED = 0x80
"""Added to the function code in an exception reply."""

_MAX_ITEMS_A_READ = 125
_FRAME_OVERHEAD = 5


class Source(Settings):
    """Where one channel is kept. Its value is the stored number times `scale`, plus `offset`."""

    unit_id: int = Field(default=1, ge=1, le=247)
    kind: Literal["coil", "discrete", "holding", "input"]
    address: int = Field(ge=0, le=65535)
    type: Literal["int16", "uint16", "int32", "uint32", "float32", "float64"] = "uint16"
    word_order: Literal["big", "little"] = "big"
    bit: int | None = Field(default=None, ge=0, le=15)
    missing: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    basis: Literal["dry", "wet"] | None = None

    @property
    def is_bit(self) -> bool:
        return self.kind in ("coil", "discrete")

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(FORMATS[self.type]) // 2

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_bit and (stray := {"type", "word_order", "bit"} & self.model_fields_set):
            raise ValueError(f"{min(stray)} is for registers, and a {self.kind} is a single bit")
        if self.bit is not None and self.type != "uint16":
            raise ValueError("bit picks from one register, and takes no other type")
        if self.end > 65536:
            raise ValueError("the value would run past the last address")
        if self.scale == 0:
            raise ValueError("scale cannot be 0")
        return self

    def value(self, items: list[int]) -> float:
        """From this channel's own registers, or its one bit."""
        words = items if self.word_order == "big" else items[::-1]
        number: float = struct.unpack(FORMATS[self.type], struct.pack(f">{len(words)}H", *words))[0]
        if number == self.missing or not math.isfinite(number):
            return math.nan
        return (number if self.bit is None else int(number) >> self.bit & 1) * self.scale + self.offset


class ModbusSettings(Settings):
    channels: Mapping[Annotated[str, Field(min_length=1)], Source] = Field(default={}, max_length=500)
    interval_s: float = Field(default=1, ge=0.05, le=3600)
    timeout_s: float = Field(default=1, ge=0.05, le=30)


@cache
def framer(is_server: bool = False) -> "FramerRTU":
    from pymodbus.framer import FramerRTU
    from pymodbus.pdu import DecodePDU

    return FramerRTU(DecodePDU(is_server))


def is_sound(frame: bytes) -> bool:
    return framer().check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


@dataclass(frozen=True, slots=True)
class _Read:
    """One request, for channels that lie side by side."""

    request: bytes
    sources: Mapping[str, Source]
    start: int
    data_bytes: int

    @property
    def unit_id(self) -> int:
        return self.request[0]

    @property
    def key(self) -> str:
        return self.request.hex()


def _plan(channels: Mapping[str, Source]) -> list[_Read]:
    """No read spans a gap, since a unit refuses one that touches an address it does not have."""
    runs: list[dict[str, Source]] = []
    bank, start, end = None, 0, 0
    for name, source in sorted(channels.items(), key=lambda c: (c[1].unit_id, c[1].kind, c[1].address)):
        if (
            (source.unit_id, source.kind) != bank
            or source.address > end
            or source.end - start > _MAX_ITEMS_A_READ
        ):
            bank, start, end = (source.unit_id, source.kind), source.address, source.end
            runs.append({})
        runs[-1][name], end = source, max(end, source.end)
    return [_read_of(run) for run in runs]


def _read_of(run: Mapping[str, Source]) -> _Read:
    from pymodbus.pdu import ModbusPDU, bit_message, register_message

    first = next(iter(run.values()))
    count = max(source.end for source in run.values()) - first.address
    requests: dict[str, type[ModbusPDU]] = {
        "coil": bit_message.ReadCoilsRequest,
        "discrete": bit_message.ReadDiscreteInputsRequest,
        "holding": register_message.ReadHoldingRegistersRequest,
        "input": register_message.ReadInputRegistersRequest,
    }
    request = requests[first.kind](address=first.address, count=count, dev_id=first.unit_id)
    data_bytes = math.ceil(count / 8) if first.is_bit else 2 * count
    return _Read(framer().buildFrame(request), run, first.address, data_bytes)


class ModbusDecoder(Decoder):
    """Gives one record a round: on the reply to the last read, or to one that is made a second time."""

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        channels = setup.settings.channels
        self._layout = Layout(tuple(Channel(name, s.unit, s.basis) for name, s in channels.items()), False)
        self.reads = _plan(channels)
        self._by_key = {read.key: read for read in self.reads}
        self._held = b""

    @property
    def answered(self) -> bool:
        return not self.memory.get("asked")

    def sent(self, data: bytes) -> None:
        self.discarded_bytes += len(self._held)
        self._held = b""
        self.memory["asked"] = key = data.hex()
        # The first read begins a round, unless it is made again because no other was answered.
        if self.reads and key == self.reads[0].key and any(self.memory.get(r.key) for r in self.reads[1:]):
            self._forget_replies()

    def _forget_replies(self) -> None:
        self.memory.update(dict.fromkeys(self._by_key, ""))

    def feed(self, data: bytes) -> list[Record]:
        self._held += data
        read = self._by_key.get(self.memory.get("asked", ""))
        reply = self._find_reply(read) if read else None
        if read and not reply:
            return []
        self.discarded_bytes += len(self._held)
        self._held = b""
        if not (read and reply):
            return []
        ends_round = read is self.reads[-1] or self.memory.get(read.key)
        self.memory.update({"asked": "", read.key: reply[1:-2].hex()})
        return [self._record()] if ends_round else []

    def _find_reply(self, read: _Read) -> bytes | None:
        """The framer's own search depends on how bytes are cut; we know what the reply must look like."""
        unit_id, function = read.request[:2]
        lengths = {function: _FRAME_OVERHEAD + read.data_bytes, function + REFUSED: _FRAME_OVERHEAD}
        held, at, reply = self._held, 0, None
        while at + 3 <= len(held):
            length = lengths.get(held[at + 1], 0) if held[at] == unit_id else 0
            if length and (held[at + 1] != function or held[at + 2] == read.data_bytes):
                if at + length > len(held):
                    break
                if is_sound(held[at : at + length]):
                    reply = held[at : at + length]
                    break
            at += 1
        self.discarded_bytes += at
        self._held = held[at + len(reply or b"") :]
        return reply

    def _record(self) -> Record:
        values, faults = {}, []
        for read in self.reads:
            reply = bytes.fromhex(self.memory.get(read.key, ""))
            if not reply:
                faults.append(f"unit_{read.unit_id}_silent")
            elif reply[0] & REFUSED:
                faults.append(f"unit_{read.unit_id}_exception_{reply[1]}")
            elif pdu := framer().decoder.decode(reply):
                items = list(map(int, pdu.registers or pdu.bits))
                for name, source in read.sources.items():
                    values[name] = source.value(items[source.address - read.start : source.end - read.start])
        self._forget_replies()
        ordered = tuple(values.get(channel.name, math.nan) for channel in self._layout.channels)
        return Record(self._layout, ordered, faults=tuple(dict.fromkeys(faults)))


def _deadline_s(setup: Setup, read: _Read) -> float:
    timeout_s: float = setup.settings.timeout_s
    return timeout_s + setup.line.seconds(len(read.request) + _FRAME_OVERHEAD + read.data_bytes)


def _dialogue(setup: Setup, decoder: ModbusDecoder) -> Dialogue:
    def make(read: _Read) -> Dialogue:
        # Frames are parted by 3.5 characters of silence, and at least 1.75 ms.
        yield Wait(max(setup.line.seconds(4), 0.002))
        yield Send(read.request)
        yield Wait(_deadline_s(setup, read), lambda: decoder.answered)

    while True:
        silent, last_answered = set(), None
        for read in decoder.reads:
            # Replies carry no address, so a late one could pass for that to the unit's next read.
            if read.unit_id not in silent:
                yield from make(read)
                if decoder.answered:
                    last_answered = read
                else:
                    silent.add(read.unit_id)
        if last_answered is None:
            units = ", ".join(map(str, sorted(silent)))
            raise DialogueError(f"no answer from Modbus unit {units}; check the wiring, baud rate and parity")
        if last_answered is not decoder.reads[-1]:
            # A record can only come with a reply.
            yield from make(last_answered)
        yield Wait(setup.settings.interval_s)


def _timing(setup: Setup) -> Timing:
    round_s = sum(_deadline_s(setup, read) for read in _plan(setup.settings.channels))
    return Timing(silence_s=10 + 3 * (setup.settings.interval_s + round_s))


def _check(setup: Setup) -> None:
    if not setup.settings.channels:
        raise ValueError("a Modbus instrument needs at least one table under `channels`")
    if setup.line.data_bits != 8:
        raise ValueError("Modbus RTU needs data_bits = 8")


MODELS = (
    Model(
        "modbus",
        "Modbus RTU units on one bus",
        driver=Driver(Line(9600), ModbusDecoder, ModbusSettings, _dialogue, _timing, _check),
    ),
)
