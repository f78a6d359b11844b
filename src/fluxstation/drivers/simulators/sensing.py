"""From the air as it is to what instruments measure."""

import math

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators.device import Air
from fluxstation.drivers.units import ZERO_CELSIUS_K

_GAS_CONSTANT = 8.314
_MOLAR_MASS_G = {"co2": 44.01, "h2o": 18.02, "ch4": 16.04, "n2o": 44.01, "nh3": 17.03}
_STANDARD_K = 288.15
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_MOLE_RATIOS = {f"{prefix}mol/mol": factor for prefix, factor in _PREFIXES.items()} | {
    "%": 1e-2,
    "ppm": 1e-6,
    "ppb": 1e-9,
}
_UNITS = {
    **dict.fromkeys(("", "%", "m/s", "K", "Pa", "W/m2", "umol/m2/s", "mm", "V"), (1.0, 0.0)),
    **dict.fromkeys(("hPa", "mbar"), (100.0, 0.0)),
    "kPa": (1000.0, 0.0),
    "cm/s": (0.01, 0.0),
    "degC": (1.0, ZERO_CELSIUS_K),
}


def sonic(air: Air, times_s: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Wind (m/s, a column an axis), sonic temperature (K), and where they are unknown and stand at rest."""
    wind = np.column_stack([air.sample(axis, times_s) for axis in "uvw"])
    temperature = air.sample("sonic_temperature", times_s)
    unknown = np.isnan(wind.sum(axis=1) + temperature)
    return np.where(unknown[:, None], 0.0, wind), np.where(unknown, _STANDARD_K, temperature), unknown


def dry_share(air: Air, times_s: Floats, point: str | None = None) -> Floats:
    """Moles of dry air in a mole of moist air, which turns a dry mole ratio into a wet one."""
    return 1 / (1 + np.nan_to_num(air.sample("h2o", times_s, point)))


def pressure(air: Air, times_s: Floats) -> Floats:
    """Air pressure in Pa; the standard atmosphere where it is unknown."""
    return np.nan_to_num(air.sample("air_pressure", times_s), nan=101325.0)


def temperature(air: Air, times_s: Floats) -> Floats:
    """True air temperature in K; the standard atmosphere's where it is unknown."""
    return np.nan_to_num(air.sample("air_temperature", times_s), nan=_STANDARD_K)


def molar_density(pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """Moles of moist air in a cubic metre."""
    return pressure_pa / (_GAS_CONSTANT * temperature_k)


def gas_as(air: Air, gas: str, measure: str | None, times_s: Floats, point: str | None = None) -> Floats:
    """In mol/mol if `measure` is "dry" or "wet", and otherwise as a density in mol/m3."""
    values = air.sample(gas, times_s, point)
    if measure != "dry":
        values = values * dry_share(air, times_s, point)
    if measure not in ("dry", "wet"):
        values = values * molar_density(pressure(air, times_s), temperature(air, times_s))
    return values


def reading(air: Air, channel: Channel, times_s: Floats, point: str | None = None) -> Floats:
    """What a channel that is named as a quantity reads, in its own unit; NaN for one in an unknown unit."""
    unit = channel.unit
    if channel.name not in _MOLAR_MASS_G:
        factor, offset = _UNITS.get(unit, (math.nan, 0.0))
        return (air.sample(channel.name, times_s, point) - offset) / factor
    values = gas_as(air, channel.name, channel.basis, times_s, point)
    if channel.basis:
        return values / _MOLE_RATIOS.get(unit, math.nan)
    amount = unit.removesuffix("/m3")
    grams = _MOLAR_MASS_G[channel.name] if amount.endswith("g") else 1.0
    return values * grams / _PREFIXES.get(amount.removesuffix("mol").removesuffix("g"), math.nan)
