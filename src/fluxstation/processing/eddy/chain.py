"""The whole calculation for one period. Each step is a function that can also be called alone."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fluxstation.processing.eddy.corrections import Fluxes, corrected_fluxes
from fluxstation.processing.eddy.footprint import Footprint, kormann_meixner
from fluxstation.processing.eddy.quality import DISCARD, MOMENTUM, developed_turbulence, grade, stationarity
from fluxstation.processing.eddy.random_error import chance_covariance, covariance_errors
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, Samples, Weather
from fluxstation.processing.eddy.screening import Screened, screen
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.shortfalls import (
    count_present,
    scalar_problems,
    stuck_wind,
    wind_doubt,
    wind_shortfall,
)
from fluxstation.processing.eddy.statistics import Statistics
from fluxstation.processing.eddy.turbulence import Turbulence, turbulence

DETECTION_SIGMAS = 3.0


@dataclass(frozen=True, slots=True)
class Quality:
    """One flux's 0-1-2 grade, its stationarity figure [%], and its errors in its own unit.

    The detection limit carries the spectral factor, so that it can be set beside the flux.
    """

    grade: int
    stationarity: int
    random_error: float
    detection_limit: float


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
    counts = _counts(setup, screened)
    stuck = stuck_wind(screened)
    if not setup.enough(counts["w"], setup.nominal_count):
        return Outcome(counts, screened.spikes, {"wind": wind_shortfall(setup, samples, counts["w"])})
    if "w" in stuck:
        return Outcome(counts, screened.spikes, {"wind": stuck["w"]})

    weather = weather or Weather()
    found = turbulence(setup, screened, weather)
    statistics = found.statistics
    fluxes = corrected_fluxes(setup, statistics, weather)
    fastest = math.sqrt(np.fmax.reduce(np.einsum("ij,ij->j", screened.wind, screened.wind)))
    problems = scalar_problems(setup, samples, screened, statistics, fluxes)
    if doubt := ", ".join(stuck.values()) or wind_doubt(fastest):
        problems = {"wind": doubt} | problems
    outcome = Outcome(counts, screened.spikes, problems, fastest, found, fluxes)
    if fluxes is None:
        return outcome

    test = developed_turbulence(statistics, fluxes, setup.latitude_deg)
    quality = _quality(setup, found, fluxes, test)
    for name in (
        quality if "wind" in problems else _unsound_gases(setup, samples, statistics, fluxes, problems)
    ):
        quality[name] = replace(quality[name], grade=DISCARD)
    footprint = kormann_meixner(
        setup.effective_height_m, statistics.wind_speed, fluxes.friction_velocity, fluxes.stability
    )
    return replace(outcome, quality=quality, turbulence_test=test, footprint=footprint)


def lacks_water_term(statistics: Statistics, fluxes: Fluxes, gas: str) -> bool:
    """Whether a gas's flux needed a water flux for its density correction, and had none."""
    return statistics.gases[gas].measure != "dry" and "h2o" not in fluxes.gases


def _counts(setup: Setup, screened: Screened) -> dict[str, int]:
    counts = dict.fromkeys(WIND, count_present(screened.wind[2]))
    counts[TEMPERATURE] = count_present(screened.sonic_temperature)
    for name in setup.gases:
        counts[name] = max(map(count_present, screened.gases.get(name, {}).values()), default=0)
    return counts


def _unsound_gases(
    setup: Setup, samples: Samples, statistics: Statistics, fluxes: Fluxes, problems: Mapping[str, str]
) -> Iterator[str]:
    """Those in doubt themselves, and those whose density correction lacks sound water vapour."""
    for name in fluxes.gases:
        on_bad_water = "h2o" in problems and (
            statistics.gases[name].measure != "dry"
            or (samples.gases[name].water and setup.gases[name].analyser == setup.gases["h2o"].analyser)
        )
        if name in problems or on_bad_water or lacks_water_term(statistics, fluxes, name):
            yield name


def _quality(setup: Setup, found: Turbulence, fluxes: Fluxes, test: Mapping[str, int]) -> dict[str, Quality]:
    every = {MOMENTUM: fluxes.momentum, TEMPERATURE: fluxes.heat, **fluxes.gases}
    present = {name: flux for name, flux in every.items() if flux}
    partners = {name: found.series["u" if name == MOMENTUM else name] for name in present}
    speed = found.statistics.wind_speed
    eddy_time_s = setup.effective_height_m / speed if speed else math.inf
    errors = covariance_errors(found.series["w"], partners, setup.rate_hz, eddy_time_s)
    chance = {name: chance_covariance(found.series["w"], each) for name, each in partners.items()}
    unsteady = stationarity(found)
    return {
        name: Quality(
            grade(name, unsteady[name], test),
            unsteady[name],
            errors[name] * flux.per_covariance,
            DETECTION_SIGMAS * chance[name] * flux.per_covariance * flux.spectral_factor,
        )
        for name, flux in present.items()
    }
