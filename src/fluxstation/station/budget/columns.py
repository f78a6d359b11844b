"""The columns that a budget uses, and their names and units in other programs' files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable
from fluxstation.processing.budget.timeline import Floats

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
    "SC": Column("µmol m-2 s-1", (-100, 100), ("co2_strg",)),
    "FCH4": Column("nmol m-2 s-1", (-2000, 20_000), ("ch4_flux",)),
    "SCH4": Column("nmol m-2 s-1", (-2000, 2000), ("ch4_strg",)),
    "FN2O": Column("nmol m-2 s-1", (-50, 500), ("n2o_flux",)),
    "SN2O": Column("nmol m-2 s-1", (-50, 50), ("n2o_strg",)),
    "H": Column("W m-2", (-500, 1200), ("H_F_MDS",)),
    "LE": Column("W m-2", (-500, 1200), ("LE_F_MDS",)),
    "FC_SSITC_TEST": Column("", _GRADE, ("qc_co2_flux",)),
    "FCH4_SSITC_TEST": Column("", _GRADE, ("qc_ch4_flux",)),
    "FN2O_SSITC_TEST": Column("", _GRADE, ("qc_n2o_flux",)),
    "H_SSITC_TEST": Column("", _GRADE, ("qc_H",)),
    "LE_SSITC_TEST": Column("", _GRADE, ("qc_LE",)),
    "USTAR": Column("m s-1", (0, 10), ("u*", "u.")),
    "WS": Column("m s-1", (0, 75), ("WS_F", "wind_speed")),
    "SW_IN": Column("W m-2", (-50, 1500), ("Rg", "SWIN", "SW_IN_F", "SW_IN_F_MDS")),
    "PPFD_IN": Column("µmol photons m-2 s-1", (-50, 3200), ("PPFD", "PAR")),
    "TA": Column("°C", (-70, 60), ("Tair", "TA_F", "TA_F_MDS", "air_temperature")),
    "TS": Column("°C", (-50, 80), ("Tsoil", "TS_F_MDS")),
    "VPD": Column("hPa", (-5, 150), ("VPD_F", "VPD_F_MDS")),
    "RH": Column("%", (1.5, 120)),
    "FETCH_FILTER": _SHARE,
    "CATTLE": _SHARE,
    "STOCKING_DENSITY": Column("LU m-2", (0, 1)),
    "FC_SCF": Column("", _ANY),
    "FC_SCF_LOW": Column("", _ANY),
    "FC_SCF_HIGH": Column("", _ANY),
}

_EDDYPRO_UNITS = {"air_temperature": "K", "vpd": "Pa"} | {
    f"{gas}_{kind}": "umol" for gas in ("ch4", "n2o") for kind in ("flux", "strg")
}
_FILLED_BY_FLUXNET = ("NEE_VUT_REF", "NEE_CUT_REF", "H_F_MDS", "LE_F_MDS")
_MOLES = {"n": 1e-9, "µ": 1e-6, "m": 1e-3}
_HECTOPASCALS = {"hpa": 1.0, "mbar": 1.0, "mb": 1.0, "pa": 0.01, "kpa": 10.0}


def column_of(name: str) -> Column | None:
    return _SHARE if name.startswith(FOOTPRINT) else COLUMNS.get(name)


def read_columns(table: TextTable) -> dict[str, Floats]:
    """Whatever the table has, under our names and in our units."""
    found = {_plain(name): table.numbers(name) for name in table.names if _plain(name).startswith(FOOTPRINT)}
    for name, column in COLUMNS.items():
        for header in _headers(table, (name, *column.aliases)):
            values = _in_our_unit(table, header, column)
            if _plain(header) in _FILLED_BY_FLUXNET:
                quality = table.numbers(table.find(f"{header} QC") or f"{header}_QC")
                values = np.where(quality == 0, values, np.nan)
            if not np.isnan(values).all():
                found[name] = values
                break
    return found


def _plain(header: str) -> str:
    return "_".join(header.upper().split())


def _headers(table: TextTable, names: Sequence[str]) -> list[str]:
    """Each name, then the same with AmeriFlux's qualifiers, as in TA_1_1_1, first position first."""
    found = []
    for name in names:
        pattern = re.compile(re.escape(name) + r"(_PI)?(_\d+(_\d+_(\d+|A))?)?", re.IGNORECASE)
        found += sorted((each for each in table.names if pattern.fullmatch(_plain(each))), key=_plain)
    return found


def _in_our_unit(table: TextTable, header: str, column: Column) -> Floats:
    values = table.numbers(header)
    written = table.units[header].strip("-() ")
    if not written and _headers(table, ("co2_flux", "ch4_flux", "n2o_flux")):
        written = _EDDYPRO_UNITS.get(_plain(header).lower(), "")
    unit = written.lower()
    if not unit:
        return values
    if column.unit == "°C":
        return values - 273.15 if unit in ("k", "kelvin", "degk") else values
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
