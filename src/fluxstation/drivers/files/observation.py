"""What the files of soil-respiration systems have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.files.cells import parse_numbers
from fluxstation.drivers.files.header import split


@dataclass(frozen=True, slots=True)
class Observation:
    """One closure. None is what the file does not tell, and NaN a sample that is missing.

    `start_ns` is on the instrument's clock, and `line` is where the closure begins in the file.
    `own_flux_umol_m2_s` is the instrument's result, for the size that was typed into it.
    """

    name: str
    chamber: str
    line: int
    start_ns: int | None
    elapsed_s: Floats
    co2_umol_mol: Floats
    basis: Literal["dry", "wet"]
    water_mmol_mol: Floats | None
    temperature_degc: Floats | None
    pressure_kpa: Floats
    volume_l: float | None = None
    area_m2: float | None = None
    size_is_assumed: bool = False
    own_flux_umol_m2_s: float | None = None
    dead_band_s: float | None = None
    problem: str = ""


def cells_of(line: str) -> list[str]:
    """A line's cells, also after a spreadsheet has changed the separator and padded the row."""
    cells = split(line, next((mark for mark in "\t;|" if mark in line), ","))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def column_of(rows: Sequence[Sequence[str]], place: int) -> Floats:
    """A column's numbers, with NaN for what is unreadable. Instruments write no thousands marks."""
    return parse_numbers([row[place].replace(",", ".") if place < len(row) else "" for row in rows], ".")[0]
