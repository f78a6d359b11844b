"""Tell a column's quantity from its name, and its unit from its spelling or the size of its values."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fluxstation.drivers.units import GASES
from fluxstation.station.quantities import MOLE_RATIOS, QUANTITIES, standard_unit
from fluxstation.station.setup.data_files import DataKind

Basis = Literal["dry", "wet"]

_GAS_SUFFIX = r"d?(_?(dry|wet|conc|density|mixratio|molfrac|mixing_ratio|mole_fraction|li\d+\w*|irga|ec\d+))*"

FAST_NAMES: Mapping[str, str] = {
    "u": r"(aux_\d_)?(u|u_?x|wind_[ux]|x)(_sonic)?",
    "v": r"(aux_\d_)?(v|u_?y|wind_[vy]|y)(_sonic)?",
    "w": r"(aux_\d_)?(w|u_?z|wind_[wz]|z)(_sonic)?",
    "sonic_temperature": r"(aux_\d_)?(ts|t_?sonic|t_?son|sonic_?t(emp(erature)?)?|ts_sonic|t)",
    "speed_of_sound": r"(aux_\d_)?(sos|speed_of_sound)",
    "sonic_diagnostic": r"diag_(csat\w*|sonic)|sonic_diag|sa_diag|anemometer_diagnostics",
    **{gas: gas + _GAS_SUFFIX for gas in GASES},
    "irga_diagnostic": r"diag_irga|irga_diag|ga_diag(_code)?|diagnostic_value",
    "signal_strength": r"(average|co2)_signal_strength",
    "cell_temperature": r"t_cell|cell_(t|temp|temperature|tmpr)",
    "cell_pressure": r"press_cell|p_cell|cell_(p|press|pressure)|total_pressure",
    "air_pressure": r"press|pressure|pa|amb_press|air_pressure|press_box",
}
WEATHER_NAMES: Mapping[str, str] = {
    "air_temperature": r"ta|air_?t[ck]?|t_?air|air_temp(erature)?|t_hmp",
    "air_pressure": r"pa|bp|baro|press|pressure|air_pressure",
    "relative_humidity": r"rh|rh_hmp|relative_humidity",
    "shortwave_in": r"sw_?in|rg",
    "net_radiation": r"netrad|rn|r_?net",
    "ppfd_in": r"ppfd(_in)?|par",
    "soil_heat_flux": r"shf|g",
    "soil_temperature": r"ts|t_?soil",
    "soil_water": r"swc|vwc",
    "precipitation": r"p_rain|rain|precip(itation)?",
    "battery_voltage": r"batt_?v(olt)?|vin",
}

_VAGUE = ("t", "x", "y", "z", "g", "press_box")
_UNIT_IN_NAME = re.compile(r"\s*[(\[].*[)\]]$|_(m/s|degc|ppm|ppb|ppt|kpa|hpa|mm)(?=_|$)", re.I)
_QUALIFIER = re.compile(r"(_\d+_\d+_\d+)?(_(avg|tot|min))?$")
_SPELLINGS = {"ppt": "mmol/mol", "celsius": "degC", "kelvin": "K", "volts": "V", "mb": "mbar"}

# The first unit whose bound lies above the median. Mole ratios are taken before densities of like size.
_TEMPERATURE = ((150, "degC"), (np.inf, "K"))
_PRESSURE = ((150, "kPa"), (1500, "hPa"), (np.inf, "Pa"))
_BY_SIZE = {
    "sonic_temperature": _TEMPERATURE,
    "cell_temperature": _TEMPERATURE,
    "air_temperature": _TEMPERATURE,
    "soil_temperature": _TEMPERATURE,
    "air_pressure": _PRESSURE,
    "cell_pressure": _PRESSURE,
    "co2": ((50, "mmol/m3"), (580, "umol/mol"), (np.inf, "mg/m3")),
    "h2o": ((50, "mmol/mol"), (2000, "mmol/m3"), (np.inf, "umol/mol")),
    "ch4": ((0.5, "mmol/m3"), (500, "umol/mol"), (np.inf, "nmol/mol")),
    "n2o": ((50, "umol/mol"), (np.inf, "nmol/mol")),
    "nh3": ((np.inf, "nmol/mol"),),
    "soil_water": ((1, "m3/m3"), (np.inf, "%")),
}


@dataclass(frozen=True, slots=True)
class Found:
    """A column. `instrument` is the metadata's name for its source, and `doubts` are what was guessed."""

    quantity: str
    position: int
    unit: str | None = None
    basis: Basis | None = None
    instrument: str = ""
    doubts: tuple[str, ...] = ()

    @property
    def is_density(self) -> bool:
        return self.quantity in GASES and self.unit not in MOLE_RATIOS


def known_unit(quantity: str, written: str) -> str | None:
    """Loggers write mg/(m^3), mg m-3, Deg C and more."""
    plain = re.sub(r"[()\[\]^]", "", written).strip()
    plain = re.sub(r"\s+([a-z]+)-(\d)", lambda power: f"/{power[1]}{power[2].strip('1')}", plain)
    with suppress(ValueError):
        return standard_unit(quantity, _SPELLINGS.get(plain.lower(), plain))
    return None


def completed(kind: DataKind, found: Found) -> Found:
    """With a unit and, for a mole ratio, a basis."""
    quantity, name, doubts = found.quantity, kind.file.names[found.position], found.doubts
    if "" in QUANTITIES[quantity].units:
        return found
    in_name = _UNIT_IN_NAME.search(name)
    spellings = (kind.file.units[found.position], in_name[0].lstrip("_") if in_name else "")
    unit = found.unit or next(filter(None, (known_unit(quantity, each) for each in spellings)), None)
    if unit is None:
        values = kind.first_values(found.position)
        median = np.median(values) if len(values) else 0.0
        sizes = _BY_SIZE.get(quantity, ((np.inf, next(iter(QUANTITIES[quantity].units))),))
        unit = next(each for bound, each in sizes if median < bound)
        if quantity != "signal_strength":
            written = f" in {spellings[0][:20]!r}" * bool(spellings[0])
            doubts += (f"the unit, for values of about {median:.5g}{written}",)
    basis = found.basis
    if quantity not in GASES or unit not in MOLE_RATIOS:
        basis = None
    elif basis is None and re.search(rf"dry|mix|{quantity}d\b", name, re.I):
        basis = "dry"
    elif basis is None and re.search(r"wet|frac", name, re.I):
        basis = "wet"
    elif basis is None:
        basis, doubts = "dry", (*doubts, 'per mole of dry air; else basis = "wet"')
    return replace(found, unit=unit, basis=basis, doubts=doubts)


def by_names(kind: DataKind, patterns: Mapping[str, str]) -> list[Found]:
    """Every column whose name is a usual one for a quantity."""
    found = []
    for position, name in enumerate(kind.file.names):
        bare = re.sub(r"[^a-z0-9]+", "_", _UNIT_IN_NAME.sub("", name).lower()).strip("_")
        # In a fast table, Ux_Avg would be a slow mean and no sample.
        bare = bare if patterns is FAST_NAMES else _QUALIFIER.sub("", bare)
        for quantity, pattern in patterns.items():
            if re.fullmatch(pattern, bare):
                doubts = (f"that this is {quantity}",) * (bare in _VAGUE)
                found.append(completed(kind, Found(quantity, position, doubts=doubts)))
    if any(column.quantity == "co2" and column.unit == "mg/m3" for column in found):
        # The size of the values cannot tell g/m3 from mmol/mol, but an analyser gives both gases alike.
        for at, column in enumerate(found):
            if column.quantity == "h2o" and any(doubt.startswith("the unit") for doubt in column.doubts):
                unit = "g/m3" if column.unit == "mmol/mol" else column.unit
                found[at] = completed(kind, Found("h2o", column.position, unit, doubts=column.doubts[:1]))
    return sorted(found, key=lambda column: len(column.doubts))
