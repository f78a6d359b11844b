"""Campbell Scientific's binary table files: TOB1 (packed records) and TOB3 (frames, from a card)."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.campbell_types import EPOCH_1990_S, fp2
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import Faults, blank_missing
from fluxstation.drivers.files.content import Content, open_content, to_text
from fluxstation.drivers.files.header import split
from fluxstation.drivers.files.log_file import Part, Reading, Rows
from fluxstation.drivers.files.stamps import NO_TIME, format_stamps
from fluxstation.drivers.units import DAY_NS, HOUR_NS, MINUTE_NS, NS_PER_S

_MAX_HEADER_BYTES = 200_000
_MAX_RECORD_BYTES = 65_536

# Byte order is mixed within a record. A CR1000X writes IEEE8 high byte first, though IEEE4 is not.
_TYPES = {
    "IEEE4": "<f4",
    "IEEE4L": "<f4",
    "IEEE4B": ">f4",
    "IEEE8": ">f8",
    "IEEE8L": "<f8",
    "IEEE8B": ">f8",
    "FP2": ">u2",
    "ULONG": "<u4",
    "LONG": "<i4",
    "USHORT": "<u2",
    "SHORT": "<i2",
    "UINT2": ">u2",
    "UINT4": ">u4",
    "INT2": ">i2",
    "INT4": ">i4",
    "BOOL": "i1",
    "BOOL2": ">i2",
    "BOOL4": ">i4",
    "BOOL8": "u1",
    "SECNANO": "(2,)<u4",
    "NSEC": "(2,)>u4",
}
_UNIT_NS = {"NSEC": 1, "USEC": 10**3, "MSEC": 10**6, "SEC": NS_PER_S}
_UNIT_NS |= {"MIN": MINUTE_NS, "HR": HOUR_NS, "HOUR": HOUR_NS, "DAY": DAY_NS}

_HEAD_BYTES, _FOOT_BYTES = 12, 4
_EMPTY_OR_SPLIT, _SPLIT, _LENGTH = 0xC000, 0x8000, 0x0FFF

Records = tuple[NDArray[np.void], NDArray[np.int64], Faults, Callable[[int], str]]


@dataclass(frozen=True, slots=True)
class Frames:
    """How a TOB3 file frames its records. `stamp` tells its own frames from the card's old contents."""

    size: int
    stamp: int
    interval_ns: int
    tick_ns: int


@dataclass(frozen=True, slots=True)
class TobFile:
    """A TOB3 file's first column, RECORD, comes from its frames' heads."""

    content: Content
    names: tuple[str, ...]
    units: tuple[str, ...]
    types: tuple[str, ...]
    layout: np.dtype[np.void]
    data_start: int
    frames: Frames | None

    @property
    def record_bytes(self) -> float:
        if self.frames is None:
            return self.layout.itemsize
        return self.frames.size / self._frame_capacity(self.frames.size)

    @property
    def undated(self) -> str | None:
        stamped = self.frames or "time" in (self.layout.names or ())
        return None if stamped else "the records have no time stamps; give name_time"

    def numbers(self, positions: Sequence[int], part: Part) -> Rows:
        for position in positions:
            if self.layout[str(position)].kind in "SV":
                raise InputError(f"{self.content.path}: column {self.names[position]!r} holds no numbers")
        records, times, faults, place = self._records(part)
        # A signalling NaN is as missing as any other.
        with np.errstate(invalid="ignore"):
            columns = [self._column(records, position).astype(np.float64) for position in positions]
        for column in columns:
            blank_missing(column)[list(faults)] = np.nan
        return Rows(times, columns, faults, place)

    def cells(self, part: Part) -> Rows:
        records, times, faults, place = self._records(part)
        columns = []
        for position, kind in enumerate(self.types):
            column = self._column(records, position)
            if kind == "BOOL8":
                column = np.array([f"{flags:08b}"[::-1] for flags in column])
            elif kind == "INT4" or kind == "LONG":
                column = np.where(column == -(2**31), np.nan, column)
            elif column.dtype.kind == "S":
                column = np.array([to_text(text.partition(b"\0")[0]) for text in column], dtype=object)
            elif column.ndim == 2:
                column = np.array(format_stamps(_stamps_ns(column)))
            columns.append(column)
        return Rows(times, columns, faults, place)

    def _column(self, records: NDArray[np.void], position: int) -> NDArray[Any]:
        column: NDArray[Any] = records[str(position)]
        if self.types[position] in ("BOOL", "BOOL2", "BOOL4"):
            return np.where(column, -1, 0)
        return fp2(column.astype(np.uint16)) if self.types[position] == "FP2" else column

    def _blocks(self, part: Part, size: int) -> tuple[int, NDArray[np.uint8], int]:
        """The first block's number, the whole blocks that begin in a part, and the stray bytes after."""
        first, stop = (None if at is None else max(0, -((self.data_start - at) // size)) for at in part)
        first = first or 0
        end = None if stop is None else self.data_start + stop * size
        data = self.content.read(self.data_start + first * size, end)
        whole = len(data) // size
        return first, np.frombuffer(data, np.uint8, whole * size).reshape(whole, size), len(data) % size

    def _records(self, part: Part) -> Records:
        if self.frames:
            return self._framed_records(part, self.frames)
        first, blocks, stray = self._blocks(part, self.layout.itemsize)
        faults = {}
        if stray:
            faults[len(blocks)] = f"the last record is cut off after {stray} of {blocks.shape[1]} bytes"
            blocks = np.pad(blocks, ((0, 1), (0, 0)))
        records = blocks.reshape(-1).view(self.layout)
        times = np.full(len(records), NO_TIME) if self.undated else _stamps_ns(records["time"])
        if not self.undated:
            faults = (
                dict.fromkeys(np.flatnonzero(times == NO_TIME).tolist(), "the stamp is impossible") | faults
            )
        return records, times, faults, lambda row: f"record {first + row + 1}"

    def _frame_capacity(self, frame_bytes: int) -> int:
        # The layout begins with four bytes for RECORD, which the file does not hold.
        return (frame_bytes - _HEAD_BYTES - _FOOT_BYTES) // (self.layout.itemsize - 4)

    def _framed_records(self, part: Part, frames: Frames) -> Records:
        first, blocks, stray = self._blocks(part, frames.size)
        flags, stamps = blocks[:, -_FOOT_BYTES:].copy().view("<u2").T
        # A card that has gone round its ring writes the stamp's complement.
        ours = (stamps == frames.stamp) | (stamps == frames.stamp ^ 0xFFFF)
        whole = np.flatnonzero(ours & (flags & _EMPTY_OR_SPLIT == 0))
        pieces = [(index * frames.size, frames.size) for index in whole.tolist()]
        for index in np.flatnonzero(ours & (flags & _SPLIT != 0)).tolist():
            pieces += [(index * frames.size + at, size) for at, size in _sub_frames(blocks[index].tobytes())]
        starts, sizes = np.array(sorted(pieces), np.int64).reshape(-1, 2).T
        counts = np.array([self._frame_capacity(size) for size in sizes.tolist()], np.int64)
        owner = np.repeat(np.arange(len(starts)), counts)
        within = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        width = self.layout.itemsize - 4
        seconds, ticks, numbers = _gather(blocks, starts, _HEAD_BYTES).view("<u4")[owner].T
        data = np.zeros((len(owner) + bool(stray), width + 4), np.uint8)
        data[: len(owner), 4:] = _gather(blocks, starts[owner] + _HEAD_BYTES + within * width, width)
        records = data.reshape(-1).view(self.layout)
        records["0"][: len(owner)] = numbers + within
        times = _times_ns(seconds, ticks, frames.tick_ns)
        faults = dict.fromkeys(np.flatnonzero(times == NO_TIME).tolist(), "the stamp is impossible")
        times = np.where(times == NO_TIME, NO_TIME, times + within * frames.interval_ns)
        frame_numbers = np.append(starts[owner] // frames.size, len(blocks)) + first + 1
        if stray:
            faults[len(owner)] = f"the last frame is cut off after {stray} of {frames.size} bytes"
            times = np.append(times, NO_TIME)
        return records, times, faults, lambda row: f"frame {frame_numbers[row]}"


def _gather(blocks: NDArray[np.uint8], starts: NDArray[np.int64], size: int) -> NDArray[np.uint8]:
    if not len(starts):
        return np.zeros((0, size), np.uint8)
    return np.lib.stride_tricks.sliding_window_view(blocks.reshape(-1), size)[starts]


def _sub_frames(frame: bytes) -> Iterator[tuple[int, int]]:
    """Start and size of a split frame's pieces. Its foot gives the unused room, and theirs their sizes."""

    def length_before(end: int) -> int:
        return int.from_bytes(frame[end - _FOOT_BYTES : end - 2], "little") & _LENGTH

    end = len(frame) - length_before(len(frame))
    while end > _HEAD_BYTES and _HEAD_BYTES + _FOOT_BYTES <= (size := length_before(end)) <= end:
        end -= size
        yield end, size


def _times_ns(seconds: NDArray[Any], ticks: NDArray[Any], tick_ns: int) -> NDArray[np.int64]:
    """A logger whose clock reads zero has written nothing: that is a zero-filled tail."""
    fraction_ns = ticks.astype(np.int64) * tick_ns
    times = (seconds.astype(np.int64) + EPOCH_1990_S) * NS_PER_S + fraction_ns
    return np.where((fraction_ns < NS_PER_S) & (seconds != 0), times, NO_TIME)


def _stamps_ns(pairs: NDArray[Any]) -> NDArray[np.int64]:
    return _times_ns(pairs[:, 0], pairs[:, 1], 1)


def _numpy_type(path: Path, name: str, kind: str) -> str:
    if text := re.fullmatch(r"ASCII\(([1-9]\d{0,3})\)", kind, re.A):
        return f"S{text[1]}"
    if kind not in _TYPES:
        raise InputError(f"{path}: column {name!r} has the unknown type {kind[:20]!r}")
    return _TYPES[kind]


def _frames(path: Path, cells: Sequence[str], record_bytes: int) -> Frames:
    pattern = r"(\d{1,6}) ?([A-Z]+),(\d{1,5}),[^,]*,(\d{1,5}),SEC(\d{0,3})([MUN]SEC)"
    match = re.fullmatch(pattern, ",".join(cells[1:6]).upper(), re.A)
    if not match or match[2] not in _UNIT_NS or int(match[4]) > 0xFFFF:
        raise InputError(f"{path}, line 2: this does not give a TOB3 table's interval, frame size and stamp")
    interval_ns = int(match[1]) * _UNIT_NS[match[2]]
    if int(match[3]) < _HEAD_BYTES + record_bytes + _FOOT_BYTES or interval_ns > _UNIT_NS["DAY"]:
        raise InputError(f"{path}, line 2: frames of {match[3]} bytes at {cells[1]} cannot hold this table")
    return Frames(int(match[3]), int(match[4]), interval_ns, int(match[5] or 1) * _UNIT_NS[match[6]])


def open_tob(kind: str, path: Path, _reading: Reading) -> TobFile:
    """`kind` is TOB1 or TOB3."""
    content = open_content(path)
    line_count = 5 if kind == "TOB1" else 6
    *raw, rest = content.read(0, _MAX_HEADER_BYTES).split(b"\n", line_count)
    lines = [split(to_text(line).strip(), ",") for line in raw or [rest[:8]]]
    if lines[0][0] != kind:
        other = f", but {lines[0][0]}" if lines[0][0] in ("TOA5", "TOB1", "TOB2", "TOB3") else ""
        raise InputError(f"{path}: this is not a {kind} file{other}")
    if len(raw) < line_count or not len(lines[-4]) == len(lines[-3]) == len(lines[-1]):
        raise InputError(f"{path}: the header does not give each column a name, a unit and a type")
    columns = list(zip(lines[-4], lines[-3], map(str.upper, lines[-1]), strict=True))
    fields = []
    if kind == "TOB3":
        columns.insert(0, ("RECORD", "RN", "ULONG"))
    elif [(c[0], c[2]) for c in columns[:2]] == [("SECONDS", "ULONG"), ("NANOSECONDS", "ULONG")] and columns[
        2:
    ]:
        fields, columns = [("time", _TYPES["SECNANO"])], columns[2:]
    fields += [(str(n), _numpy_type(path, name, type_)) for n, (name, _, type_) in enumerate(columns)]
    layout = np.dtype(fields)
    if layout.itemsize > _MAX_RECORD_BYTES:
        raise InputError(f"{path}: a record is longer than {_MAX_RECORD_BYTES:,} bytes")
    frames = _frames(path, lines[1], layout.itemsize - 4) if kind == "TOB3" else None
    names, units, types = zip(*columns, strict=True)
    return TobFile(content, names, units, types, layout, sum(len(line) + 1 for line in raw), frames)
