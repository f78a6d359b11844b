"""Mixed-array files of the CR10X family: no header, and each row led by the id of its array."""

import calendar
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import parse_numbers
from fluxstation.drivers.files.chunk import read_chunk
from fluxstation.drivers.files.content import Content, open_content
from fluxstation.drivers.files.header import is_remark
from fluxstation.drivers.files.log_file import PART_BYTES, Part, Reading, Rows
from fluxstation.drivers.files.stamps import FIRST_YEAR, LAST_YEAR, NO_TIME, full_year
from fluxstation.drivers.units import NS_PER_S

MAX_FIELDS = 1000
_OVERRANGE = (6999.0, 99999.0)
_ROW = re.compile(r"\d{1,3}(,[-+ .\d]*)+", re.A)


@dataclass(frozen=True, slots=True)
class MixedArrayFile:
    """Columns are called ARRAY, FIELD_2, FIELD_3 and so on. `widths` gives each array's number of fields."""

    content: Content
    reading: Reading
    widths: dict[str, int]
    record_bytes: float
    undated: str | None = None
    data_start: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        return ("ARRAY", *(f"FIELD_{number + 1}" for number in range(1, max(self.widths.values()))))

    @property
    def units(self) -> tuple[str, ...]:
        return ("",) * len(self.names)

    def numbers(self, positions: Sequence[int], part: Part) -> Rows:
        rows = self.cells(part)
        return replace(rows, columns=[rows.columns[position] for position in positions])

    def cells(self, part: Part) -> Rows:
        chunk = read_chunk(self.content, 0, part)
        texts = chunk.lines()
        lines = [n for n, line in enumerate(texts) if not is_remark(line) and _chosen(line, self.reading)]
        values = np.full((len(lines), len(self.names)), np.nan)
        times, faults = np.full(len(lines), NO_TIME), {}
        for row, number in enumerate(lines):
            try:
                fields = self._fields(texts[number])
                if number == len(texts) - 1 and chunk.is_cut_off():
                    raise ValueError("the last record is cut off")
                times[row] = NO_TIME if self.undated else _time_ns(fields[1:].tolist(), self.reading)
            except ValueError as error:
                faults[number] = str(error)
            else:
                values[row, : len(fields)] = np.where(np.isin(np.abs(fields), _OVERRANGE), np.nan, fields)
        return chunk.rows(np.array(lines, np.int64), times, list(values.T), faults)

    def _fields(self, line: str) -> NDArray[np.float64]:
        cells = line.strip().split(",")
        if len(cells) != self.widths.get(cells[0]):
            raise ValueError(f"{len(cells)} fields are not what array {cells[0][:20]!r} has elsewhere")
        fields, unread = parse_numbers(cells, ".")
        if unread:
            raise ValueError(unread[min(unread)])
        return fields


def _chosen(line: str, reading: Reading) -> bool:
    return reading.array_id is None or line.lstrip().startswith(f"{reading.array_id},")


def _time_ns(fields: Sequence[float], reading: Reading) -> int:
    """Midnight may be 2400 on the old day or 0 on the new."""
    time = {
        "year": reading.array_year or 0,
        "seconds": 0.0,
        **dict(zip(reading.array_time, fields, strict=False)),
    }
    year, day, hhmm = (time.get(key, np.nan) for key in ("year", "day", "hhmm"))
    if all(value % 1 == 0 and value >= 0 for value in (year, day, hhmm)) and 0 <= time["seconds"] <= 60:
        year, (hour, minute) = full_year(int(year)), divmod(int(hhmm), 100)
        if (
            FIRST_YEAR <= year <= LAST_YEAR
            and 1 <= day <= 365 + calendar.isleap(year)
            and minute < 60
            and hhmm <= 2400
        ):
            whole_s = calendar.timegm((year, 1, 1, hour, minute, 0)) + (int(day) - 1) * 86_400
            return whole_s * NS_PER_S + round(time["seconds"] * 1e6) * 1000
    raise ValueError(f"year {year:g}, day {day:g}, {hhmm:g} is not a possible time")


def open_mixed_array(path: Path, reading: Reading) -> MixedArrayFile:
    content = open_content(path)
    chunk = read_chunk(content, 0, (0, PART_BYTES))
    lines = [line.strip() for line in chunk.lines() if not is_remark(line)]
    rows = [line for line in lines if line.count(",") < MAX_FIELDS and _ROW.fullmatch(line)]
    if 2 * len(rows) <= len(lines):
        raise InputError(f"{path}: this is not a mixed-array file: its rows are not an id and numbers")
    shapes = Counter((row.partition(",")[0], row.count(",") + 1) for row in rows if _chosen(row, reading))
    if not shapes:
        present = ", ".join(sorted({row.partition(",")[0] for row in rows}))
        raise InputError(f"{path}: there is no array {reading.array_id}; the file has {present}")
    # The commonest width of each array comes last, and the greater of two as common.
    widths = dict(sorted(shapes, key=lambda shape: (shapes[shape], shape[1])))
    file = MixedArrayFile(content, reading, widths, len(chunk.data) / shapes.total())
    sample = file.cells((0, round(50 * file.record_bytes))).times_ns
    if 2 * np.count_nonzero(sample == NO_TIME) > len(sample):
        cause = f"the fields after the id are not {', '.join(reading.array_time)}; set array.time"
        return replace(file, undated=cause)
    return file
