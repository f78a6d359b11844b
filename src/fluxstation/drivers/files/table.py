"""The one reader of delimited text that people save."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import Faults, decimal_mark, parse_numbers
from fluxstation.drivers.files.content import read_text
from fluxstation.drivers.files.header import (
    MAX_LINE_CHARACTERS,
    Header,
    column_position,
    find_header,
    find_name,
    is_remark,
    split,
)
from fluxstation.drivers.files.stamps import date_order, join_stamp, parse_stamps
from fluxstation.drivers.units import NS_PER_S

log = logging.getLogger(__name__)

# Rows are kept joined, since a list of cells takes ten times the memory. No cell holds a NUL.
_JOINT = "\0"
_MAX_LINES_IN_A_CELL = 20
_OPEN_CELL = re.compile(r'(^|[\t,;|]) *"[^"]*$')
_DAY_AND_HOUR = re.compile(r"(199|20\d)\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-4])")
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.I)


@dataclass(frozen=True, slots=True)
class TextTable:
    """A table's rows, at least one. A column is given by its name, in any case, or its number from 1.

    `lines` holds each row's line in the file. Every method raises InputError, naming line and cause,
    for what it cannot read.
    """

    path: Path
    lines: Sequence[int]
    _header: Header
    _rows: Sequence[str]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def names(self) -> tuple[str, ...]:
        return self._header.names

    @property
    def units(self) -> dict[str, str]:
        """By name, from the row below the names; "" where there is none."""
        return dict(zip(self.names, self._header.units, strict=True))

    def find(self, *names: str) -> str | None:
        """The header's spelling of the first of these names that it has."""
        return next(filter(None, (find_name(self.names, name) for name in names)), None)

    def texts(self, column: str | int) -> list[str]:
        place = column_position(self.path, self.names, column)
        return [row.split(_JOINT, place + 1)[place] for row in self._rows]

    def numbers(self, column: str | int, *, strict: bool = True) -> NDArray[np.float64]:
        """NaN where a value is missing, and also where it is unreadable unless `strict`."""
        cells = self.texts(column)
        own_mark = decimal_mark(cell for cell in cells if "." in cell or "," in cell)
        values, faults = parse_numbers(cells, own_mark or self._header.decimal_mark)
        if strict:
            self._refuse(column, faults)
        return values

    def times(
        self,
        column: str | int,
        time_column: str | int | None = None,
        *,
        day_first: bool | None = None,
        utc_offset_hours: float | None = None,
        strict: bool = True,
    ) -> NDArray[np.int64]:
        """Nanoseconds since 1970 on the table's own clock. `time_column` holds the time of day, if apart.

        `day_first` is needed only where neither the dates nor the file's name settle the order. Unix
        times and stamps with a zone are moved to the clock at `utc_offset_hours`, and refused without it.
        Unless `strict`, an unreadable stamp gives `stamps.NO_TIME`.
        """
        cells = self.texts(column)
        if time_column is not None:
            cells = list(map(join_stamp, cells, self.texts(time_column)))
        elif all(map(_DAY_AND_HOUR.fullmatch, cells)):
            # These ten digits would otherwise pass for Unix times of the 2030s.
            cells = [f"{cell}00" for cell in cells]
        if day_first is None:
            day_first = date_order(cells, self.path.name)
        offset_ns = None if utc_offset_hours is None else round(utc_offset_hours * 3600) * NS_PER_S
        times, faults = parse_stamps(cells, day_first, offset_ns)
        if strict or len(faults) == len(cells):
            self._refuse(column, faults)
        return times

    def _refuse(self, column: str | int, faults: Faults) -> None:
        if faults:
            row = min(faults)
            raise InputError(f"{self.path}, line {self.lines[row]}, column {column!r}: {faults[row]}")


def _joined_lines(path: Path, text: str) -> list[str]:
    """Lines, where a quoted cell that runs over several stands in the first and leaves the rest empty."""
    lines = text.split("\n")
    for number, line in enumerate(lines):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(f"{path}, line {number + 1}: longer than {MAX_LINE_CHARACTERS:,} characters")
        if line.count('"') % 2 and _OPEN_CELL.search(line.replace('""', "")):
            later = range(number + 1, min(number + _MAX_LINES_IN_A_CELL, len(lines)))
            end = next((other for other in later if lines[other].count('"') % 2), None)
            if end is None:
                raise InputError(f"{path}, line {number + 1}: a quotation mark is never closed")
            lines[number : end + 1] = ["\n".join(lines[number : end + 1]), *[""] * (end - number)]
    return lines


def _data_rows(path: Path, lines: Sequence[str], header: Header, strict: bool) -> Iterator[tuple[int, str]]:
    numbers = [n for n in range(header.line_count, len(lines)) if not is_remark(lines[n])]
    for number in numbers:
        if lines[number] in header.above:
            continue
        cells = split(lines[number].replace(_JOINT, ""), header.separator)
        if number == numbers[-1] and _TOTALS.fullmatch(next(filter(None, cells), "")):
            log.warning("%s, line %d: this row of totals is left out", path, number + 1)
            continue
        try:
            yield number + 1, _JOINT.join(header.fit(cells))
        except ValueError as error:
            cut_off = number == len(lines) - 1 and len(cells) < header.least_cells
            if strict and not cut_off:
                raise InputError(f"{path}, line {number + 1}: {error}") from None
            log.warning("%s, line %d: %s; the row is set aside", path, number + 1, error)


def read_table(path: Path, *, wanted: Iterable[str] = (), strict: bool = True) -> TextTable:
    """Read a table, plain or packed. `wanted` are names that help to find the header row.

    A row with too many or too few cells is an error, or unless `strict` is set aside with a warning.
    So is, always, a last row that was cut off.
    """
    lines = _joined_lines(path, read_text(path))
    header = find_header(path, lines, wanted)
    rows = dict(_data_rows(path, lines, header, strict))
    if not rows:
        raise InputError(f"{path}: there are no rows of data below the header")
    return TextTable(path, list(rows), header, list(rows.values()))
