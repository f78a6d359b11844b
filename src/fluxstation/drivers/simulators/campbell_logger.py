"""A Campbell logger whose program stores the bench's wires."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.campbell_types import EPOCH_1990_S, to_fp2
from fluxstation.drivers.instruments.campbell_logger.pakbus import (
    FRAGMENT,
    REPLY,
    RING,
    Deframer,
    Message,
    Mode,
    Packet,
    Result,
    frame,
)
from fluxstation.drivers.instruments.campbell_logger.tables import FLOAT, FP2, NANOSECONDS
from fluxstation.drivers.instruments.common.campbell_signature import signature
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators.device import Bench, Wire
from fluxstation.drivers.simulators.replies import Replier
from fluxstation.drivers.units import NS_PER_S

SLOW_INTERVAL_S = 10
LOW_BATTERY_V = 10.8
_ROOM_BYTES = 980
_FAST_UNITS = ("m/s", "mol/mol", "mol/m3", "g/m3", "ppm", "ppb")
_BATTERY = Wire("", Channel("BattV", "V"), lambda times_s: np.full(len(times_s), 12.9))


def _stamp(clock_ns: int) -> bytes:
    seconds, nanoseconds = divmod(clock_ns, NS_PER_S)
    return struct.pack(">iI", seconds - EPOCH_1990_S, nanoseconds)


@dataclass(frozen=True)
class _Table:
    """Record 0 is written when the logger's clock shows `first_ns`."""

    name: str
    wires: Sequence[Wire]
    interval_ns: int = 0
    first_ns: int = 0

    def definition(self) -> bytes:
        interval = divmod(self.interval_ns, NS_PER_S)
        data = self.name.encode() + struct.pack(">xIB8xII", 1, NANOSECONDS, *interval)
        for wire in self.wires:
            data += bytes([FP2 if wire.channel.unit == "V" else FLOAT])
            data += f"{wire.channel.name}\0\0Smp\0{wire.channel.unit}\0\0".encode()
            data += struct.pack(">III", 1, 1, 0)
        return data + b"\0"

    @property
    def record_bytes(self) -> int:
        return sum(2 if wire.channel.unit == "V" else 4 for wire in self.wires)


class Logger(Replier):
    """Records are worked out when they are asked for, so the memory fills while nobody is connected.

    A table is fast if it holds wind or a gas. The fault `new_program` loads, at the start of its span,
    a program with one more field in each table; `low_battery` lowers every voltage.
    """

    def __init__(self, bench: Bench, ring_records: int = 200_000) -> None:
        super().__init__()
        self._bench, self._ring_records = bench, ring_records
        self._start_ns = round((bench.start_s + bench.clock_offset_s) * 1e6) * 1000
        self._speed = 1 + bench.drift_ppm * 1e-6
        self._code = int(bench.setup.secrets.get("security_code", "0"))
        self._frames = Deframer()
        self._tables = self._program(bench.start_s)
        self._new_program_s = bench.faults.get("new_program", (math.inf, math.inf))[0]

    def receive(self, data: bytes, now_s: float) -> None:
        if now_s >= self._new_program_s:
            added = _BATTERY._replace(channel=Channel("SupplyV", "V"))
            self._tables, self._new_program_s = self._program(self._new_program_s, added), math.inf
        for packet in self._frames.feed(data):
            if packet.destination == self._bench.setup.settings.pakbus_address:
                for reply in self._answer(packet, now_s):
                    self.reply(frame(reply), now_s)

    def _clock_ns(self, now_s: float) -> int:
        return self._start_ns + round((now_s - self._bench.start_s) * self._speed * 1e9)

    def _program(self, start_s: float, *added: Wire) -> list[_Table]:
        named: Sequence[str] = self._bench.setup.settings.tables or []
        groups: dict[str, list[Wire]] = {}
        for wire in self._bench.wires or (_BATTERY,):
            speed = "Fast" if wire.channel.unit.endswith(_FAST_UNITS) else "Slow"
            groups.setdefault(wire.table or (named[0] if len(named) == 1 else speed), []).append(wire)
        for name in named:
            if name.lower() not in map(str.lower, groups):
                groups[name] = [_BATTERY]
        tables = []
        now_ns = self._clock_ns(start_s)
        for name, wires in groups.items():
            fast = any(wire.channel.unit.endswith(_FAST_UNITS) for wire in wires)
            interval_ns = round(1e9 / self._bench.setup.rate_hz) if fast else SLOW_INTERVAL_S * NS_PER_S
            first_ns = now_ns + ((self._start_ns if fast else 0) - now_ns) % interval_ns
            tables.append(_Table(name, [*wires, *added], interval_ns, first_ns))
        return [_Table("Status", [_BATTERY]), *tables, _Table("Public", [_BATTERY])]

    def _answer(self, packet: Packet, now_s: float) -> list[Packet]:
        back = Packet(packet.source, packet.destination)
        request = packet.body[2:]
        match packet.message:
            case None if packet.link_state == RING:
                return [back]
            case Message.HELLO:
                body = packet.body
            case Message.CLOCK | Message.READ_FILE | Message.COLLECT if self._code not in (
                0,
                int.from_bytes(packet.body[:2]),
            ):
                body = bytes([Result.DENIED])
            case Message.CLOCK:
                body = bytes([Result.FINE]) + _stamp(self._clock_ns(now_s))
            case Message.READ_FILE:
                body = self._read_file(request)
            case Message.COLLECT:
                body = self._collect(request, now_s)
            case _:
                return []
        return [back._replace(message=packet.message + REPLY, transaction=packet.transaction, body=body)]

    def _read_file(self, request: bytes) -> bytes:
        name, _, rest = request.partition(b"\0")
        offset, length = struct.unpack(">xIH", rest)
        if name != b".TDF":
            return struct.pack(">BI", Result.BAD_FILE_NAME, offset)
        definitions = b"\1" + b"".join(table.definition() for table in self._tables)
        return struct.pack(">BI", Result.FINE, offset) + definitions[offset:][: min(length, _ROOM_BYTES)]

    def _collect(self, request: bytes, now_s: float) -> bytes:
        mode, number, check, first = struct.unpack_from(">BHHI", request)
        if not 1 <= number <= len(self._tables) or check != signature(self._tables[number - 1].definition()):
            return bytes([Result.STALE_TABLE])
        table = self._tables[number - 1]
        end = (self._clock_ns(now_s) - table.first_ns) // table.interval_ns + 1 if table.interval_ns else 0
        oldest = max(0, end - self._ring_records)
        if mode == Mode.NEWEST:
            first = max(oldest, end - first)
        elif not oldest <= first <= end:
            first = oldest
        head = struct.pack(">BHI", Result.FINE, number, first)
        if first == end:
            return head + bytes(3)
        count = min(end - first, (_ROOM_BYTES - 8) // table.record_bytes)
        if count:
            data = struct.pack(">H", count) + self._records(table, first, count)
        else:
            offset = struct.unpack_from(">I", request, 9)[0] if mode == Mode.REST_OF_RECORD else 0
            data = (
                struct.pack(">I", FRAGMENT | offset) + self._records(table, first, 1)[offset:][:_ROOM_BYTES]
            )
        return head + data + bytes([first + max(count, 1) < end])

    def _records(self, table: _Table, first: int, count: int) -> bytes:
        first_ns = table.first_ns + first * table.interval_ns
        elapsed_ns = first_ns - self._start_ns + np.arange(count) * table.interval_ns
        times_s = self._bench.start_s + elapsed_ns * 1e-9 / self._speed
        low_from, low_until = self._bench.faults.get("low_battery", (0.0, 0.0))
        columns = []
        for wire in table.wires:
            values = wire.read(times_s)
            if wire.channel.unit == "V":
                values = np.where((low_from <= times_s) & (times_s < low_until), LOW_BATTERY_V, values)
                cells = np.array([to_fp2(value) for value in values], ">u2")
            else:
                cells = values.astype(">f4")
            columns.append(cells.view(np.uint8).reshape(count, -1))
        return _stamp(first_ns) + np.hstack(columns).tobytes()


SIMULATORS = {"cr1000": Logger, "cr3000": Logger}
