"""Properties of moist air, from period means."""

import math
from dataclasses import dataclass

from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.eddy.constants import (
    DRY_AIR_GAS_CONSTANT,
    GAS_CONSTANT,
    SONIC_HUMIDITY,
    VAPOUR_GAS_CONSTANT,
    WATER_MOLAR_MASS,
)


@dataclass(frozen=True, slots=True)
class Air:
    """Densities are in kg m-3. `water_fraction` is mol per mol of moist air, and 0 where unknown."""

    temperature_k: float
    pressure_pa: float
    molar_volume_m3: float
    water_fraction: float
    vapour_density: float
    dry_density: float
    vapour_pressure_pa: float
    saturation_pressure_pa: float
    heat_capacity_j_m3_k: float

    @property
    def density(self) -> float:
        return self.dry_density + self.vapour_density

    @property
    def specific_humidity(self) -> float:
        return self.vapour_density / self.density

    @property
    def dry_molar_volume_m3(self) -> float:
        return self.molar_volume_m3 * self.pressure_pa / (self.pressure_pa - self.vapour_pressure_pa)

    @property
    def relative_humidity(self) -> float:
        """In per cent, and not capped."""
        return 100 * self.vapour_pressure_pa / self.saturation_pressure_pa

    @property
    def dew_point_k(self) -> float:
        """The Magnus formula with the coefficients of Buck (1981); NaN in dry air."""
        y = math.log(self.vapour_pressure_pa / 611) if self.vapour_pressure_pa > 0 else math.nan
        return ZERO_CELSIUS_K + 240.97 * y / (17.502 - y)


def standard_pressure(altitude_m: float) -> float:
    """[Pa] (Campbell and Norman 1998)."""
    return 101300 * math.exp(-altitude_m / 8200)


def molar_volume(temperature_k: float, pressure_pa: float) -> float:
    """Of an ideal gas [m3 mol-1]."""
    return GAS_CONSTANT * temperature_k / pressure_pa


def latent_heat(temperature_k: float) -> float:
    """Of vaporisation [J mol-1]."""
    return 1000 * (3147.5 - 2.37 * temperature_k) * WATER_MOLAR_MASS


def saturation_pressure(temperature_k: float) -> float:
    """Over water [Pa]."""
    return math.exp(77.345 + 0.0057 * temperature_k - 7235 / temperature_k - 8.2 * math.log(temperature_k))


def moist_air(temperature_k: float, pressure_pa: float, water_fraction: float, *, sonic: bool) -> Air:
    """With `sonic`, the temperature is a sonic one and is corrected for humidity in two steps.

    The molar volume stays at the temperature given, as in EddyPro.
    """
    volume = molar_volume(temperature_k, pressure_pa)
    vapour = water_fraction * WATER_MOLAR_MASS / volume

    def dry_density(at_k: float) -> float:
        return (pressure_pa - vapour * VAPOUR_GAS_CONSTANT * at_k) / (DRY_AIR_GAS_CONSTANT * at_k)

    def corrected(guess_k: float) -> float:
        specific_humidity = vapour / (dry_density(guess_k) + vapour)
        return temperature_k / (1 + SONIC_HUMIDITY * specific_humidity) if sonic else temperature_k

    first_k = corrected(temperature_k)
    final_k = corrected(first_k)
    dry = dry_density(first_k)
    vapour_pressure, saturation = vapour * VAPOUR_GAS_CONSTANT * first_k, saturation_pressure(first_k)
    humidity, celsius = min(100 * vapour_pressure / saturation, 100), final_k - ZERO_CELSIUS_K
    dry_heat = 1005 + (first_k - ZERO_CELSIUS_K + 23.12) ** 2 / 3364
    vapour_heat = 1859 + 0.13 * humidity + (0.193 + 0.0056 * humidity) * celsius
    vapour_heat += (0.001 + 0.00005 * humidity) * celsius**2
    capacity = dry * dry_heat + vapour * vapour_heat
    return Air(
        final_k, pressure_pa, volume, water_fraction, vapour, dry, vapour_pressure, saturation, capacity
    )
