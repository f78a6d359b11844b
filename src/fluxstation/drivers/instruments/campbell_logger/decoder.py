"""Records from the PakBus traffic between the station and a Campbell logger.

All that decides which records come out is kept in `memory`:

    request          the last collect request: transaction, mode, first parameter
    definitions      the length of the table definitions, or "" while they are being fetched
    definitions.N    their bytes from offset N, in hex
    fragment         the start of a record larger than a packet, in hex
    table.NAME       a Cursor

The other attributes only inform the dialogue.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field

from fluxstation.drivers.campbell_types import logger_time_ns
from fluxstation.drivers.instruments.campbell_logger.pakbus import (
    FRAGMENT,
    RECORD_NUMBERS,
    REPLY,
    RING,
    Deframer,
    Message,
    Mode,
    Packet,
    Result,
)
from fluxstation.drivers.instruments.campbell_logger.tables import Table, read_definitions
from fluxstation.drivers.protocol import Decoder, Setup
from fluxstation.drivers.records import CLOCK_READING, Record

MAX_DEFINITION_BYTES = 262_144
_MAX_HOLES = 64


@dataclass(slots=True)
class Cursor:
    """Which records of a table have come out: all before `next`, but for the half-open `holes`."""

    signature: int
    next: int = 0
    last_time_ns: int = 0
    holes: list[tuple[int, int]] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str) -> "Cursor":
        signature, following, last_time_ns, *ends = map(int, text.split())
        return cls(signature, following, last_time_ns, list(zip(ends[::2], ends[1::2], strict=True)))

    def __str__(self) -> str:
        ends = [end for hole in self.holes for end in hole]
        return " ".join(map(str, [self.signature, self.next, self.last_time_ns, *ends]))

    def take(self, number: int, time_ns: int) -> bool:
        """Note a record, and tell whether it is new."""
        for index, (start, end) in enumerate(self.holes):
            if start <= number < end:
                parts = ((start, number), (number + 1, end))
                self.holes[index : index + 1] = [(a, b) for a, b in parts if a < b]
                return True
        if number < self.next:
            return False
        if number > self.next:
            self.holes = [*self.holes, (self.next, number)][-_MAX_HOLES:]
        self.next, self.last_time_ns = (number + 1) % RECORD_NUMBERS, time_ns
        return True

    def give_up_before(self, oldest: int) -> None:
        self.holes = [(max(start, oldest), end) for start, end in self.holes if end > oldest]
        self.next = max(self.next, oldest)

    def is_contradicted(self, number: int, time_ns: int) -> bool:
        """Whether our last record now has another time, as it has once the numbers have begun again."""
        return number == self.next - 1 and time_ns != self.last_time_ns


@dataclass(frozen=True, slots=True)
class Collected:
    """What a collect reply held. `partial` is the record and offset at which to go on with a large one."""

    count: int = 0
    last: int | None = None
    more: bool = False
    partial: tuple[int, int] | None = None


class LoggerDecoder(Decoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._logger = setup.settings.pakbus_address
        self._frames = Deframer()
        self._asked: Packet | None = None
        self.tables: tuple[Table, ...] = ()
        self.problem = ""
        """Why what came after the last request was of no use."""
        self.reply: Packet | None = None
        """The answer to the last request."""
        self.collected = Collected()
        self.patience_s = 0
        """How much longer the logger has asked us to wait for that answer."""
        self.greeting: Packet | None = None
        """A ring or hello from the logger that has not been answered."""
        if length := self.memory.get("definitions"):
            self._load_definitions(int(length))

    def cursor(self, table: Table) -> Cursor | None:
        """None for a table never collected. One that a new program has changed starts from nothing."""
        if not (text := self.memory.get(f"table.{table.name}")):
            return None
        cursor = Cursor.parse(text)
        return cursor if cursor.signature == table.signature else Cursor(table.signature)

    def sent(self, data: bytes) -> None:
        for packet in Deframer().feed(data):
            if packet.message in (None, Message.HELLO_REPLY):
                self.greeting = None
                continue
            self._asked, self.reply, self.patience_s, self.problem = packet, None, 0, ""
            if packet.message == Message.COLLECT and len(packet.body) >= 11:
                mode, parameter = struct.unpack_from(">2xB4xI", packet.body)
                self.memory["request"] = f"{packet.transaction} {mode} {parameter}"

    def feed(self, data: bytes) -> list[Record]:
        records = []
        before = self._frames.discarded_bytes
        for packet in self._frames.feed(data):
            if packet.source != self._logger:
                continue
            try:
                records += self._read(packet)
            except (struct.error, ValueError) as error:
                self.problem = str(error)
                self.discarded_bytes += len(packet.body)
        self.discarded_bytes += self._frames.discarded_bytes - before
        return records

    def _read(self, packet: Packet) -> list[Record]:
        if packet.message == Message.HELLO or (packet.message is None and packet.link_state == RING):
            self.greeting = packet
            return []
        if packet.message == Message.DELIVERY_FAILURE:
            self.problem = f"it reports delivery failure {int.from_bytes(packet.body[:1])}"
        records = []
        body, fine = packet.body[1:], packet.body[:1] == bytes([Result.FINE])
        if packet.message == Message.CLOCK_REPLY and fine:
            records = [Record(CLOCK_READING, (), None, logger_time_ns(*struct.unpack_from(">iI", body)))]
        elif packet.message == Message.READ_FILE_REPLY and fine:
            self._add_definitions(struct.unpack_from(">I", body)[0], body[4:])
        elif packet.message == Message.COLLECT_REPLY and fine:
            records = self._collect(packet.transaction, body)
        if (asked := self._asked) and asked.message and asked.transaction == packet.transaction:
            if packet.message == Message.PLEASE_WAIT:
                self.patience_s = struct.unpack_from(">xH", packet.body)[0]
            elif packet.message == asked.message + REPLY and packet.body:
                self.reply = packet
        return records

    def _add_definitions(self, offset: int, data: bytes) -> None:
        if offset + len(data) > MAX_DEFINITION_BYTES:
            raise ValueError("the definitions are too long")
        if data:
            self.tables, self.memory["definitions"] = (), ""
            self.memory[f"definitions.{offset}"] = data.hex()
        else:
            self.memory["definitions"] = str(offset)
            self._load_definitions(offset)

    def _load_definitions(self, length: int) -> None:
        data = b""
        while len(data) < length and (part := self.memory.get(f"definitions.{len(data)}")):
            data += bytes.fromhex(part)
        try:
            self.tables = read_definitions(data[:length])
        except ValueError as error:
            self.tables, self.problem = (), str(error)

    def _collect(self, transaction: int, body: bytes) -> list[Record]:
        # In a capture of the logger's side alone there are no requests, and every reply is taken.
        request = self.memory.get("request") or f"{transaction} {Mode.FROM_RECORD} {RECORD_NUMBERS}"
        asked, mode, parameter = map(int, request.split())
        if transaction != asked:
            return []
        number, first, count = struct.unpack_from(">HIH", body) if len(body) > 8 else (0, 0, 0)
        if not count:
            self.collected = Collected()
            return []
        if not 1 <= number <= len(self.tables) or (table := self.tables[number - 1]).obstacle:
            raise ValueError("the table is not known")
        data, offset, in_parts = body[8:-1], 0, bool(count << 16 & FRAGMENT)
        if in_parts:
            data, offset, count = body[10:-1], struct.unpack_from(">I", body, 6)[0] - FRAGMENT, 1
        elif len(data) != table.bytes_of(count):
            raise ValueError("the records do not fit the table")
        self.collected = Collected(count, first + count - 1, bool(body[-1]))
        if mode == Mode.NEWEST:
            self._compare_newest(table, first, table.stamp_ns(data))
            return []
        if mode == Mode.FROM_RECORD and first > parameter:
            self._note_oldest(table, first)
        if in_parts and len(data := self._joined(offset, data)) < table.bytes_of(1):
            self.collected = Collected(partial=(first, len(data)))
            return []
        return self._unseen(table, first, table.records(first, count, data[: table.bytes_of(count)]))

    def _joined(self, offset: int, part: bytes) -> bytes:
        held = bytes.fromhex(self.memory.get("fragment", ""))
        if offset > len(held) or not part:
            raise ValueError("a part of the record is missing")
        data = held[:offset] + part
        self.memory["fragment"] = data.hex()
        return data

    def _compare_newest(self, table: Table, number: int, time_ns: int) -> None:
        cursor = self.cursor(table)
        if cursor and (number < cursor.next - 1 or cursor.is_contradicted(number, time_ns)):
            self.memory[f"table.{table.name}"] = str(Cursor(table.signature))

    def _note_oldest(self, table: Table, oldest: int) -> None:
        """Asked for a record that it has overwritten, a logger starts from its oldest without a word."""
        if cursor := self.cursor(table):
            cursor.give_up_before(oldest)
            self.memory[f"table.{table.name}"] = str(cursor)

    def _unseen(self, table: Table, first: int, records: list[Record]) -> list[Record]:
        cursor = self.cursor(table) or Cursor(table.signature, first)
        unseen = []
        for record in records:
            assert record.counter is not None and record.device_time_ns is not None
            if cursor.is_contradicted(record.counter, record.device_time_ns):
                cursor = Cursor(table.signature)
                break
            if cursor.take(record.counter, record.device_time_ns):
                unseen.append(record)
        self.memory[f"table.{table.name}"] = str(cursor)
        return unseen
