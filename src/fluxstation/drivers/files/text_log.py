"""Logged text files with a header: TOA5, CSV, and the logs of LI-COR, Picarro and Los Gatos analysers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import Faults, parse_numbers
from fluxstation.drivers.files.chunk import Chunk, read_chunk, spelt_column
from fluxstation.drivers.files.content import Content, open_content, to_text, wide_encoding
from fluxstation.drivers.files.header import (
    MAX_LINE_CHARACTERS,
    SEARCHED_LINES,
    Header,
    column_position,
    find_header,
    find_name,
    is_remark,
    split,
)
from fluxstation.drivers.files.log_file import PART_BYTES, Part, Reading, Rows
from fluxstation.drivers.files.stamps import NO_TIME, date_order, join_stamp, needs_date_order, parse_stamps

UNKNOWN_DATE_ORDER = "in its dates the day or the month may come first; set day_first in [files]"

_HEAD_BYTES = (8192, 65_536, 1_000_000)
_FEW_LINES = 16
_ARMOUR = re.compile(r"-----(BEGIN|END) PGP.*|Version: .*|[A-Za-z0-9+/=]+")
_UNIT_IN_NAME = re.compile(r"[(\[]([^()\[\]]+)[)\]]$|_(ppm|ppb|torr|C)$| (um/m|mm/m|kPa|C|%)$")
_LI7000_UNITS = {"um/m": "umol/mol", "mm/m": "mmol/mol"}
_USUAL_STAMPS = (("TIMESTAMP",), ("datetime",), ("date_time",), ("date", "time"), ("time",))


@dataclass(frozen=True, slots=True)
class Dialect:
    """One maker's habits.

    The header has one of the names in `marks`, or the file begins with `first_word`. The first of
    `stamps` whose columns exist gives the time. `member` matches the data's name in a zip archive.
    """

    title: str
    marks: tuple[str, ...] = ()
    first_word: str = ""
    stamps: tuple[tuple[str, ...], ...] = _USUAL_STAMPS
    member: str = ".*"
    armoured: bool = False


@dataclass(frozen=True, slots=True)
class TextLog:
    content: Content
    header: Header
    units: tuple[str, ...]
    data_start: int
    record_bytes: float
    stamp_cells: tuple[int, ...]
    day_first: bool | None
    utc_offset_ns: int
    armoured: bool
    undated: str | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.header.names

    def numbers(self, positions: Sequence[int], part: Part) -> Rows:
        from fluxstation.drivers.files.fast.lines import Plan, read_lines

        chunk = read_chunk(self.content, self.data_start, part)
        distinct = sorted(set(positions))
        slots = np.full(len(self.names), -1)
        slots[distinct] = range(len(distinct))
        values, times, offsets, taken = read_lines(
            np.frombuffer(chunk.data, np.uint8), Plan(*self._plan(distinct)), slots
        )
        odd = {int(row): chunk.line(offsets[row], offsets[row + 1]) for row in np.flatnonzero(~taken)}
        if offsets[-1] < len(chunk.data):
            odd[len(times)] = chunk.line(offsets[-1], len(chunk.data))
            values, times = np.pad(values, ((0, 0), (0, 1))), np.append(times, NO_TIME)
        lines = np.arange(len(times))
        faults: Faults = {}
        if odd:
            cells, times[list(odd)], faults, remarks = self._read_with_care(odd, chunk)
            for slot, position in enumerate(distinct):
                values[slot, list(odd)], unread = parse_numbers(cells[position], self.header.decimal_mark)
                name, rows = self.names[position], list(odd)
                faults = {rows[index]: f"{name}: {cause}" for index, cause in unread.items()} | faults
            if remarks:
                lines = np.delete(lines, remarks)
                values, times = values[:, lines], times[lines]
        return chunk.rows(lines, times, [values[slots[position]] for position in positions], faults)

    def cells(self, part: Part) -> Rows:
        chunk = read_chunk(self.content, self.data_start, part)
        texts = chunk.lines()
        cells, times, faults, remarks = self._read_with_care(dict(enumerate(texts)), chunk)
        lines = np.delete(np.arange(len(texts)), remarks)
        columns = [spelt_column(column, self.header.decimal_mark)[lines] for column in cells]
        return chunk.rows(lines, times[lines], columns, faults)

    def _plan(self, positions: Sequence[int]) -> tuple[int, ...]:
        separator, mark = self.header.separator, self.header.decimal_mark or "."
        first, count = min(self.stamp_cells, default=-1), len(self.stamp_cells)
        least = max(self.header.least_cells, 1 + max([*positions, *self.stamp_cells], default=0))
        plain = self.stamp_cells == tuple(range(first, first + count)) and separator.isascii()
        if not plain or mark == separator or set(positions) & set(self.stamp_cells):
            # No line has so many cells, so each is left to the careful path.
            least = len(self.names) + 2
        order = -1 if self.day_first is None else int(self.day_first)
        return ord(separator), ord(mark), least, first, count, order, self.utc_offset_ns

    def _read_with_care(
        self, lines: dict[int, str], chunk: Chunk
    ) -> tuple[list[Sequence[str]], NDArray[np.int64], Faults, list[int]]:
        """These lines' cells by column, their times and faults, and which of them are no records."""
        rows, faults, remarks = [], {}, []
        unended = max(lines, default=None) if bytes(chunk.data[-1:]) != b"\n" else None
        for number, line in lines.items():
            cells = split(line, self.header.separator)
            fitted = [""] * len(self.names)
            if self._is_no_record(line, cells):
                remarks.append(number)
            elif number == unended and (len(cells) < self.header.least_cells or chunk.is_cut_off()):
                faults[number] = "the last record is cut off"
            else:
                try:
                    fitted = self.header.fit(cells)
                except ValueError as error:
                    faults[number] = str(error)
            rows.append(fitted)
        columns: list[Sequence[str]] = list(zip(*rows, strict=True)) or [()] * len(self.names)
        if not self.stamp_cells:
            return columns, np.full(len(rows), NO_TIME), faults, remarks
        times, unread = parse_stamps(self.stamps(columns), self.day_first, self.utc_offset_ns)
        numbers, ignored = list(lines), set(remarks)
        faults = {numbers[i]: cause for i, cause in unread.items() if numbers[i] not in ignored} | faults
        return columns, times, faults, remarks

    def _is_no_record(self, line: str, cells: list[str]) -> bool:
        if is_remark(line):
            # Where a row's time is its place, a row of empty cells is a missing sample.
            return (
                bool(self.stamp_cells) or line.startswith(("#", "`")) or len(cells) < self.header.least_cells
            )
        return line in self.header.above or bool(self.armoured and _ARMOUR.fullmatch(line))

    def stamps(self, columns: Sequence[Sequence[str]]) -> Sequence[str]:
        first, *second = (columns[cell] for cell in self.stamp_cells)
        return list(map(join_stamp, first, second[0])) if second else first


def _head(content: Content) -> tuple[Content, list[bytes]]:
    """The first lines, and the content marked for recoding if its lines do not end in a plain LF."""
    for size in _HEAD_BYTES:
        data = content.read(0, size)
        if content.encoding is None and (wide_encoding(data) or re.search(rb"\r[^\r\n]", data[:2048])):
            return _head(replace(content, encoding=wide_encoding(data) or "utf-8"))
        lines = data.split(b"\n", SEARCHED_LINES)
        if len(data) < size or len(lines) > SEARCHED_LINES // 2:
            break
    if len(lines[0]) > MAX_LINE_CHARACTERS:
        raise InputError(f"{content.path}, line 1: longer than {MAX_LINE_CHARACTERS:,} characters")
    return content, lines[:-1] or lines


@lru_cache(maxsize=64)
def _shared(header: Header) -> tuple[Header, tuple[str, ...]]:
    """One header object for a year's files, and its units, from the names where it has no row of them."""
    found = (_UNIT_IN_NAME.search(name) for name in header.names)
    named = ["".join(match.groups("")) if match else "" for match in found]
    return header, tuple(u or _LI7000_UNITS.get(n, n) for u, n in zip(header.units, named, strict=True))


@lru_cache(maxsize=64)
def _present(names: tuple[str, ...], choices: tuple[tuple[str, ...], ...]) -> list[tuple[str, ...]]:
    return [columns for columns in choices if all(find_name(names, name) for name in columns)]


def _stamp_cells(
    path: Path, names: tuple[str, ...], rows: Sequence[Sequence[str]], dialect: Dialect, reading: Reading
) -> tuple[int, ...]:
    if reading.time_columns is not None:
        return tuple(column_position(path, names, column) for column in reading.time_columns)
    named = _present(names, dialect.stamps)
    candidates = [tuple(column_position(path, names, name) for name in columns) for columns in named]
    # A column called "time" may count seconds, and an unnamed one may hold dates.
    for cells in [*candidates, (0,)]:
        stamps = [" ".join(row[cell] for cell in cells) for row in rows[:5]]
        if any(re.match(r"\d+[-/.]\d+[-/.]\d|\d\d?[- ][A-Za-z]{3}|\d{14}", stamp) for stamp in stamps):
            return cells
        if cells in candidates and any(re.match(r"\d{10}|\d{5}\.\d", stamp) for stamp in stamps):
            return cells
    return ()


def _dated(file: TextLog, sample: Sequence[Sequence[str]]) -> TextLog:
    """Settle whether the day or the month comes first, reading the whole file if need be."""
    if not file.stamp_cells:
        return replace(file, undated="no column holds the time; give time_column or name_time")
    stamps = file.stamps(list(zip(*sample, strict=True)))
    if file.day_first is not None or not needs_date_order(stamps):
        return file
    name = file.content.path.name
    day_first = date_order(stamps, name)
    if day_first is None:
        lines = read_chunk(file.content, file.data_start, (0, PART_BYTES)).lines()
        rows = [
            row for line in lines if len(row := split(line, file.header.separator)) > max(file.stamp_cells)
        ]
        day_first = date_order(file.stamps(list(zip(*rows, strict=False))), name)
    if day_first is None and parse_stamps(stamps, None, 0)[1]:
        return replace(file, stamp_cells=(), undated=UNKNOWN_DATE_ORDER)
    return replace(file, day_first=day_first)


def open_text_log(dialect: Dialect, path: Path, reading: Reading) -> TextLog:
    content, raw = _head(open_content(path, dialect.member))
    if binary := re.match(rb'"(TOB[123])"', raw[0]):
        raise InputError(f"{path}: this is not {dialect.title}; it is {binary[1].decode()}")
    wanted = dialect.marks or reading.wanted
    # Thousands of files are opened, so look at few lines where the header is plainly near the top.
    if wanted and any(all(name.encode() in line for name in wanted) for line in raw[: _FEW_LINES // 2]):
        raw = raw[:_FEW_LINES]
    lines = [to_text(line).rstrip("\n") for line in raw]
    if dialect.armoured:
        lines = lines[: next((n for n, line in enumerate(lines) if line.startswith("-----BEGIN")), None)]
    header = find_header(path, lines, wanted)
    if dialect.marks and not any(find_name(header.names, mark) for mark in dialect.marks):
        raise InputError(f"{path}: this is not {dialect.title}: it has no column {dialect.marks[0]!r}")
    if dialect.first_word and not any(dialect.first_word in line for line in lines[: header.line_count]):
        raise InputError(f"{path}: this is not {dialect.title}: it does not begin with {dialect.first_word}")
    below = [n for n in range(header.line_count, len(lines)) if not is_remark(lines[n])]
    if not below:
        raise InputError(f"{path}: there are no rows of data below the header")
    rows = [split(lines[n], header.separator) for n in below[:9]]
    # A logger writes every cell, so a shorter row than the usual one is damaged.
    usual = min(len(header.names), median_low(len(row) for row in rows))
    header, units = _shared(replace(header, least_cells=max(header.least_cells, usual)))
    rows = [(row + [""] * len(header.names))[: len(header.names)] for row in rows]
    file = TextLog(
        content=content,
        header=header,
        units=units,
        data_start=sum(len(line) + 1 for line in raw[: header.line_count]),
        record_bytes=sum(len(raw[n]) + 1 for n in below) / len(below),
        stamp_cells=_stamp_cells(path, header.names, rows, dialect, reading),
        day_first=reading.day_first,
        utc_offset_ns=reading.utc_offset_ns,
        armoured=dialect.armoured,
    )
    return _dated(file, rows)
