"""From means and covariances to corrected fluxes, in one pass with no iteration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fluxstation.processing.eddy.air import (
    Air,
    moist_air,
    molar_volume,
    saturation_pressure,
    standard_pressure,
)
from fluxstation.processing.eddy.constants import (
    DRY_AIR_MOLAR_MASS,
    GRAVITY,
    SONIC_HUMIDITY,
    VON_KARMAN,
    WATER_MOLAR_MASS,
)
from fluxstation.processing.eddy.learned import local_factors
from fluxstation.processing.eddy.samples import Weather
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.spectral import analytic_factors
from fluxstation.processing.eddy.statistics import GasScalar, Scalar, Statistics


@dataclass(frozen=True, slots=True)
class Flux:
    """`per_covariance` turns a covariance with w, or its error, into the flux's unit.

    Only a learned spectral factor has a `spectral_range`.
    """

    value: float
    uncorrected: float
    spectral_factor: float
    per_covariance: float
    spectral_range: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Fluxes:
    """Momentum [kg m-1 s-2, a magnitude], heat [W m-2] and gases [mol m-2 s-1]; upward is positive.

    `stability` is (z − d)/L. It and L are NaN without a heat flux.
    """

    air: Air
    momentum: Flux
    heat: Flux | None
    gases: Mapping[str, Flux]
    friction_velocity: float
    obukhov_length_m: float
    stability: float

    @property
    def temperature_scale_k(self) -> float:
        """H / (ρ c_p u*), which has the sign of H."""
        heat = self.heat.value if self.heat else math.nan
        return ratio(heat, self.air.heat_capacity_j_m3_k * self.friction_velocity)


def ratio(numerator: float, denominator: float) -> float:
    """NaN where the denominator is zero."""
    return numerator / denominator if denominator else math.nan


def obukhov_length(temperature_k: float, pressure_pa: float, friction_velocity: float, w_t: float) -> float:
    """[m], from the kinematic heat flux `w_t` [K m s-1] and potential temperature (Stull 1988)."""
    potential_k = temperature_k * (1e5 / pressure_pa) ** 0.286
    return ratio(-potential_k * friction_velocity**3, VON_KARMAN * GRAVITY * w_t)


def mole_fraction(gas: GasScalar, air: Air) -> float:
    """The mean, in mol per mol of moist air."""
    return gas.mean * {"dry": 1 - air.water_fraction, "wet": 1.0, "density": air.molar_volume_m3}[gas.measure]


def corrected_fluxes(setup: Setup, statistics: Statistics, weather: Weather) -> Fluxes | None:
    """None if neither the sonic nor `weather` gives a temperature.

    An open-path gas is left out if there is no heat flux for its density correction.
    """
    sonic = statistics.sonic_temperature
    if (temperature_k := _temperature(statistics, weather)) is None:
        return None
    air = _air(setup, statistics, weather, temperature_k)
    raw_friction = statistics.friction_velocity
    length = obukhov_length(temperature_k, air.pressure_pa, raw_friction, sonic.covariance if sonic else 0.0)
    stability = ratio(setup.effective_height_m, length)
    factors = analytic_factors(
        setup, statistics.wind_speed, 0.0 if math.isnan(stability) else stability, air.temperature_k
    )

    stress = air.density * raw_friction**2
    momentum = Flux(stress * factors.momentum, stress, factors.momentum, air.density)
    water = statistics.gases.get("h2o")
    heat = _heat_flux(sonic, water, air, factors.heat) if sonic else None
    w_t = heat.value / air.heat_capacity_j_m3_k if heat else math.nan

    gases: dict[str, Flux] = {}
    # Water goes first, since the others' density corrections need its flux.
    for name in sorted(statistics.gases, key=lambda name: name != "h2o"):
        gas, factor = statistics.gases[name], factors.gases[name]
        spread = None
        if responses := setup.gases[name].responses:
            humidity = relative_humidity(setup, statistics, weather)
            local = local_factors(responses, statistics.wind_speed, stability, humidity)
            # They are relative to the measured heat flux, which has losses of its own.
            factor, low, high = (factors.heat * each for each in local)
            spread = low, high
        scale = _per_covariance(gas, air)
        value = factor * scale * gas.covariance
        if gas.measure != "dry":
            expansion = w_t / air.temperature_k if setup.gases[name].analyser.open_path else 0.0
            evaporation = gases["h2o"].value if "h2o" in gases else 0.0
            value = _with_density_terms(name, value, gas.mean * scale, expansion, evaporation, air)
        if math.isfinite(value):
            gases[name] = Flux(value, scale * gas.covariance, factor, scale, spread)

    friction = raw_friction * math.sqrt(factors.momentum)
    length = obukhov_length(air.temperature_k, air.pressure_pa, friction, w_t)
    return Fluxes(air, momentum, heat, gases, friction, length, ratio(setup.effective_height_m, length))


def relative_humidity(setup: Setup, statistics: Statistics, weather: Weather) -> float:
    """In per cent, from a probe or else the analyser; NaN without either."""
    if weather.relative_humidity is not None:
        return min(weather.relative_humidity, 100.0)
    if "h2o" not in statistics.gases or (temperature_k := _temperature(statistics, weather)) is None:
        return math.nan
    return min(_air(setup, statistics, weather, temperature_k).relative_humidity, 100.0)


def _temperature(statistics: Statistics, weather: Weather) -> float | None:
    sonic = statistics.sonic_temperature
    return weather.temperature_k or (sonic.mean if sonic else None)


def _air(setup: Setup, statistics: Statistics, weather: Weather, temperature_k: float) -> Air:
    pressure_pa = weather.pressure_pa or standard_pressure(setup.altitude_m)
    if (water := statistics.gases.get("h2o")) is None:
        fraction = (weather.relative_humidity or 0.0) / 100 * saturation_pressure(temperature_k) / pressure_pa
    elif water.measure == "density":
        fraction = water.mean * molar_volume(temperature_k, pressure_pa)
    else:
        fraction = water.mean / (1 + water.mean) if water.measure == "dry" else water.mean
    return moist_air(temperature_k, pressure_pa, fraction, sonic=weather.temperature_k is None)


def _per_covariance(gas: GasScalar, air: Air) -> float:
    return 1 / {"dry": air.dry_molar_volume_m3, "wet": air.molar_volume_m3, "density": 1.0}[gas.measure]


def _heat_flux(sonic: Scalar, water: GasScalar | None, air: Air, factor: float) -> Flux:
    """Less the part of sonic temperature that is humidity (Schotanus et al. 1983; van Dijk et al. 2004)."""
    evaporation_kg = water.covariance * _per_covariance(water, air) * WATER_MOLAR_MASS if water else 0.0
    w_t = (1 - SONIC_HUMIDITY * air.specific_humidity) * sonic.covariance
    w_t -= SONIC_HUMIDITY * sonic.mean * evaporation_kg / air.density
    capacity = air.heat_capacity_j_m3_k
    return Flux(factor * capacity * w_t, capacity * sonic.covariance, factor, capacity)


def _with_density_terms(
    name: str, flux: float, molar_density: float, expansion_m_s: float, evaporation: float, air: Air
) -> float:
    """Add what thermal expansion and dilution by water vapour hide (Webb et al. 1980).

    `expansion_m_s` is cov(w, T)/T, and `evaporation` the final water flux [mol m-2 s-1].
    """
    dry, vapour = air.dry_density / DRY_AIR_MOLAR_MASS, air.vapour_density / WATER_MOLAR_MASS
    flux += molar_density * expansion_m_s
    if name == "h2o":
        return flux * (1 + vapour / dry)
    return flux + molar_density * evaporation / (dry + vapour)
