"""Whole lines from the middle of a text file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.files.cells import Faults, parse_numbers
from fluxstation.drivers.files.content import Content, to_text
from fluxstation.drivers.files.header import MAX_LINE_CHARACTERS
from fluxstation.drivers.files.log_file import PART_BYTES, Part, Rows

_NUMBER_BYTES = b"0123456789.+-eE"


@dataclass(frozen=True, slots=True)
class Chunk:
    """Lines that begin at byte `offset` of a file. Only the file's last line can lack its line feed."""

    content: Content
    offset: int
    data: memoryview

    def line(self, start: int, stop: int) -> str:
        # A power cut can leave a run of NULs with the next record behind it.
        data = bytes(self.data[start:stop]).lstrip(b"\0")[:MAX_LINE_CHARACTERS]
        return to_text(data.rstrip(b"\r\n").replace(b"\r", b" "))

    def lines(self) -> list[str]:
        ends = (np.flatnonzero(np.frombuffer(self.data[:-1], np.uint8) == ord("\n")) + 1).tolist()
        return list(map(self.line, [0, *ends], [*ends, len(self.data)])) if self.data else []

    def is_cut_off(self) -> bool:
        """Whether the last line has no line end, and ends in a shorter number than all those before it."""
        *before, last = bytes(self.data[-8192:]).split(b"\n")
        lengths = [len(line) - len(line.rstrip(_NUMBER_BYTES)) for line in map(bytes.rstrip, before[1:])]
        return bool(last) and len(last) - len(last.rstrip(_NUMBER_BYTES)) < min(lengths, default=0)

    def rows(
        self,
        lines: NDArray[np.int64],
        times_ns: NDArray[np.int64],
        columns: Sequence[NDArray[Any]],
        faults: Faults,
    ) -> Rows:
        """Rows that stand on these of the chunk's lines, from 0. `faults` go by line too."""
        content, offset = self.content, self.offset

        def place(row: int) -> str:
            blocks = range(0, offset, PART_BYTES)
            before = sum(content.read(at, min(at + PART_BYTES, offset)).count(b"\n") for at in blocks)
            return f"line {before + lines[row] + 1}"

        by_row = dict(zip(np.searchsorted(lines, list(faults)).tolist(), faults.values(), strict=True))
        return Rows(times_ns, columns, by_row, place)


def _before_filler(data: bytes) -> int:
    """Where the empty rows that a spreadsheet leaves below the data begin; 0 if there are none."""
    tail = data[-MAX_LINE_CHARACTERS:]
    return data.find(b"\n", len(data) - len(tail) + len(tail.rstrip(b" \t,;\r\n"))) + 1


def read_chunk(content: Content, data_start: int, part: Part) -> Chunk:
    """The lines that begin within a part, and not before `data_start`."""
    start, stop = max(part[0], data_start), part[1]
    # The byte before tells whether a line begins at `start`.
    origin = start if start == data_start else start - 1
    for overhang in (2048, MAX_LINE_CHARACTERS):
        data = content.read(origin, None if stop is None else stop + overhang)
        end = 0 if stop is None else data.find(b"\n", max(0, stop - 1 - origin)) + 1
        if end or stop is None:
            break
    if stop is None:
        end = _before_filler(data)
    begin = 0 if start == data_start else (data.find(b"\n") + 1 or len(data))
    if stop is not None and stop <= start:
        begin = len(data)
    return Chunk(content, origin + begin, memoryview(data)[begin : end or None])


def spelt_column(cells: Sequence[str], mark: str | None) -> NDArray[np.object_]:
    """Cells as they stand, but with None for a missing value and a point for a decimal comma."""
    values, texts = parse_numbers(cells, mark)
    column = np.array(cells, dtype=object)
    numeric = np.ones(len(cells), bool)
    numeric[list(texts)] = False
    odd = np.fromiter(
        (not c.isascii() or "," in c or " " in c or mark == "," for c in cells), bool, len(cells)
    )
    column[numeric & odd] = values[numeric & odd]
    if 2 * len(texts) < len(cells):
        column[numeric & np.isnan(values)] = None
    return column
