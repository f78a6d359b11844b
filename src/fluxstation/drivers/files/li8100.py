"""The .81x files of the LI-COR LI-8100 and its LI-8150 multiplexer.

An observation is "Key:" lines, a row of column names that begins with "Type", the records, and more
"Key:" lines. Records of type 1 are samples; Etime is negative until the chamber has closed. Vtotal is in
cm3, Area in cm2, Pressure in kPa and H2O in mmol/mol. The columns differ between files, and the dead
band may stand above the records or below them.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.content import read_text
from fluxstation.drivers.files.observation import Observation, cells_of, column_of
from fluxstation.drivers.files.stamps import NO_TIME, date_order, parse_stamps
from fluxstation.drivers.units import NS_PER_S

_SIGNATURE = re.compile(r"^\W*(li-8100\w?:|type\W+etime\W)", re.I | re.M)


@dataclass(slots=True)
class _Block:
    line: int
    keys: dict[str, str] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    def column(self, name: str) -> Floats:
        return (
            column_of(self.rows, self.names.index(name))
            if name in self.names
            else np.full(len(self.rows), np.nan)
        )

    def number(self, key: str, factor: float) -> float | None:
        value = float(column_of([[self.keys.get(key, "")]], 0)[0])
        return value * factor if np.isfinite(value) else None


def is_li8100(head: str) -> bool:
    """Whether the first lines of a file are those of an LI-8100."""
    return bool(_SIGNATURE.search(head))


def read_li8100(path: Path) -> list[Observation]:
    """Every observation in a file, from the moment when its chamber had closed."""
    blocks = [_Block(1)]
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = cells_of(line) or [""]
        first = cells[0].lower()
        if first in ("obs#:", "type") and (blocks[-1].names or first[:-1] in blocks[-1].keys):
            blocks.append(_Block(number))
        block = blocks[-1]
        if first == "type":
            block.names = [cell.lower() for cell in cells]
        elif first.endswith(":"):
            block.keys[first[:-1]] = cells[1] if len(cells) > 1 else ""
        elif first == "1" and len(cells) > 3:
            # The last cell of a row that a power cut has shortened may be part of a number.
            whole = len(cells) >= len(block.names) - 1
            block.rows.append(cells if whole else cells[:-1])
    if not any(block.rows for block in blocks):
        raise InputError(f"{path}: this LI-8100 file holds no raw records (type 1), so nothing can be fitted")
    return [_observation(block) for block in blocks]


def _start_ns(block: _Block, elapsed_s: Floats) -> int | None:
    if "date" not in block.names:
        return None
    place = block.names.index("date")
    stamps = ["".join(row[place : place + 1]) for row in block.rows]
    times_ns = parse_stamps(stamps, date_order(stamps), None)[0]
    known = np.flatnonzero((times_ns != NO_TIME) & (elapsed_s >= 0))
    return int(times_ns[known[0]]) - round(elapsed_s[known[0]] * NS_PER_S) if len(known) else None


def _observation(block: _Block) -> Observation:
    elapsed_s = block.column("etime")
    closed = elapsed_s >= 0
    start_ns = _start_ns(block, elapsed_s)
    port = block.keys.get("port#", "0")
    chamber = block.keys.get("label") or port
    when = f"#{block.keys.get('obs#', '')}" if start_ns is None else np.datetime64(start_ns // NS_PER_S, "s")
    dead_band = re.fullmatch(r"(\d+):(\d\d)(:00)?", block.keys.get("dead band", ""))
    return Observation(
        name=f"{chamber} {when}",
        chamber=chamber,
        line=block.line,
        start_ns=start_ns,
        elapsed_s=elapsed_s[closed],
        co2_umol_mol=block.column("cdry" if "cdry" in block.names else "co2")[closed],
        basis="dry" if "cdry" in block.names else "wet",
        water_mmol_mol=block.column("h2o")[closed] if "h2o" in block.names else None,
        temperature_degc=block.column(block.keys.get("tsource", "").lower() or "tcham")[closed],
        pressure_kpa=block.column("pressure")[closed],
        volume_l=block.number("vtotal", 1e-3),
        area_m2=block.number("area", 1e-4),
        dead_band_s=60 * int(dead_band[1]) + int(dead_band[2]) if dead_band else None,
        problem="" if closed.any() else "no sample was taken after the chamber had closed",
    )
