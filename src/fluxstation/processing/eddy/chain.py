"""The whole calculation for one period. Each step is a function that can also be called alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fluxstation.processing.eddy.corrections import Fluxes, corrected_fluxes
from fluxstation.processing.eddy.footprint import Footprint, kormann_meixner
from fluxstation.processing.eddy.quality import DISCARD, MOMENTUM, developed_turbulence, grade, stationarity
from fluxstation.processing.eddy.random_error import covariance_errors
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, Samples, Weather
from fluxstation.processing.eddy.screening import Screened, screen
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.shortfalls import (
    count_present,
    gas_shortfall,
    temperature_shortfall,
    wind_shortfall,
)
from fluxstation.processing.eddy.statistics import Statistics
from fluxstation.processing.eddy.turbulence import Turbulence, turbulence

# Means that pass the absolute limits, but are what a unit wrong by a factor of 1000 gives.
_CREDIBLE_HUMIDITY_PERCENT = (0.5, 200.0)
_CREDIBLE_N2O = 100e-6


@dataclass(frozen=True, slots=True)
class Quality:
    """One flux's 0-1-2 grade, its stationarity figure [%], and its random error in its own unit."""

    grade: int
    stationarity: int
    random_error: float


@dataclass(frozen=True, slots=True)
class Outcome:
    """As much as the data allowed. `problems` says what is wrong with "wind" or with a scalar.

    `counts` are of good samples. `quality` is keyed by MOMENTUM, TEMPERATURE (for heat) and gas.
    """

    counts: Mapping[str, int]
    spikes: Mapping[str, int]
    problems: Mapping[str, str]
    max_speed_m_s: float = math.nan
    turbulence: Turbulence | None = None
    fluxes: Fluxes | None = None
    quality: Mapping[str, Quality] = field(default_factory=dict)
    turbulence_test: Mapping[str, int] = field(default_factory=dict)
    footprint: Footprint | None = None


def process_period(setup: Setup, samples: Samples, weather: Weather | None = None) -> Outcome:
    """Screen, rotate, find lags, correct and grade. Poor data give `problems`, never an exception."""
    screened = screen(setup, samples)
    counts = dict.fromkeys(WIND, count_present(screened.wind[2]))
    counts[TEMPERATURE] = count_present(screened.sonic_temperature)
    for name in setup.gases:
        counts[name] = max(map(count_present, screened.gases.get(name, {}).values()), default=0)
    w = screened.wind[2]
    if not setup.enough(counts["w"], setup.nominal_count) or np.fmin.reduce(w) == np.fmax.reduce(w):
        return Outcome(counts, screened.spikes, {"wind": wind_shortfall(setup, samples, screened)})

    found = turbulence(setup, screened)
    fluxes = corrected_fluxes(setup, found.statistics, weather or Weather())
    fastest = math.sqrt(np.fmax.reduce(np.einsum("ij,ij->j", screened.wind, screened.wind)))
    problems = _problems(setup, samples, screened, found, fluxes)
    outcome = Outcome(counts, screened.spikes, problems, fastest, found, fluxes)
    if fluxes is None:
        return outcome

    speed = found.statistics.wind_speed
    test = developed_turbulence(found.statistics, fluxes, setup.latitude_deg)
    quality = _quality(setup, found, fluxes, test)
    for name in fluxes.gases:
        if name in problems or lacks_water_term(found.statistics, fluxes, name):
            quality[name] = replace(quality[name], grade=DISCARD)
    footprint = kormann_meixner(setup.effective_height_m, speed, fluxes.friction_velocity, fluxes.stability)
    return replace(outcome, quality=quality, turbulence_test=test, footprint=footprint)


def lacks_water_term(statistics: Statistics, fluxes: Fluxes, gas: str) -> bool:
    """Whether a gas's flux needed a water flux for its density correction, and had none."""
    return statistics.gases[gas].measure != "dry" and "h2o" not in fluxes.gases


def _quality(setup: Setup, found: Turbulence, fluxes: Fluxes, test: Mapping[str, int]) -> dict[str, Quality]:
    every = {MOMENTUM: fluxes.momentum, TEMPERATURE: fluxes.heat, **fluxes.gases}
    scales = {name: flux.per_covariance for name, flux in every.items() if flux}
    partners = {name: found.series["u" if name == MOMENTUM else name] for name in scales}
    speed = found.statistics.wind_speed
    eddy_time_s = setup.effective_height_m / speed if speed else math.inf
    errors = covariance_errors(found.series["w"], partners, setup.rate_hz, eddy_time_s)
    unsteady = stationarity(found)
    return {
        name: Quality(grade(name, unsteady[name], test), unsteady[name], errors[name] * scale)
        for name, scale in scales.items()
    }


def _problems(
    setup: Setup, samples: Samples, screened: Screened, found: Turbulence, fluxes: Fluxes | None
) -> dict[str, str]:
    statistics = found.statistics
    problems = {}
    if statistics.sonic_temperature is None:
        problems[TEMPERATURE] = temperature_shortfall(setup, samples, screened)
    for name in setup.gases:
        if name not in statistics.gases:
            problems[name] = gas_shortfall(setup, samples, screened, name)
        elif fluxes is None:
            problems[name] = "its flux needs an air or sonic temperature"
        elif name not in fluxes.gases and fluxes.heat is None:
            problems[name] = "its density correction needs the heat flux"
        elif name not in fluxes.gases:
            problems[name] = "the tube and analyser as described pass no turbulence"
        elif doubt := _doubt(name, statistics.gases[name].mean * fluxes.gases[name].per_covariance, fluxes):
            problems[name] = f"{doubt} is not credible (check the unit)"
    return problems


def _doubt(gas: str, molar_density: float, fluxes: Fluxes) -> str | None:
    fraction, humidity = molar_density * fluxes.air.molar_volume_m3, fluxes.air.relative_humidity
    if gas == "h2o" and not _CREDIBLE_HUMIDITY_PERCENT[0] <= humidity <= _CREDIBLE_HUMIDITY_PERCENT[1]:
        return f"{1e3 * fraction:.4g} mmol/mol, a relative humidity of {humidity:.3g} %,"
    if gas == "n2o" and fraction > _CREDIBLE_N2O:
        return f"{1e6 * fraction:.4g} umol/mol"
    return None
