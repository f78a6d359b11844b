"""Entries, and the self-contained blocks in which they are stored."""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

import zstandard

MAGIC = b"\x89FSA"
VERSION = 1
TICK_NS = 100_000
"""Arrival times are kept to 0.1 ms: finer digits are scheduling noise, and do not compress."""
MAX_UNPACKED_BYTES = 32_000_000

_LEAD = struct.Struct("<4sBII")
_HEAD = struct.Struct("<IIQqq?")


class Kind(IntEnum):
    RECEIVED = 0
    SENT = 1
    OPENED = 2
    CLOSED = 3
    STATE = 4
    TICK = 5


class Entry(NamedTuple):
    """Something that happened at a time on the monotonic clock. `source` is an instrument's name."""

    kind: int
    source: str
    monotonic_ns: int
    data: bytes = b""


class Position(NamedTuple):
    """Runs of the daemon count from 1, and the entries of a run from 0."""

    run: int
    serial: int


class Head(NamedTuple):
    """What is known of a block without unpacking it.

    UTC is monotonic time plus `offset_ns`, which only counts if `dated`. Runs with the same `boot`
    share their monotonic clock.
    """

    run: int
    boot: int
    serial: int
    monotonic_ns: int
    offset_ns: int
    dated: bool

    @property
    def position(self) -> Position:
        return Position(self.run, self.serial)

    @property
    def time_ns(self) -> int:
        return self.monotonic_ns + self.offset_ns


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive entries. `state` repeats some of what earlier STATE entries set."""

    head: Head
    entries: Sequence[Entry]
    state: Mapping[str, str] = field(default_factory=dict)

    @property
    def end(self) -> Position:
        return Position(self.head.run, self.head.serial + len(self.entries))

    def split(self, position: Position) -> tuple["Block | None", "Block | None"]:
        """The parts before a position and from it on."""
        if position <= self.head.position:
            return None, self
        if position >= self.end:
            return self, None
        count = position.serial - self.head.serial
        head = self.head._replace(serial=position.serial, monotonic_ns=self.entries[count].monotonic_ns)
        return Block(self.head, self.entries[:count], self.state), Block(head, self.entries[count:])

    def dated_by(self, offset_ns: int) -> "Block":
        """The block itself if it was dated when written, or else dated by a later reading of the clock."""
        if self.head.dated:
            return self
        return Block(self.head._replace(offset_ns=offset_ns, dated=True), self.entries, self.state)


def _planes(numbers: Sequence[int]) -> bytes:
    """32-bit numbers, all lowest bytes first, so that the high zeros stand together."""
    packed = struct.pack(f"<{len(numbers)}I", *numbers)
    return b"".join(packed[plane::4] for plane in range(4))


def _numbers(planes: bytes) -> tuple[int, ...]:
    count = len(planes) // 4
    packed = bytearray(len(planes))
    for plane in range(4):
        packed[plane::4] = planes[plane * count : (plane + 1) * count]
    return struct.unpack(f"<{count}I", packed)


def pack(block: Block) -> bytes:
    """The block as it stands in a file. Like is stored with like, which compresses far better."""
    groups: dict[tuple[int, str], list[Entry]] = {}
    for entry in block.entries:
        groups.setdefault(entry[:2], []).append(entry)
    numbers = {key: number for number, key in enumerate(groups)}
    steps, lengths = [], []
    for group in groups.values():
        times = [block.head.monotonic_ns, *(entry.monotonic_ns for entry in group)]
        steps += [(later - earlier) // TICK_NS for earlier, later in pairwise(times)]
        lengths += [len(entry.data) for entry in group]
    index = json.dumps([len(block.entries), list(groups), block.state], separators=(",", ":")).encode()
    order = bytes(numbers[entry[:2]] for entry in block.entries)
    sections = [index + b"\n" + order + _planes(steps) + _planes(lengths)]
    sections += [b"".join(entry.data for entry in group) for group in groups.values()]
    size = sum(map(len, sections))
    # The harder search saves a tenth. On a large block it would hold up the event loop.
    compressor = zstandard.ZstdCompressor(level=14 if size < 128_000 else 9).compressobj(size=size)
    body = _HEAD.pack(*block.head)
    for section in sections:
        # Ending zstd's own block gives text and binary instruments each their own entropy code.
        body += compressor.compress(section) + compressor.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
    body += compressor.flush()
    return _LEAD.pack(MAGIC, VERSION, len(body), zlib.crc32(body, VERSION)) + body


class Packed(NamedTuple):
    """A block whose checksum holds, and the offset in the file at which it ends."""

    version: int
    body: bytes
    start: int
    stop: int

    @property
    def head(self) -> Head:
        return Head(*_HEAD.unpack_from(self.body))


def scan(data: bytes) -> Iterator[Packed]:
    """Every whole block in a file, whatever lies between them."""
    at = data.find(MAGIC)
    while 0 <= at <= len(data) - _LEAD.size:
        _, version, length, checksum = _LEAD.unpack_from(data, at)
        stop = at + _LEAD.size + length
        body = data[at + _LEAD.size : stop] if stop <= len(data) else b""
        if len(body) >= _HEAD.size and zlib.crc32(body, version) == checksum:
            yield Packed(version, body, at, stop)
            at = data.find(MAGIC, stop)
        else:
            at = data.find(MAGIC, at + 1)


def unpack(packed: Packed) -> Block:
    """The inverse of `pack`. Raises ValueError if the content makes no sense."""
    try:
        frame = packed.body[_HEAD.size :]
        if not 0 <= zstandard.frame_content_size(frame) <= MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        return _unpack(packed.head, zstandard.decompress(frame))
    except (zstandard.ZstdError, struct.error, IndexError, TypeError) as error:
        raise ValueError(str(error)) from None


def _unpack(head: Head, content: bytes) -> Block:
    index, _, rest = content.partition(b"\n")
    count, keys, state = json.loads(index)
    order = rest[:count]
    steps, lengths = _numbers(rest[count : 5 * count]), _numbers(rest[5 * count : 9 * count])
    edges = list(accumulate(lengths, initial=9 * count))
    if not order or len(lengths) != count or edges[-1] != len(rest):
        raise ValueError("its parts do not add up")
    groups, first = [], 0
    for number, (kind, source) in enumerate(keys):
        stop = first + order.count(number)
        group = [
            Entry(kind, source, head.monotonic_ns + ticks * TICK_NS, rest[edges[at] : edges[at + 1]])
            for at, ticks in enumerate(accumulate(steps[first:stop]), first)
        ]
        groups.append(iter(group))
        first = stop
    return Block(head, [next(groups[number]) for number in order], dict(state))
