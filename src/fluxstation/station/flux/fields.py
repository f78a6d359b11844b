"""The chain's results under their published names and units."""

import math
from collections.abc import Mapping

import numpy as np

from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.eddy.air import Air, latent_heat, molar_volume
from fluxstation.processing.eddy.chain import Outcome, Quality
from fluxstation.processing.eddy.corrections import Flux, Fluxes, mole_fraction, ratio
from fluxstation.processing.eddy.quality import MOMENTUM
from fluxstation.processing.eddy.rotation import wind_direction
from fluxstation.processing.eddy.samples import TEMPERATURE
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.statistics import GasScalar, Statistics
from fluxstation.station.config.station import Config
from fluxstation.station.flux.conditions import Conditions
from fluxstation.station.flux.variables import FETCH_PERCENTAGES, GAS_NAMES, SONIC_NAMES, WEATHER
from fluxstation.station.quantities import from_si
from fluxstation.station.results import Value

Fields = dict[str, Value | None]

_MM_H_PER_MOL_M2_S = 64.8


def condition_fields(config: Config, conditions: Conditions) -> Fields:
    """What is known even without any wind."""
    fields: Fields = {
        name: float(from_si(quantity, unit, np.array(value)))
        for quantity, (name, unit) in WEATHER.items()
        if (value := conditions.means.get(("", quantity))) is not None
    }
    fields["TA_SOURCE"] = conditions.sources.get("air_temperature")
    fields["PA_SOURCE"] = conditions.sources.get("air_pressure")
    for gas, analyser in config.gases.items():
        fields[f"{gas.upper()}_SIGNAL_STRENGTH"] = conditions.means.get((analyser, "signal_strength"))
    return fields


def wind_fields(setup: Setup, statistics: Statistics) -> Fields:
    """What the sonic alone gives."""
    covariance = statistics.wind_covariance
    fields: Fields = {
        "WS": statistics.wind_speed,
        "WD": wind_direction(statistics.mean_wind, setup.sonic.bearing_deg),
        "YAW": statistics.rotation.yaw_deg,
        "PITCH": statistics.rotation.pitch_deg,
        "ROTATION": statistics.rotation.method,
        "TKE": covariance.trace() / 2,
        "W_U_COV": covariance[0, 2],
        "W_V_COV": covariance[1, 2],
    }
    for axis, name in enumerate("UVW"):
        fields[f"{name}_UNROTATED"] = statistics.mean_wind[axis]
        fields[f"{name}_SIGMA"] = statistics.wind_sigma(axis)
    if sonic := statistics.sonic_temperature:
        fields["T_SONIC"] = sonic.mean - ZERO_CELSIUS_K
        fields["T_SONIC_SIGMA"] = math.sqrt(sonic.variance)
        fields["W_T_SONIC_COV"] = sonic.covariance
    return fields


def flux_fields(
    config: Config,
    statistics: Statistics,
    fluxes: Fluxes,
    conditions: Conditions,
    quality: Mapping[str, Quality],
) -> Fields:
    """The fluxes, the gases and the air. A running flux has no `quality`."""
    fields: Fields = {
        "USTAR": fluxes.friction_velocity,
        "USTAR_FLAG": fluxes.friction_velocity < config.processing.ustar_threshold_m_s,
        "MO_LENGTH": fluxes.obukhov_length_m,
        "ZL": fluxes.stability,
        "T_STAR": fluxes.temperature_scale_k,
    }
    fields |= _air(fluxes.air, conditions, "h2o" in statistics.gases)
    fields |= _flux("TAU", fluxes.momentum, quality.get(MOMENTUM))
    if fluxes.heat:
        fields |= _flux("H", fluxes.heat, quality.get(TEMPERATURE))
    for gas, flux in fluxes.gases.items():
        fields |= _flux(GAS_NAMES[gas].flux, flux, quality.get(gas), GAS_NAMES[gas].per_mol)
        fields |= _spectral_method(GAS_NAMES[gas].flux, flux)
    if water := fluxes.gases.get("h2o"):
        joules_per_mol = latent_heat(fluxes.air.temperature_k)
        fields |= _flux("LE", water, quality.get("h2o"), joules_per_mol)
        fields["ET"] = water.value * _MM_H_PER_MOL_M2_S
        fields["BOWEN_RATIO"] = (
            ratio(fluxes.heat.value, water.value * joules_per_mol) if fluxes.heat else None
        )
    for gas, scalar in statistics.gases.items():
        cell_k, cell_pa = (
            conditions.means.get((config.gases[gas], each)) for each in ("cell_temperature", "cell_pressure")
        )
        cell = config.instruments[config.gases[gas]].spec.analyser
        volume = molar_volume(cell_k, cell_pa) if cell_k and cell_pa and cell and not cell.open_path else None
        fields |= _gas(gas, scalar, fluxes.air, volume or fluxes.air.molar_volume_m3)
        fields[f"{gas.upper()}_LAG"] = scalar.lag.samples / config.processing.rate_hz
    return fields


def period_fields(setup: Setup, outcome: Outcome) -> Fields:
    """What only the closing pass over a whole period gives."""
    fields: Fields = {"RECORDS_USED": outcome.counts["w"], "WS_MAX": outcome.max_speed_m_s}
    for series, count in outcome.counts.items():
        name = SONIC_NAMES.get(series, series.upper())
        fields[f"{name}_MISSING"] = 100 * max(setup.nominal_count - count, 0) / setup.nominal_count
        fields[f"{name}_SPIKES"] = outcome.spikes.get(series)
    fields |= {f"{SONIC_NAMES[series]}_ITC": each for series, each in outcome.turbulence_test.items()}
    if footprint := outcome.footprint:
        fields["FETCH_MODEL"] = "kormann_meixner"
        fields["FETCH_MAX"] = footprint.peak_m
        fields |= {f"FETCH_{share}": each for share, each in footprint.distances_m(FETCH_PERCENTAGES).items()}
    return fields


def _flux(name: str, flux: Flux, quality: Quality | None, factor: float = 1.0) -> Fields:
    fields: Fields = {
        name: flux.value * factor,
        f"{name}_UNCORRECTED": flux.uncorrected * factor,
        f"{name}_SCF": flux.spectral_factor,
    }
    if quality:
        fields[f"{name}_SSITC_TEST"] = quality.grade
        fields[f"{name}_STATIONARITY"] = quality.stationarity
        fields[f"{name}_RANDUNC"] = quality.random_error * factor
        fields[f"{name}_DETECTION_LIMIT"] = quality.detection_limit * factor
    return fields


def _spectral_method(name: str, flux: Flux) -> Fields:
    if flux.spectral_range is None:
        return {f"{name}_SCF_METHOD": "analytic"}
    low, high = flux.spectral_range
    return {f"{name}_SCF_METHOD": "local", f"{name}_SCF_LOW": low, f"{name}_SCF_HIGH": high}


def _gas(gas: str, scalar: GasScalar, air: Air, volume_m3: float) -> Fields:
    name, per_mol, fraction = gas.upper(), GAS_NAMES[gas].per_mol, mole_fraction(scalar, air)
    as_ratio = per_mol * (air.molar_volume_m3 if scalar.measure == "density" else 1.0)
    return {
        name: fraction * per_mol,
        f"{name}_MIXING_RATIO": fraction / (1 - air.water_fraction) * per_mol,
        f"{name}_MOLAR_DENSITY": 1e3 * fraction / volume_m3,
        f"{name}_MEASURE": scalar.measure,
        f"{name}_LAG_IS_DEFAULT": scalar.lag.is_default,
        f"{name}_SIGMA": math.sqrt(scalar.variance) * as_ratio,
        f"W_{name}_COV": scalar.covariance * as_ratio,
    }


def _air(air: Air, conditions: Conditions, from_analyser: bool) -> Fields:
    fields: Fields = {
        "TA": air.temperature_k - ZERO_CELSIUS_K,
        "TA_SOURCE": conditions.sources.get("air_temperature", "sonic"),
        "PA": air.pressure_pa / 1000,
        "PA_SOURCE": conditions.sources.get("air_pressure", "altitude"),
        "SATURATION_PRESSURE": air.saturation_pressure_pa / 100,
        "AIR_DENSITY": air.density,
        "AIR_HEAT_CAPACITY": air.heat_capacity_j_m3_k / air.density,
        "AIR_MOLAR_VOLUME": air.molar_volume_m3,
    }
    # A humidity probe drifts less than a gas analyser, so RH and VPD come from it where there is one.
    probe = conditions.weather.relative_humidity
    if from_analyser or probe is not None:
        humidity = min(air.relative_humidity if probe is None else probe, 100.0)
        fields |= {
            "RH": humidity,
            "VPD": air.saturation_pressure_pa * (1 - humidity / 100) / 100,
            "VAPOUR_PRESSURE": air.vapour_pressure_pa / 100,
            "VAPOUR_DENSITY": air.vapour_density,
            "SPECIFIC_HUMIDITY": air.specific_humidity,
            "T_DEW": air.dew_point_k - ZERO_CELSIUS_K,
        }
    return fields
