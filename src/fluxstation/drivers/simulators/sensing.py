"""From the air as it is to what instruments measure."""

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.simulators.device import Air
from fluxstation.drivers.simulators.streaming import Floats

_GAS_CONSTANT = 8.314
_WATER_TO_AIR_MASS = 18.02 / 28.97


def sonic(air: Air, times_s: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Wind (m/s, a column an axis), sonic temperature (K), and where they are unknown and stand at rest."""
    wind = np.column_stack([air.sample(axis, times_s) for axis in "uvw"])
    temperature = air.sample("sonic_temperature", times_s)
    unknown = np.isnan(wind.sum(axis=1) + temperature)
    return np.where(unknown[:, None], 0.0, wind), np.where(unknown, 288.15, temperature), unknown


def dry_share(air: Air, times_s: Floats, point: str | None = None) -> Floats:
    """Moles of dry air in a mole of moist air, which turns a dry mole ratio into a wet one."""
    return 1 / (1 + np.nan_to_num(air.sample("h2o", times_s, point)))


def pressure(air: Air, times_s: Floats) -> Floats:
    """Air pressure in Pa; the standard atmosphere where it is unknown."""
    return np.nan_to_num(air.sample("air_pressure", times_s), nan=101325.0)


def temperature(air: Air, times_s: Floats) -> Floats:
    """True air temperature in K, with its fast fluctuations wherever the sonic temperature is known.

    T = Ts / (1 + 0.51 q), with q the specific humidity (Schotanus et al. 1983).
    """
    mass_ratio = np.nan_to_num(air.sample("h2o", times_s)) * _WATER_TO_AIR_MASS
    fast = air.sample("sonic_temperature", times_s) / (1 + 0.51 * mass_ratio / (1 + mass_ratio))
    if not np.isnan(fast).any():
        return fast
    return np.where(np.isnan(fast), np.nan_to_num(air.sample("air_temperature", times_s), nan=288.15), fast)


def molar_density(pressure_pa: Floats, temperature_k: Floats) -> Floats:
    """Moles of moist air in a cubic metre."""
    return pressure_pa / (_GAS_CONSTANT * temperature_k)
