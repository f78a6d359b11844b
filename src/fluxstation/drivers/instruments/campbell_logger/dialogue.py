"""What the station asks of a Campbell logger. It only ever reads."""

import itertools
import struct
from collections.abc import Generator
from typing import TypeVar

from fluxstation.drivers.instruments.campbell_logger.decoder import Collected, LoggerDecoder
from fluxstation.drivers.instruments.campbell_logger.pakbus import (
    MARK,
    MAX_FRAME_BYTES,
    RING,
    Message,
    Mode,
    Packet,
    Result,
    frame,
)
from fluxstation.drivers.instruments.campbell_logger.tables import Table
from fluxstation.drivers.protocol import Dialogue, DialogueError, Line, Send, Setup, Wait

T = TypeVar("T")
Steps = Generator[Send | Wait, bool, T]

# No multiple of a usual scan interval, so that some polls fall just after a record is written. Those
# set the lower envelope from which fast records are timed.
PAUSE_S = 0.473
ROUNDS_PER_SLOW_POLL = 4
ROUNDS_PER_CLOCK_READING = 120
MAX_PATIENCE_S = 30
_MAX_PLEASE_WAITS = 4
_ATTEMPTS = 3
_FILE_PART_BYTES = 512
_EVENT_HISTORY_RECORDS = 100
_BUILT_IN_TABLES = {"status", "public", "datatableinfo"}
# Not a router; a hop of up to 5 s; verify the link every 1800 s.
_HELLO = struct.pack(">BBH", 0, 2, 1800)


def reply_deadline_s(line: Line) -> float:
    """A logger answers within a second, and every byte of its answer might need an escape."""
    return 2.0 + line.seconds(2 * MAX_FRAME_BYTES)


class _NewProgramError(Exception):
    """The table definitions that we hold are no longer the logger's."""


class _Link:
    """Requests and their replies."""

    def __init__(self, setup: Setup, decoder: LoggerDecoder) -> None:
        self._decoder = decoder
        self._addresses = (setup.settings.pakbus_address, setup.settings.host_address)
        self._deadline_s = reply_deadline_s(setup.line)
        self._transactions = itertools.cycle(range(1, 256))
        code = setup.secrets.get("security_code", "0").strip()
        if not (code.isascii() and code.isdigit() and len(code) <= 5 and int(code) <= 0xFFFF):
            raise DialogueError("the logger's security code must be a whole number from 0 to 65535")
        self._code = int(code).to_bytes(2)

    def greet(self) -> Steps[None]:
        yield from self._ring()
        hello = Packet(*self._addresses, Message.HELLO, next(self._transactions), _HELLO)
        yield from self._exchange(Send(frame(hello)))

    def ask(self, message: Message, body: bytes, transaction: int | None = None) -> Steps[Packet]:
        """Every request only reads, so it is safe to repeat one whose answer was lost."""
        packet = Packet(*self._addresses, message, transaction or next(self._transactions))
        # Framed anew, since the signature of the real packet would give the code away.
        masked = frame(packet._replace(body=bytes(2) + body)) if any(self._code) else None
        reply = yield from self._exchange(Send(frame(packet._replace(body=self._code + body)), masked))
        if reply.body[0] == Result.DENIED:
            raise DialogueError("the logger denies access; check security_code_env or security_code_file")
        if reply.body[0] == Result.STALE_TABLE and message == Message.COLLECT:
            raise _NewProgramError
        if reply.body[0] != Result.FINE:
            raise DialogueError(f"the logger refuses a {message.name} request with code {reply.body[0]}")
        return reply

    def _ring(self) -> Steps[None]:
        # The first bytes only wake the logger and let it find the baud rate.
        yield Send(MARK * 6 + frame(Packet(*self._addresses, link_state=RING)))
        yield Wait(0.1)

    def _exchange(self, request: Send) -> Steps[Packet]:
        for attempt in range(_ATTEMPTS):
            if attempt:
                yield from self._ring()
            yield from self._answer_greeting()
            yield request
            if reply := (yield from self._await_reply()):
                return reply
        cause = self._decoder.problem or "check the cable, the baud rate and pakbus_address"
        raise DialogueError(f"no answer from PakBus address {self._addresses[0]}: {cause}")

    def _await_reply(self) -> Steps[Packet | None]:
        decoder, patience_s = self._decoder, 0
        for _ in range(1 + _MAX_PLEASE_WAITS):
            yield Wait(
                self._deadline_s + patience_s,
                lambda: bool(decoder.reply or decoder.patience_s or decoder.greeting),
            )
            if decoder.reply or not (decoder.patience_s or decoder.greeting):
                break
            patience_s, decoder.patience_s = min(decoder.patience_s or patience_s, MAX_PATIENCE_S), 0
            yield from self._answer_greeting()
        return decoder.reply

    def _answer_greeting(self) -> Steps[None]:
        if greeting := self._decoder.greeting:
            answer = (Message.HELLO_REPLY, greeting.transaction, _HELLO) if greeting.message else ()
            yield Send(frame(Packet(*self._addresses, *answer)))


class _Collector:
    """Keeps up with one table."""

    def __init__(self, setup: Setup, decoder: LoggerDecoder, link: _Link, table: Table) -> None:
        self._decoder, self._link, self.table = decoder, link, table
        self._history_ns = int(setup.settings.history_hours * 3600e9)
        # A table's turn lasts about as long as the pause, however slow the line or long the backlog.
        fetch_bytes = max(MAX_FRAME_BYTES, table.record_bytes)
        self._fetches_a_turn = min(max(1, int(PAUSE_S / setup.line.seconds(fetch_bytes))), 10)
        self._records_a_turn = self._fetches_a_turn * fetch_bytes // table.record_bytes
        self._start: int | None = None
        self._behind = True

    @property
    def has_backlog(self) -> bool:
        cursor = self._decoder.cursor(self.table)
        return self._behind or bool(cursor and cursor.holes)

    def resume(self) -> Steps[None]:
        """Fetch our last record again, so that the decoder can see if the table was reset meanwhile."""
        if (cursor := self._decoder.cursor(self.table)) and cursor.next:
            yield from self._fetch(cursor.next - 1)
        yield from self._choose_start()

    def turn(self) -> Steps[None]:
        """Fetch the fresh records, and then fill in older ones."""
        for _ in range(self._fetches_a_turn):
            cursor = self._decoder.cursor(self.table)
            start = max(self._start or 0, cursor.next if cursor else 0)
            collected = yield from self._fetch(start)
            if collected.last is not None and collected.last < start:
                # The logger does not know the record that we asked for: its numbers have begun again.
                self._behind = False
                yield from self._choose_start()
                return
            if collected.count:
                self._start = None
            self._behind = collected.more and collected.count > 0
            if not self._behind:
                yield from self._fill_holes()
                return
        if self.table.layout.fast:
            yield from self._choose_start()

    def _fill_holes(self) -> Steps[None]:
        for _ in range(self._fetches_a_turn):
            if (cursor := self._decoder.cursor(self.table)) and cursor.holes:
                # The oldest first, as it is the next to be overwritten.
                yield from self._fetch(cursor.holes[0][0])

    def _choose_start(self) -> Steps[None]:
        newest = (yield from self._ask(Mode.NEWEST, 1)).last
        cursor, fast = self._decoder.cursor(self.table), self.table.layout.fast
        self._start = None
        if newest is None:
            return
        if cursor is None:
            self._start = max(0, newest - (0 if fast else self._history_records()))
        elif fast and newest - cursor.next > 4 * self._records_a_turn:
            self._start = newest

    def _history_records(self) -> int:
        if self.table.interval_ns:
            return self._history_ns // self.table.interval_ns
        return _EVENT_HISTORY_RECORDS if self._history_ns else 0

    def _fetch(self, start: int) -> Steps[Collected]:
        collected = yield from self._ask(Mode.FROM_RECORD, start)
        while partial := collected.partial:
            collected = yield from self._ask(Mode.REST_OF_RECORD, *partial)
            if collected.partial and collected.partial[1] <= partial[1]:
                raise DialogueError(f"the logger does not send the rest of a record of {self.table.name!r}")
        return collected

    def _ask(self, mode: Mode, *parameters: int) -> Steps[Collected]:
        layout = f">BHH{len(parameters)}I2x"
        body = struct.pack(layout, mode, self.table.number, self.table.signature, *parameters)
        yield from self._link.ask(Message.COLLECT, body)
        return self._decoder.collected


def _fetch_definitions(link: _Link, decoder: LoggerDecoder) -> Steps[tuple[Table, ...]]:
    offset, transaction = 0, None
    while True:
        body = b".TDF\0" + struct.pack(">BIH", 0, offset, _FILE_PART_BYTES)
        reply = yield from link.ask(Message.READ_FILE, body, transaction)
        if int.from_bytes(reply.body[1:5]) != offset:
            raise DialogueError("the logger sent the table definitions out of order")
        if not (part := reply.body[5:]):
            break
        # One file is read in one transaction.
        offset, transaction = offset + len(part), reply.transaction
    if not decoder.tables:
        raise DialogueError(decoder.problem)
    return decoder.tables


def _chosen(tables: tuple[Table, ...], names: tuple[str, ...] | None) -> list[Table]:
    by_name = {table.name.lower(): table for table in tables}
    listing = ", ".join(repr(table.name) for table in tables)
    wanted = [name for name in by_name if name not in _BUILT_IN_TABLES] if names is None else names
    if not wanted:
        raise DialogueError(f"the logger's program has no data table, only {listing}")
    for name in wanted:
        if name.lower() not in by_name:
            raise DialogueError(f"the logger has no table {name!r}; it has {listing}")
        if obstacle := by_name[name.lower()].obstacle:
            raise DialogueError(f"table {name!r} cannot be read, as {obstacle}; leave it out of `tables`")
    return [by_name[name] for name in dict.fromkeys(map(str.lower, wanted))]


def _poll(link: _Link, collectors: list[_Collector]) -> Steps[None]:
    for round_number in itertools.count():
        if round_number % ROUNDS_PER_CLOCK_READING == 0:
            # The same message sets the clock; an adjustment of zero only reads it.
            yield from link.ask(Message.CLOCK, bytes(8))
        for collector in collectors:
            due = collector.table.layout.fast or round_number % ROUNDS_PER_SLOW_POLL == 0
            if due or collector.has_backlog:
                yield from collector.turn()
        yield Wait(PAUSE_S / 10 if any(collector.has_backlog for collector in collectors) else PAUSE_S)


def dialogue(setup: Setup, decoder: LoggerDecoder) -> Dialogue:
    link = _Link(setup, decoder)
    yield from link.greet()
    known = None
    while (tables := (yield from _fetch_definitions(link, decoder))) != known:
        known = tables
        collectors = [_Collector(setup, decoder, link, t) for t in _chosen(tables, setup.settings.tables)]
        try:
            for collector in collectors:
                yield from collector.resume()
            yield from _poll(link, collectors)
        except _NewProgramError:
            continue
    raise DialogueError("the logger rejects the table definitions that it has just sent")
