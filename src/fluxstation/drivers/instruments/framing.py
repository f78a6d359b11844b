"""Decoders for devices that stream: what they share, and how lines and frames are cut from bytes."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import ClassVar

from fluxstation.drivers.protocol import Decoder
from fluxstation.drivers.records import Record

LONGEST_LINE = 2048
_REPLY_BYTES = 1024
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class StreamDecoder(Decoder):
    """A decoder that also keeps what a dialogue needs: the reply to the last command, and a count.

    From the first command of a set-up until one of `start_commands`, records are withheld, because the
    device may still be sending at its old rate or in its old format.
    """

    start_commands: ClassVar[tuple[bytes, ...]] = (b"",)

    def __init__(self, memory: Mapping[str, str] | None = None) -> None:
        super().__init__(memory)
        self.reply = b""
        self.record_count = 0
        self.commanded = False
        self._withholding = False

    def sent(self, data: bytes) -> None:
        self.reply = b""
        self.commanded = True
        self._withholding = not data.startswith(self.start_commands)

    def feed(self, data: bytes) -> list[Record]:
        if self.commanded:
            self.reply = self.reply[-_REPLY_BYTES:] + data
        records = self.read(data)
        if self._withholding:
            return []
        self.record_count += len(records)
        return records

    @abstractmethod
    def read(self, data: bytes) -> list[Record]:
        """The records that `data` completes."""


class LineDecoder(StreamDecoder):
    """One record a line. Lines end in CR, LF or both, and empty ones are ignored."""

    _unfinished = b""

    def read(self, data: bytes) -> list[Record]:
        *lines, rest = (self._unfinished + data).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = rest[-LONGEST_LINE:]
        self.discarded_bytes += len(rest) - len(self._unfinished)
        records = []
        for line in filter(None, lines):
            try:
                if len(line) >= LONGEST_LINE:
                    raise ValueError("too long for a record")
                record = self.parse(line)
            except ValueError:
                self.discarded_bytes += len(line)
            else:
                if record is not None:
                    records.append(record)
        return records

    @abstractmethod
    def parse(self, line: bytes) -> Record | None:
        """The line's record, or None for a sound line that holds none. Raises ValueError for a bad one."""


class FrameDecoder(StreamDecoder):
    """Finds frames by a regular expression, so that binary and text formats can share a decoder.

    A match must be at most `longest` bytes, and must not change when more bytes come. CR and LF between
    frames are not counted as discarded.
    """

    frames: re.Pattern[bytes]
    longest: ClassVar[int]
    _unfinished = b""

    def read(self, data: bytes) -> list[Record]:
        buffer = self._unfinished + data
        records: list[Record] = []
        used = at = 0
        while found := self.frames.search(buffer, at):
            start = found.start()
            try:
                at = self.end_of(found)
                records += self.parse(buffer[start:at])
            except ValueError:
                # A true frame may begin inside a false one.
                at = start + 1
                continue
            if start > used:
                self.discard(buffer[used:start])
            used = at
        kept = max(used, len(buffer) - self.longest)
        if kept > used:
            self.discard(buffer[used:kept])
        self._unfinished = buffer[kept:]
        return records

    def discard(self, data: bytes) -> None:
        self.discarded_bytes += len(data.translate(None, b"\r\n"))

    def end_of(self, found: re.Match[bytes]) -> int:
        """Where the frame that begins with a match ends. Raises ValueError if there is none, or not yet."""
        return found.end()

    @abstractmethod
    def parse(self, frame: bytes) -> list[Record]:
        """The records that a frame completes. Raises ValueError if it is not a frame after all."""


def numbers(fields: Sequence[bytes]) -> tuple[float, ...]:
    """Decimal fields as floats, or a ValueError. `nan` is a missing value; infinity is a bad field."""
    values = tuple(map(float, fields))
    # Python allows underscores between digits, but from a device one is a corrupted byte.
    if math.inf in values or -math.inf in values or b"_" in b"".join(fields):
        raise ValueError("not a finite number")
    return values


def whole(value: float) -> int:
    """A status word that was written as a number, or a ValueError."""
    if not (value >= 0 and value.is_integer()):
        raise ValueError("not a status word")
    return int(value)


@lru_cache(maxsize=256)
def raised(word: int, names: tuple[str, ...]) -> tuple[str, ...]:
    """The names of the bits set in `word`, from bit 0 up. A bit named "" is not a fault."""
    return tuple(dict.fromkeys(name for bit, name in enumerate(names) if name and word >> bit & 1))


def nanoseconds(moment: datetime) -> int:
    """A device's reading of its clock as `Record.device_time_ns`, or a ValueError if no clock shows it."""
    if not 1970 <= moment.year < 2200:
        raise ValueError("not a likely year")
    return (moment.replace(tzinfo=UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def plain_name(text: str) -> str:
    """A device's name for a field as a channel name: `CO2A um/m` gives `co2a_um_m`."""
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")
