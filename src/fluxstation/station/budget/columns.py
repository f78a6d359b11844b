"""The columns that a budget uses, and their names and units in other programs' files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable
from fluxstation.processing.arrays import Floats
from fluxstation.processing.constants import ZERO_CELSIUS_K

FOOTPRINT = "FOOTPRINT_"


@dataclass(frozen=True, slots=True)
class Column:
    """`aliases` follow the AmeriFlux name in order of preference. Values beyond `limits` are not believed."""

    unit: str
    limits: tuple[float, float]
    aliases: Sequence[str] = ()


_GRADE = (0, 9)
_ANY = (-np.inf, np.inf)
_SHARE = Column("fraction", (0, 1.001))

COLUMNS = {
    "NEE": Column("µmol m-2 s-1", (-100, 100), ("NEE_VUT_REF", "NEE_CUT_REF")),
    "FC": Column("µmol m-2 s-1", (-100, 100), ("co2_flux",)),
    "SC": Column("µmol m-2 s-1", (-100, 100), ("co2_strg", "SC_SINGLE")),
    "FCH4": Column("nmol m-2 s-1", (-2000, 20_000), ("ch4_flux",)),
    "SCH4": Column("nmol m-2 s-1", (-2000, 2000), ("ch4_strg", "SCH4_SINGLE")),
    "FN2O": Column("nmol m-2 s-1", (-50, 500), ("n2o_flux",)),
    "SN2O": Column("nmol m-2 s-1", (-50, 50), ("n2o_strg", "SN2O_SINGLE")),
    "H": Column("W m-2", (-500, 1200), ("H_F_MDS",)),
    "LE": Column("W m-2", (-500, 1200), ("LE_F_MDS",)),
    "FC_SSITC_TEST": Column("", _GRADE, ("qc_co2_flux",)),
    "FCH4_SSITC_TEST": Column("", _GRADE, ("qc_ch4_flux",)),
    "FN2O_SSITC_TEST": Column("", _GRADE, ("qc_n2o_flux",)),
    "H_SSITC_TEST": Column("", _GRADE, ("qc_H",)),
    "LE_SSITC_TEST": Column("", _GRADE, ("qc_LE",)),
    "USTAR": Column("m s-1", (0, 10), ("u*", "u.")),
    "WS": Column("m s-1", (0, 75), ("wind_speed",)),
    "SW_IN": Column("W m-2", (-50, 1500), ("Rg", "SWIN")),
    "PPFD_IN": Column("µmol photons m-2 s-1", (-50, 3200), ("PPFD", "PAR")),
    "TA": Column("°C", (-70, 60), ("Tair", "air_temperature", "TA_EP")),
    "TS": Column("°C", (-50, 80), ("Tsoil",)),
    "VPD": Column("hPa", (-5, 150), ("VPD_EP",)),
    "RH": Column("%", (1.5, 120), ("RH_EP",)),
    "FETCH_FILTER": _SHARE,
    "CATTLE": _SHARE,
    "STOCKING_DENSITY": Column("LU m-2", (0, 1)),
    "FC_SCF": Column("", _ANY),
    "FC_SCF_LOW": Column("", _ANY),
    "FC_SCF_HIGH": Column("", _ANY),
}

WEATHER = ("SW_IN", "PPFD_IN", "TA", "TS", "VPD", "RH", "WS")

# Fluxes, soil temperature and the light inside a canopy differ too much from place to place.
_ALIKE_ON_A_TOWER = ("SW_IN", "TA", "VPD", "RH")
_FILLED = ("_PI_F", "_F", "_F_MDS")
_POSITION = r"(?:_PI)?(?:_(\d+)(?:_(\d+)_(\d+|A))?)?"
_EDDYPRO_UNITS = {"air_temperature": "K", "vpd": "Pa"} | {
    f"{gas}_{kind}": "umol" for gas in ("ch4", "n2o") for kind in ("flux", "strg")
}
_FILLED_BY_FLUXNET = ("NEE_VUT_REF", "NEE_CUT_REF", "H_F_MDS", "LE_F_MDS")
_MOLES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3}
_HECTOPASCALS = {"hpa": 1.0, "mbar": 1.0, "mb": 1.0, "pa": 0.01, "kpa": 10.0}


def column_of(name: str) -> Column | None:
    return _SHARE if name.startswith(FOOTPRINT) else COLUMNS.get(name)


def read_columns(table: TextTable, notes: list[str]) -> dict[str, Floats]:
    """Whatever the table has, under our names and in our units."""
    found = _footprint_shares(table, notes)
    for name, column in COLUMNS.items():
        filled = [name + ending for ending in _FILLED]
        headers = _headers(table, (name, *column.aliases, *(filled if name in WEATHER else ())))
        if (values := _combined(table, name, headers, notes)) is not None:
            found[name] = _graded_0_to_2(name, values, notes) if name.endswith("_SSITC_TEST") else values
        elif name not in WEATHER and (unused := _headers(table, filled[:2])):
            notes.append(f"{min(unused)} is gap-filled and so not used; to use it, rename it {name}.")
    return found


def _footprint_shares(table: TextTable, notes: list[str]) -> dict[str, Floats]:
    """Other programs use the prefix too, for a model's number, a flag or an area."""
    found = {}
    for header in table.names:
        name = _plain(header)
        if name.startswith(FOOTPRINT) and name.removeprefix(FOOTPRINT) not in ("MODEL", "FLAG"):
            values = table.numbers(header)
            if np.count_nonzero(values > _SHARE.limits[1]) > np.count_nonzero(values >= 0) / 2:
                notes.append(f"{header} is not a share between 0 and 1, and is not used.")
            else:
                found[name] = values
    return found


def _plain(header: str) -> str:
    return "_".join(header.upper().split())


def _headers(table: TextTable, names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """Each name, then the same with AmeriFlux's qualifiers, as in TA_1_1_1, first position first.

    With each goes its place, which replicates share.
    """
    found: dict[str, tuple[int, ...]] = {}
    for rank, name in enumerate(names):
        matches = (
            (tuple(int(part) if part.isdigit() else 0 for part in match.groups("")), header)
            for header in table.names
            if (match := re.fullmatch(re.escape(name.upper()) + _POSITION, _plain(header)))
        )
        found |= {header: (rank, *position[:2]) for position, header in sorted(matches)}
    return found


def _combined(
    table: TextTable, name: str, headers: Mapping[str, tuple[int, ...]], notes: list[str]
) -> Floats | None:
    """The first column with half as many values as the fullest, its gaps closed from like sensors."""
    series, counts = {}, {}
    for header in headers:
        series[header] = _measured(table, header, COLUMNS[name], notes)
        counts[header] = np.count_nonzero(~np.isnan(series[header]))
        if counts[header] == len(table):
            break
    if not any(counts.values()):
        return None
    used = [next(header for header, count in counts.items() if 2 * count >= max(counts.values()))]
    values = series[used[0]]
    for header, other in series.items():
        alike = name in _ALIKE_ON_A_TOWER or headers[header] == headers[used[0]]
        if alike and (gaps := np.isnan(values) & ~np.isnan(other)).any():
            values = np.where(gaps, other, values)
            used.append(header)
    if sum(map(bool, counts.values())) > 1:
        notes.append(f"{name} is {', completed from '.join(used)}.")
    return values


def _measured(table: TextTable, header: str, column: Column, notes: list[str]) -> Floats:
    values = _in_our_unit(table, header, column)
    if _plain(header) not in _FILLED_BY_FLUXNET:
        return values
    if quality := table.find(f"{header}_QC", f"{header} QC"):
        return np.where(table.numbers(quality) == 0, values, np.nan)
    notes.append(f"Without {header}_QC, the filled values of {header} pass for measured ones.")
    return values


def _graded_0_to_2(name: str, grades: Floats, notes: list[str]) -> Floats:
    """Grades may also run from 1 to 9 (Foken et al. 2004) or from 1 to 5 (Göckede et al. 2006)."""
    if np.nanmin(grades) < 1 or not 2 < np.nanmax(grades) <= 9:
        return grades
    top, best, usable = (9, 3, 6) if np.nanmax(grades) > 5 else (5, 2, 3)
    notes.append(f"{name} runs from 1 to {top}: up to {best} counts as grade 0, and up to {usable} as 1.")
    return np.where(np.isnan(grades), np.nan, np.searchsorted((best, usable), grades))


def _in_our_unit(table: TextTable, header: str, column: Column) -> Floats:
    values = table.numbers(header)
    written = table.units[header].strip("-() ")
    if not written and _headers(table, ("co2_flux", "ch4_flux", "n2o_flux")):
        written = _EDDYPRO_UNITS.get(_plain(header).lower(), "")
    unit = written.lower()
    if not unit:
        return values
    if column.unit == "°C":
        letter = re.sub(r"deg(rees?)?|[^a-z]", "", unit)[:1]
        return {"k": values - ZERO_CELSIUS_K, "f": (values - 32) / 1.8}.get(letter, values)
    if column.unit == "hPa":
        scale = _HECTOPASCALS.get(unit)
    elif column.unit.endswith("mol m-2 s-1"):
        # Files hold the micro sign in every encoding and misencoding.
        prefix = re.match(r"(n|m|u|micro|[^ -~]+|\?) ?mol", unit)
        scale = prefix and _MOLES.get(prefix[1], 1e-6) / _MOLES[column.unit[0]]
    else:
        return values
    if not scale:
        wanted = "hPa, kPa or Pa" if column.unit == "hPa" else column.unit
        raise InputError(f"{table.path}: column {header!r} is in {written!r}; give it in {wanted}")
    return values * scale
