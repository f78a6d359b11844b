"""Find a table's separator, and its names and units among the lines above its data."""

import csv
import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import decimal_mark, is_missing

MAX_LINE_CHARACTERS = 100_000
SEARCHED_LINES = 60
"""The header must stand within this many lines of the top."""

BLANKS = " "
"""As a separator: any run of spaces."""

_SEPARATORS = ("\t", ";", ",", "|")
_VALUE = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/ eETZ\xa0]*(?i:[ap]m|utc)?|\d\d?[- ][A-Za-z]{3}[- ]\d[\d: ]*")
_QUOTED = re.compile(r'"[^"]*"')


@dataclass(frozen=True, slots=True)
class Header:
    """`above` are the lines before the data, which files that were joined end to end repeat.

    A whole row has at least `least_cells` cells.
    """

    separator: str
    names: tuple[str, ...]
    units: tuple[str, ...]
    above: tuple[str, ...]
    least_cells: int
    decimal_mark: str | None

    @property
    def line_count(self) -> int:
        return len(self.above)

    def fit(self, cells: list[str]) -> list[str]:
        """A row with one cell for each name, or a ValueError if cells may have slipped."""
        width = len(self.names)
        if len(cells) < self.least_cells or any(cells[width:]):
            raise ValueError(f"{len(cells)} cells where the header has {width}")
        return cells[:width] + [""] * (width - len(cells))


def split(line: str, separator: str) -> list[str]:
    """A line's cells, unquoted and trimmed."""
    if '"' not in line:
        if separator == BLANKS:
            return list(filter(None, line.replace("\t", " ").split(" ")))
        return [cell.strip() for cell in line.split(separator)]
    text = line.strip() if separator == BLANKS else line
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _key(name: str) -> str:
    return " ".join(name.split()).casefold()


def find_name(names: Sequence[str], wanted: str) -> str | None:
    """The header's spelling of a name. Letter case decides only between columns that differ in no more."""
    if wanted in names:
        return wanted
    key = _key(wanted)
    return next((name for name in names if _key(name) == key), None)


def column_position(path: Path, names: Sequence[str], column: str | int) -> int:
    """Where a column stands, from 0, given its name or its number from 1."""
    if isinstance(column, int):
        if not 1 <= column <= len(names):
            raise InputError(f"{path}: there is no column {column}; the file has {len(names)}")
        return column - 1
    name = find_name(names, column)
    if name is None:
        keys = {_key(name): name for name in names if name}
        near = difflib.get_close_matches(_key(column), keys, n=1, cutoff=0.5)
        hint = f"did you mean {keys[near[0]]!r}? " if near else ""
        listed = ", ".join(name[:40] for name in list(keys.values())[:40])
        raise InputError(f"{path}: there is no column {column!r}; {hint}The columns are {listed}")
    if names.count(name) > 1 or (name != column and [*map(_key, names)].count(_key(name)) > 1):
        raise InputError(f"{path}: more than one column is called {column!r}; rename one")
    return names.index(name)


def is_remark(line: str) -> bool:
    """An empty row, a comment, or the fence around a table that was pasted from a page."""
    return not line.strip(' \t,;|"\0\x1a\xa0') or line.startswith(("# ", "##", "```"))


def _find_separator(lines: Sequence[str], wanted: set[str]) -> str:
    if told := re.fullmatch(r'"?sep=(.)"?', lines[0], re.I):
        return told[1]
    bare = [_QUOTED.sub("x", line) if '"' in line else line for line in lines]
    agreeing = {}
    for separator in (*_SEPARATORS, BLANKS):
        counts = [len(line.split()) - 1 if separator == BLANKS else line.count(separator) for line in bare]
        agreeing[separator] = max(map(counts.count, set(counts) - {0}), default=0)
    # Decimal commas and the blank inside a stamp recur as steadily as a separator, so they rank last.
    best = max(agreeing[separator] for separator in _SEPARATORS)
    likely = [each for each in _SEPARATORS if best and agreeing[each] >= 0.6 * best]
    if agreeing[BLANKS] > 2 * best:
        likely.insert(0, BLANKS)
    if len(likely) > 1 and wanted:
        return max(likely, key=lambda each: max(_hits(split(line, each), wanted) for line in lines))
    return likely[0] if likely else ","


def _hits(row: Iterable[str], wanted: set[str]) -> int:
    return len(wanted.intersection(map(_key, row)))


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[int]:
    """The columns that hold numbers or stamps in the last rows."""
    last = rows[-min(5, (len(rows) + 1) // 2) :]
    votes = Counter(place for row in last for place, cell in enumerate(row) if _VALUE.fullmatch(cell))
    return sorted(place for place, count in votes.items() if 2 * count >= len(last))


def _words(row: Sequence[str], numeric: Sequence[int]) -> int:
    """How many more words than values a row has in the columns where values belong."""
    cells = [row[place] for place in numeric if place < len(row)]
    return sum(-1 if _VALUE.fullmatch(cell) else not is_missing(cell) for cell in cells)


def _names_row(rows: Sequence[Sequence[str]], numeric: Sequence[int], wanted: set[str]) -> int | None:
    hits = [0] * len(rows)
    for number, row in enumerate(rows if wanted else ()):
        hits[number] = _hits(row, wanted)
        if hits[number] == len(wanted):
            break
    if max(hits):
        return hits.index(max(hits))
    if not numeric:
        return max(range(len(rows)), key=lambda number: len(rows[number]))
    first = next((n for n, row in enumerate(rows) if 2 * _words(row, numeric) > len(numeric)), None)
    if first is None:
        return None
    last = first
    while last + 1 < len(rows) and _words(rows[last + 1], numeric) > 0:
        last += 1
    # Group titles above the names and units below them repeat themselves, or leave cells empty.
    return max(range(first, last + 1), key=lambda number: len(set(rows[number]) - {""}))


def find_header(path: Path, lines: Sequence[str], wanted: Iterable[str] = ()) -> Header:
    """The header among a file's first lines: the row with most `wanted` names, or else by its look."""
    numbers = list(islice((n for n, line in enumerate(lines) if not is_remark(line)), SEARCHED_LINES))
    if not numbers:
        raise InputError(f"{path}: the file is empty")
    kept = [lines[number] for number in numbers]
    if sum(line.count("\0") for line in kept[:3]) > 3:
        raise InputError(f"{path}: this is not a text file")
    keys = set(map(_key, wanted))
    separator = _find_separator(kept, keys)
    rows = [split(line, separator) for line in kept]
    numeric = _numeric_columns(rows)
    # TOA5's first line describes the logger, in words that would pass for names.
    toa5 = next((number for number, row in enumerate(rows[:-1]) if row[:1] == ["TOA5"]), None)
    found = _names_row([[] if number == toa5 else row for number, row in enumerate(rows)], numeric, keys)
    if found is None:
        raise InputError(f"{path}: no header row with the columns' names stands above the data")
    names, last = rows[found], found
    for row in rows[found + 1 : found + 4]:
        if _words(row, numeric) <= 0 and not set(row) <= {"", "-", "--"}:
            break
        last += 1
    units = [unit.strip("[]") for unit in rows[found + 1]] if last > found else []
    cells = list(chain.from_iterable(rows[last + 1 :]))
    mark = decimal_mark(cell for cell in cells if "." in cell or "," in cell)
    if mark is None and separator == ";" and any(re.fullmatch(r"[-+]?\d+,\d+", cell) for cell in cells):
        mark = ","
    count = numbers[last] + 1
    # TOA5's rows of units and processing may be empty.
    while toa5 is not None and count < min(len(lines), numbers[found] + 3) and is_remark(lines[count]):
        count += 1
    return Header(
        separator=separator,
        names=tuple(names),
        units=tuple((units + [""] * len(names))[: len(names)]),
        above=tuple(lines[:count]),
        least_cells=min(len(names), max(numeric, default=0) + 1),
        decimal_mark=mark,
    )
