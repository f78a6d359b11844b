"""The one writer of result tables."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TextIO

from fluxstation.station.output.whole import whole_file

MISSING = "-9999"

_SIGNED_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def rounded(value: float) -> float:
    """To seven digits, which is more than any result is good for, and never minus zero."""
    return float(f"{value:.7g}") + 0.0


def _cell(value: object) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else MISSING
    if isinstance(value, str):
        # A spreadsheet would run such a text as a formula; the apostrophe makes it show the text.
        risky = value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky and not _SIGNED_NUMBER.fullmatch(value) else value
    if isinstance(value, (int, Integral)):
        return str(int(value))
    if value is None:
        return MISSING
    return _cell(float(str(value))) if isinstance(value, Real) else _cell(str(value))


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """None, NaN and infinity become -9999. Floats keep every digit, so round them first if need be."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Like `write_rows`, to a `whole_file`."""
    with whole_file(path) as file:
        write_rows(file, header, rows)
