"""The files of the PP Systems EGM-4 and EGM-5.

EGM-5 (Operation Manual V1.04, pages 93 to 95): a row tagged M5 is a sample, with the date as dd/mm/yy.
The lines "Start" and "End" frame a closure, and an R5 row repeats its last sample. A file saved by the
instrument names only the first 17 of the 22 fields, so fields are taken by place.

EGM-4: lines that begin with ";" are the header and trailer. A row has neither year nor seconds; with a
closed chamber (probe types 8 and 12), Input E holds the seconds since the closure began. With the
SRC-1 (type 8), Input F is the flux so far in g CO2 m-2 h-1.

Both give CO2 in moist air, and write zeros for a sensor that is not fitted.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.content import read_text
from fluxstation.drivers.files.observation import Observation, cells_of, column_of
from fluxstation.drivers.files.stamps import NO_TIME, date_order, parse_stamps
from fluxstation.drivers.units import MINUTE_NS, MOLAR_MASS_G, NS_PER_S

SRC_VOLUME_L = 1.171
SRC_AREA_M2 = 0.0078

_EGM5 = re.compile(r'^\W*(tag\(m\d\)|[mr]5"?\s*[,;\t|]\W*\d)', re.I | re.M)
_EGM4 = re.compile(r"^\W*(egm-4 data|plot\W+recno\W)", re.I | re.M)
_UMOL_S_PER_G_H = 1e6 / MOLAR_MASS_G["co2"] / 3600
_EGM5_FIELDS = 22
_EGM4_FIELDS = 19
_LONGEST_SILENCE_NS = MINUTE_NS

Rows = list[tuple[int, list[str]]]


def is_egm(head: str) -> bool:
    """Whether the first lines of a file are those of either model."""
    return bool(_EGM5.search(head) or _EGM4.search(head))


def read_egm(path: Path, year: int | None = None) -> list[Observation]:
    """Every closure in a file. Without `year`, those of an EGM-4 have no date."""
    text = read_text(path)
    lines = list(enumerate(text.split("\n"), 1))
    if _EGM4.search(text):
        found = [_egm4_observation(rows, year) for rows in _egm4_closures(lines)]
    else:
        found = [_egm5_observation(rows, times) for rows, times in _egm5_closures(lines)]
    if not found:
        raise InputError(f"{path}: this EGM file holds no samples of a closure (on an EGM-5, rows tagged M5)")
    return found


def _if_fitted(values: Floats) -> Floats | None:
    return values if np.any(np.nan_to_num(values)) else None


def _water_mmol_mol(vapour_hpa: Floats, pressure_hpa: Floats) -> Floats | None:
    return _if_fitted(1000 * vapour_hpa / np.where(pressure_hpa > 0, pressure_hpa, np.nan))


def _egm5_closures(lines: Sequence[tuple[int, str]]) -> Iterator[tuple[Rows, list[int]]]:
    samples: Rows = []
    frames, frame = [], 0
    for number, line in lines:
        cells = cells_of(line) or [""]
        if cells[0].upper() == "M5" and len(cells) >= 4:
            samples.append((number, cells))
            frames.append(frame)
        frame += cells[0].lower() in ("start", "end", "r5")
    stamps = [f"{cells[1]} {cells[2]}" for _, cells in samples]
    # The instrument puts the day first. Only a spreadsheet can have turned that round.
    times_ns = parse_stamps(stamps, date_order(stamps) is not False, None)[0].tolist()
    rows: Rows = []
    times: list[int] = []
    last = None
    for row, frame, time_ns in zip(samples, frames, times_ns, strict=True):
        if time_ns == NO_TIME:
            continue
        if rows and (last != (frame, row[1][3]) or abs(time_ns - times[-1]) > _LONGEST_SILENCE_NS):
            yield rows, times
            rows, times = [], []
        rows.append(row)
        times.append(time_ns)
        last = frame, row[1][3]
    if rows:
        yield rows, times


def _egm5_observation(numbered: Rows, times_ns: list[int]) -> Observation:
    # In a row that is cut short or run together with the next, no field can be trusted.
    rows = [cells if len(cells) in (_EGM5_FIELDS, _EGM5_FIELDS + 1) else [] for _, cells in numbered]
    plot = numbered[0][1][3]
    pressure_hpa = column_of(rows, 6)
    # The first process field is 20 to 29 while the SRC soil chamber's process runs.
    is_src = bool(np.any(column_of(rows, 17) // 10 == 2))
    return Observation(
        name=f"{plot} {np.datetime64(times_ns[0] // NS_PER_S, 's')}",
        chamber=plot,
        line=numbered[0][0],
        start_ns=times_ns[0],
        elapsed_s=(np.array(times_ns) - times_ns[0]) / NS_PER_S,
        co2_umol_mol=column_of(rows, 5),
        basis="wet",
        water_mmol_mol=_water_mmol_mol(column_of(rows, 8), pressure_hpa),
        temperature_degc=_if_fitted(column_of(rows, 15)),
        pressure_kpa=pressure_hpa / 10,
        volume_l=SRC_VOLUME_L if is_src else None,
        area_m2=SRC_AREA_M2 if is_src else None,
        size_is_assumed=True,
        problem="" if any(rows) else f"the rows do not have the {_EGM5_FIELDS} fields of an M5 row",
    )


def _egm4_closures(lines: Sequence[tuple[int, str]]) -> list[Rows]:
    split = [(number, cells_of(line)) for number, line in lines]
    rows = [(number, cells) for number, cells in split if len(cells) == _EGM4_FIELDS and cells[0].isdigit()]
    plots, seconds = (column_of([cells for _, cells in rows], place) for place in (0, 13))
    starts = [0, *np.flatnonzero((np.diff(plots) != 0) | (np.diff(seconds) < 0)) + 1]
    return [rows[a:b] for a, b in zip(starts, [*starts[1:], len(rows)], strict=True) if b > a]


def _egm4_observation(numbered: Rows, year: int | None) -> Observation:
    rows = [cells for _, cells in numbered]
    plot = str(int(rows[0][0]))
    day, month, hour, minute = (cell.zfill(2) for cell in rows[0][2:6])
    stamp = f"{month}-{day}T{hour}:{minute}"
    start_ns = int(parse_stamps([f"{year}-{stamp}"], None, None)[0][0]) if year else NO_TIME
    pressure_hpa = column_of(rows, 17)
    probe = column_of(rows, 18)[0]
    return Observation(
        name=f"{plot} {year}-{stamp}" if year else f"{plot} {stamp}",
        chamber=plot,
        line=numbered[0][0],
        start_ns=None if start_ns == NO_TIME else start_ns,
        elapsed_s=column_of(rows, 13),
        co2_umol_mol=column_of(rows, 6),
        basis="wet",
        water_mmol_mol=_water_mmol_mol(column_of(rows, 7), pressure_hpa),
        # The SRC-1 has no air thermometer; the humidity sensor's, in the analyser, is the nearest there is.
        temperature_degc=_if_fitted(column_of(rows, 11 if probe == 12 else 8)),
        pressure_kpa=pressure_hpa / 10,
        volume_l=SRC_VOLUME_L if probe == 8 else None,
        area_m2=SRC_AREA_M2 if probe == 8 else None,
        size_is_assumed=True,
        own_flux_umol_m2_s=column_of(rows, 14)[-1] * _UMOL_S_PER_G_H if probe == 8 else None,
        problem="" if probe in (8, 12) else f"probe type {probe:g} is not a closed chamber",
    )
