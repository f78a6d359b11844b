"""The measured quantities that a station takes in, and the units that each may come in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.units import MOLAR_MASS_G
from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.eddy.samples import Measure as Measure

Scale = tuple[float, float]
"""Factor and offset that turn a value into SI units."""


DRY = "_MIXING_RATIO"
"""Ends the published name of a gas that is given per mole of dry air."""

_SPEED = {"m/s": (1.0, 0.0), "cm/s": (1e-2, 0.0), "mm/s": (1e-3, 0.0)}
_TEMPERATURE = {"K": (1.0, 0.0), "degC": (1.0, ZERO_CELSIUS_K)}
_PRESSURE = {
    "Pa": (1.0, 0.0),
    "hPa": (100.0, 0.0),
    "mbar": (100.0, 0.0),
    "kPa": (1000.0, 0.0),
    "Torr": (101325 / 760, 0.0),
}
_PERCENT = {"%": (1.0, 0.0)}
_IRRADIANCE = {"W/m2": (1.0, 0.0)}
_NUMBER = {"": (1.0, 0.0)}
MOLE_RATIOS = {
    "mol/mol": (1.0, 0.0),
    "%": (1e-2, 0.0),
    "mmol/mol": (1e-3, 0.0),
    "umol/mol": (1e-6, 0.0),
    "nmol/mol": (1e-9, 0.0),
}
_SPELLINGS = {
    "ppm": "umol/mol",
    "ppb": "nmol/mol",
    "c": "degC",
    "°c": "degC",
    "ms-1": "m/s",
    "wm-2": "W/m2",
    "umolm-2s-1": "umol/m2/s",
}


def _gas_units(gas: str) -> dict[str, Scale]:
    prefixes = {"": 1.0, "m": 1e-3, "u": 1e-6}
    molar = {f"{prefix}mol/m3": (factor, 0.0) for prefix, factor in prefixes.items()}
    mass = {f"{prefix}g/m3": (factor / MOLAR_MASS_G[gas], 0.0) for prefix, factor in prefixes.items()}
    return MOLE_RATIOS | molar | mass


@dataclass(frozen=True, slots=True)
class Quantity:
    """`belongs_to` says whose quantity it is: the sonic's, one analyser's, or the whole site's.

    `published` is the name and unit under which a slow reading of it goes out.
    """

    meaning: str
    units: Mapping[str, Scale]
    belongs_to: Literal["sonic", "analyser", "site"]
    published: tuple[str, str] | None = None


QUANTITIES: Mapping[str, Quantity] = {
    "u": Quantity("wind along the sonic's x axis", _SPEED, "sonic"),
    "v": Quantity("wind along the sonic's y axis", _SPEED, "sonic"),
    "w": Quantity("wind along the sonic's z axis", _SPEED, "sonic"),
    "sonic_temperature": Quantity("sonic temperature", _TEMPERATURE, "sonic"),
    "speed_of_sound": Quantity("speed of sound, in place of sonic temperature", _SPEED, "sonic"),
    "sonic_diagnostic": Quantity("sonic diagnostic; a sample is kept if it is 0", _NUMBER, "sonic"),
    "co2": Quantity("carbon dioxide", _gas_units("co2"), "analyser", ("CO2", "umol/mol")),
    "h2o": Quantity("water vapour", _gas_units("h2o"), "analyser", ("H2O", "mmol/mol")),
    "ch4": Quantity("methane", _gas_units("ch4"), "analyser", ("CH4", "nmol/mol")),
    "n2o": Quantity("nitrous oxide", _gas_units("n2o"), "analyser", ("N2O", "nmol/mol")),
    "nh3": Quantity("ammonia", _gas_units("nh3"), "analyser", ("NH3", "nmol/mol")),
    "irga_diagnostic": Quantity("the analyser's diagnostic word", _NUMBER, "analyser"),
    "signal_strength": Quantity("optical signal; high is clean", _PERCENT, "analyser"),
    "cell_temperature": Quantity("temperature in the analyser's cell", _TEMPERATURE, "analyser"),
    "cell_pressure": Quantity("pressure in the analyser's cell", _PRESSURE, "analyser"),
    "air_temperature": Quantity("air temperature", _TEMPERATURE, "site", ("TA", "degC")),
    "air_pressure": Quantity("air pressure", _PRESSURE, "site", ("PA", "kPa")),
    "relative_humidity": Quantity("relative humidity", _PERCENT, "site", ("RH", "%")),
    "shortwave_in": Quantity("incoming shortwave radiation", _IRRADIANCE, "site", ("SW_IN", "W/m2")),
    "net_radiation": Quantity("net radiation", _IRRADIANCE, "site", ("NETRAD", "W/m2")),
    "ppfd_in": Quantity("photon flux density", {"umol/m2/s": (1.0, 0.0)}, "site", ("PPFD_IN", "umol/m2/s")),
    "soil_heat_flux": Quantity("soil heat flux", _IRRADIANCE, "site", ("G", "W/m2")),
    "soil_temperature": Quantity("soil temperature", _TEMPERATURE, "site", ("TS", "degC")),
    "soil_water": Quantity("soil water content", _PERCENT | {"m3/m3": (100.0, 0.0)}, "site", ("SWC", "%")),
    "precipitation": Quantity(
        "precipitation in the record's interval", {"mm": (1.0, 0.0)}, "site", ("P", "mm")
    ),
    "battery_voltage": Quantity("the logger's supply", {"V": (1.0, 0.0)}, "site", ("BATTERY", "V")),
}


def standard_unit(quantity: str, unit: str) -> str:
    """`unit` as the table spells it, or a ValueError that lists the units the quantity may have."""
    units = QUANTITIES[quantity].units
    plain = unit.lower().replace("µ", "u").replace("μ", "u").replace("³", "3").replace("²", "2")
    plain = plain.replace("^", "").replace(" ", "")
    # Only lower case may stand for milli: "Mg/m3" and "mg/m3" differ by 1e9.
    if not unit.startswith("M"):
        for known in units:
            if plain == known.lower() or _SPELLINGS.get(plain) == known:
                return known
    choices = ", ".join(units) if any(units) else "no unit"
    raise ValueError(f"{unit!r} is not a unit of {quantity}; use {choices}")


def measure_of(unit: str, basis: Literal["dry", "wet"] | None) -> Measure | None:
    """How a gas in a standard unit is given; None for a mole ratio of unstated basis."""
    return basis if unit in MOLE_RATIOS else "density"


def to_si(quantity: str, unit: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Values in m/s, K, Pa, mol/mol or mol/m3. Percentages that are not gases stay percentages."""
    factor, offset = QUANTITIES[quantity].units[standard_unit(quantity, unit)]
    return values * factor + offset


def from_si(quantity: str, unit: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """The inverse of `to_si`."""
    factor, offset = QUANTITIES[quantity].units[standard_unit(quantity, unit)]
    return (values - offset) / factor
