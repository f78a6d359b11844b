"""AmeriFlux's half-hourly upload format, FP-In."""

import logging
import re
from collections.abc import Mapping
from math import inf
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.weather import vapour_pressure_deficit_hpa
from fluxstation.station.config.station import Config
from fluxstation.station.output.spreadsheet import rounded, write_csv
from fluxstation.station.store.flux_table import FluxTable

log = logging.getLogger(__name__)

_ANY = (-inf, inf)
_GRADED = ("FC", "FCH4", "FN2O", "H", "LE", "TAU")

# Names and expected ranges are from AmeriFlux's list of variables, as its checker (AMF-BASE-QAQC) holds it.
RANGES: Mapping[str, tuple[float, float]] = {
    "FC": (-100, 100),
    "FCH4": (-500, 4000),
    "FN2O": _ANY,
    "FH2O": _ANY,
    "H": (-450, 900),
    "LE": (-450, 900),
    "TAU": (-10, 2),
    **{f"{flux}_SSITC_TEST": (0, 2) for flux in _GRADED},
    "SC": (-100, 100),
    "SCH4": _ANY,
    "SN2O": _ANY,
    "SH": (-150, 150),
    "SLE": (-150, 150),
    **dict.fromkeys(("CO2", "CO2_MIXING_RATIO"), (150, 1200)),
    "CO2_SIGMA": (0, 150),
    **dict.fromkeys(("H2O", "H2O_MIXING_RATIO"), (0, 100)),
    "H2O_SIGMA": (0, 15),
    **dict.fromkeys(("CH4", "CH4_MIXING_RATIO"), (0, 15_000)),
    **dict.fromkeys(("N2O", "N2O_MIXING_RATIO"), (0, inf)),
    "USTAR": (0, 8),
    "WS": (0, 40),
    "WS_MAX": (0, 50),
    "WD": (0, 360),
    "U_SIGMA": (0, 12),
    "V_SIGMA": (0, 10),
    "W_SIGMA": (0, 5),
    "MO_LENGTH": _ANY,
    "ZL": _ANY,
    "T_SONIC": (-50, 50),
    "T_SONIC_SIGMA": (0, 5),
    "FETCH_MAX": (0, 5000),
    "FETCH_70": (0, 10_000),
    "FETCH_80": (0, 12_000),
    "FETCH_90": (0, 15_000),
    "FETCH_FILTER": (0, 1),
    "TA": (-50, 50),
    "PA": (60, 105),
    "RH": (0, 100),
    "VPD": (0, 80),
    "SW_IN": (0, 1300),
    "PPFD_IN": (0, 2400),
    "NETRAD": (-200, 1100),
    "G": (-250, 400),
    "TS": (-40, 65),
    "SWC": (0, 100),
    "P": (0, 50),
}
WEATHER = ("TA", "PA", "RH", "SW_IN", "PPFD_IN", "NETRAD", "G", "TS", "SWC", "P")
MARGIN = 0.05
"""The share of a range by which a value may pass it, as a radiometer's offset does at night."""


def _measured_weather(table: FluxTable, logged: Mapping[str, Floats]) -> dict[str, Floats]:
    """What stood in for a missing thermometer or barometer is no measurement, nor is what follows from it."""
    from_sonic = table.says("TA_SOURCE", "sonic")
    stand_ins = {"TA": from_sonic, "RH": from_sonic, "PA": table.says("PA_SOURCE", "altitude")}
    own = {name: np.where(stand_ins.get(name, False), np.nan, table[name]) for name in WEATHER}
    return {name: np.where(np.isnan(logged[name]), own[name], logged[name]) for name in WEATHER}


def _in_range(name: str, values: Floats, removed: dict[str, int]) -> Floats:
    low, high = RANGES[name]
    margin = MARGIN * (high - low) if high < inf else 0.0
    outside = (values < low - margin) | (values > high + margin)
    removed[f"{name} out of range"] = int(outside.sum())
    return np.where(outside, np.nan, values)


def upload_columns(
    table: FluxTable, logged: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, int]]:
    """The columns that hold anything, and how many values were removed for each cause."""
    columns = {name: table[name] for name in RANGES} | _measured_weather(table, logged)
    # Ours is a magnitude. AmeriFlux's has the sign of w'u', which is negative when momentum goes down.
    columns["TAU"] = np.where(table["W_U_COV"] > 0, table["TAU"], -table["TAU"])
    removed = {}
    for flux in (*_GRADED, "FH2O"):
        bad = (table[f"{flux}_SSITC_TEST"] == 2) & ~np.isnan(columns[flux])
        removed[f"{flux} of grade 2"] = int(bad.sum())
        columns[flux] = np.where(bad, np.nan, columns[flux])
    columns = {name: _in_range(name, values, removed) for name, values in columns.items()}
    columns["RH"] = columns["RH"].clip(0, 100)
    columns["VPD"] = vapour_pressure_deficit_hpa(columns["TA"], columns["RH"])
    # An empty column would wipe out whatever an earlier upload gave under that name.
    kept = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    return kept, {cause: count for cause, count in removed.items() if count}


def write_ameriflux(out: Path, config: Config, table: FluxTable, logged: Mapping[str, Floats]) -> Path:
    resolution = {30: "HH", 60: "HR"}.get(config.processing.period_minutes)
    if resolution is None:
        raise InputError("AmeriFlux takes periods of 30 or 60 minutes; replay with such a period_minutes")
    if not re.fullmatch(r"[A-Z]{2}-[A-Za-z0-9]{3}", config.site.id):
        log.warning("AmeriFlux wants the registered id, such as US-CRT, in the name; give it with --site-id")
    if config.processing.period_offset_minutes % config.processing.period_minutes:
        log.warning("these periods do not begin on the hour, which AmeriFlux may refuse")
    columns, removed = upload_columns(table, logged)
    if not columns:
        raise InputError("no period within these dates has a value to upload")
    if columns.keys().isdisjoint(("FC", "FCH4", "LE", "H")):
        log.warning("no FC, FCH4, LE or H is left, and AmeriFlux expects at least one")
    if removed:
        print("Removed: " + ", ".join(f"{count} {cause}" for cause, count in removed.items()))
    first, last = config.site.stamp(table.start_ns), config.site.stamp(table.end_ns)
    path = out / f"{config.site.id.replace('_', '-')}_{resolution}_{first}_{last}.csv"
    rows = (
        [
            config.site.stamp(end_ns - table.step_ns),
            config.site.stamp(end_ns),
            *(rounded(values[row]) for values in columns.values()),
        ]
        for row, end_ns in enumerate(table.ends_ns.tolist())
    )
    write_csv(path, ["TIMESTAMP_START", "TIMESTAMP_END", *columns], rows)
    return path
