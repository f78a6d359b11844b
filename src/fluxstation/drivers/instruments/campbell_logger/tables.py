"""A Campbell logger's table definitions, and the records that they describe (BMP5, rev. 9/08)."""

import io
import math
import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.campbell_types import fp2, logger_time_ns
from fluxstation.drivers.instruments.campbell_logger.pakbus import RECORD_NUMBERS
from fluxstation.drivers.instruments.common.campbell_signature import signature
from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.drivers.units import NS_PER_S

MAX_RECORD_BYTES = 32_768
FP2, FLOAT, SECONDS, NANOSECONDS = 7, 9, 12, 14

# Booleans (10, 27, 28) are read as signed, which makes true -1 as in the logger's own files.
_NUMBERS = (
    {1: "u1", 2: ">u2", 3: ">u4", 4: "i1", 5: ">i2", 6: ">i4", FP2: ">u2", FLOAT: ">f4", 18: ">f8"}
    | {10: "i1", 27: ">i2", 28: ">i4", 17: "u1"}
    | {19: "<i2", 20: "<i4", 21: "<u2", 22: "<u4", 24: "<f4", 25: "<f8"}
)
# Text, times and the obsolete FP4 take up room in a record but give no channel.
_PASSED_OVER_BYTES = {11: 1, SECONDS: 4, NANOSECONDS: 8, 23: 8, 8: 4}
_STAMP_BYTES = {SECONDS: 4, NANOSECONDS: 8}
_MISSING_LONG = -(2**31)


@dataclass(frozen=True, slots=True)
class Field:
    """`count` elements of an array of that `shape`, from the element numbered `first`."""

    name: str
    type_code: int
    unit: str
    first: int
    count: int
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        if self.type_code in _NUMBERS:
            return np.dtype(_NUMBERS[self.type_code]).itemsize * self.count
        return _PASSED_OVER_BYTES[self.type_code] * self.count

    def names(self) -> list[str]:
        """As in the logger's files: `T`, `T(2)` or `T(1,3)`."""
        if not self.shape and self.count == 1:
            return [self.name]
        names = []
        for element in range(self.first - 1, self.first - 1 + self.count):
            indices = []
            for length in reversed(self.shape[1:]):
                element, index = divmod(element, length)
                indices.append(index + 1)
            names.append(f"{self.name}({','.join(map(str, [element + 1, *reversed(indices)]))})")
        return names

    def values(self, cells: NDArray[np.uint8]) -> NDArray[np.float64]:
        """From this field's bytes, a row for each record."""
        raw: NDArray[Any] = cells.copy().view(_NUMBERS[self.type_code])
        if self.type_code == FP2:
            return fp2(raw)
        missing = raw == _MISSING_LONG if raw.dtype.str[1:] == "i4" else ~np.isfinite(raw)
        with np.errstate(invalid="ignore"):  # a signalling NaN is as missing as any other
            return np.where(missing, np.nan, raw.astype(np.float64))


@dataclass(frozen=True)
class Table:
    """`interval_ns` is zero for a table that is written on events."""

    number: int
    name: str
    signature: int
    time_type: int
    interval_ns: int
    fields: tuple[Field, ...]

    @cached_property
    def obstacle(self) -> str | None:
        """Why the records cannot be read, if they cannot."""
        if self.time_type not in _STAMP_BYTES:
            return f"its time stamps are of unknown type {self.time_type}"
        for field in self.fields:
            if field.type_code not in _NUMBERS and field.type_code not in _PASSED_OVER_BYTES:
                return f"its field {field.name!r} is of unknown type {field.type_code}"
        if not 0 < self.record_bytes <= MAX_RECORD_BYTES:
            return f"its records have {self.record_bytes} bytes, and the limit is {MAX_RECORD_BYTES}"
        return None

    @cached_property
    def record_bytes(self) -> int:
        return sum(field.size for field in self.fields)

    @property
    def stamp_bytes(self) -> int:
        return _STAMP_BYTES[self.time_type]

    @cached_property
    def layout(self) -> Layout:
        numeric = (field for field in self.fields if field.type_code in _NUMBERS)
        channels = tuple(Channel(name, field.unit) for field in numeric for name in field.names())
        return Layout(channels, 0 < self.interval_ns < NS_PER_S, self.name, RECORD_NUMBERS)

    def bytes_of(self, count: int) -> int:
        """The length of `count` records in a reply: only an event table stamps every one."""
        return count * self.record_bytes + (1 if self.interval_ns else count) * self.stamp_bytes

    def stamp_ns(self, data: bytes, offset: int = 0) -> int:
        stamp = data[offset : offset + self.stamp_bytes]
        return logger_time_ns(int.from_bytes(stamp[:4], signed=True), int.from_bytes(stamp[4:]))

    def records(self, first: int, count: int, data: bytes) -> list[Record]:
        """`data` has the length `bytes_of(count)`."""
        cells = np.frombuffer(data, np.uint8)
        if self.interval_ns:
            start_ns = self.stamp_ns(data)
            times = [start_ns + row * self.interval_ns for row in range(count)]
            cells = cells[self.stamp_bytes :].reshape(count, -1)
        else:
            times = [self.stamp_ns(data, row * self.bytes_of(1)) for row in range(count)]
            cells = cells.reshape(count, -1)[:, self.stamp_bytes :]
        columns, offset = [np.empty((count, 0))], 0
        for field in self.fields:
            if field.type_code in _NUMBERS:
                columns.append(field.values(cells[:, offset : offset + field.size]))
            offset += field.size
        return [
            Record(self.layout, tuple(values), (first + row) % RECORD_NUMBERS, times[row])
            for row, values in enumerate(np.hstack(columns).tolist())
        ]


def read_definitions(data: bytes) -> tuple[Table, ...]:
    """The tables in a logger's file `.TDF`. Raises ValueError if it is empty or cut short."""
    stream = io.BytesIO(data)
    stream.seek(1)  # past the format's version
    tables: list[Table] = []
    try:
        while (start := stream.tell()) < len(data):
            name = _text(stream)
            _, time_type, _, seconds, nanoseconds = _numbers(stream, ">IBQII")
            fields = tuple(iter(lambda: _field(stream), None))
            check = signature(data[start : stream.tell()])
            interval_ns = seconds * NS_PER_S + nanoseconds
            tables.append(Table(len(tables) + 1, name, check, time_type, interval_ns, fields))
    except struct.error:
        raise ValueError(f"the table definitions are cut short, at {len(data)} bytes") from None
    if not tables:
        raise ValueError("the table definitions are empty")
    return tuple(tables)


def _field(stream: io.BytesIO) -> Field | None:
    (type_byte,) = _numbers(stream, "B")
    if not type_byte:
        return None
    name = _text(stream)
    while _text(stream):  # aliases
        pass
    _processing, unit, _description = (_text(stream) for _ in range(3))
    first, count = _numbers(stream, ">II")
    shape = tuple(iter(lambda: _numbers(stream, ">I")[0], 0))
    # A scalar may be given the shape (1,), and is then still written without an index.
    return Field(name, type_byte & 0x7F, unit, first, count, shape if first * math.prod(shape) > 1 else ())


def _numbers(stream: io.BytesIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))


def _text(stream: io.BytesIO) -> str:
    raw = bytes(iter(lambda: _numbers(stream, "B")[0], 0))
    try:
        return raw.decode()
    except UnicodeDecodeError:
        # Programs written on Windows spell ° and µ in one byte.
        return raw.decode("latin-1")
