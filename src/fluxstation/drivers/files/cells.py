"""Numbers, and the absence of one, as they are spelt in a table's cells."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

MISSING_CODES = (-999.0, -6999.0, -7999.0, -9999.0, -9999.9, -9999.99, -99999.0, -2147483648.0)

Faults = dict[int, str]
"""Why each unreadable cell is so, by its position."""

_MISSING = re.compile(
    r"|[-–—.?]+|n/?a|n\.a\.|null|none|missing|[-+]?(nan|inf|infinity|∞|1\.#\w+)|#n/a|#nv|#[a-z/0]+[!?]", re.I
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I | re.A)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,'’]\d{3})+(\.\d*)?", re.A)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_SWAP_MARKS = str.maketrans(".,", ",.")


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def _plain(cell: str) -> str:
    """Without typographic minus signs, full-width digits and no-break spaces."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")


def _with_mark(cell: str, mark: str) -> float | None:
    if mark == ",":
        cell = cell.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return float(re.sub("[ ,'’]", "", cell)) if _GROUPED.fullmatch(cell) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in one way only: 1,234 and 1.234 settle nothing."""
    for cell in map(_plain, cells):
        point, comma = _with_mark(cell, "."), _with_mark(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
    return None


def _number(cell: str, mark: str | None) -> float:
    if is_missing(cell):
        return np.nan
    plain = _plain(cell)
    if mark is None and "," in plain and _EITHER_WAY.fullmatch(plain):
        raise ValueError(f"the comma in {cell!r} may mark decimals or thousands; write it with a point")
    for each in ",." if mark == "," else ".,":
        if (value := _with_mark(plain, each)) is not None:
            return value
    raise ValueError(f"{cell[:40]!r} is not a number")


def blank_missing(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn infinities and the codes for a missing value into NaN, in place."""
    suspect = (values <= max(MISSING_CODES)) | (values == np.inf)
    if suspect.any():
        found = values[suspect]
        values[suspect] = np.where(np.isinf(found) | np.isin(found, MISSING_CODES), np.nan, found)
    return values


def parse_numbers(cells: Sequence[str], mark: str | None) -> tuple[NDArray[np.float64], Faults]:
    """Values, with NaN for missing and unreadable cells. `mark` decides cells such as 1,234."""
    # float() would read 1_000 as a thousand.
    if mark != "," and "_" not in "".join(cells):
        with suppress(ValueError):
            return blank_missing(np.array([float(cell or "nan") for cell in cells], np.float64)), {}
    values, faults = np.full(len(cells), np.nan), {}
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, mark)
        except ValueError as error:
            faults[row] = str(error)
    return blank_missing(values), faults
