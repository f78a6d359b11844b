"""Tests of stationarity and developed turbulence (Foken and Wichura 1996), and the grade from both."""

import math
from collections.abc import Mapping

from fluxstation.processing.eddy.corrections import Fluxes, ratio
from fluxstation.processing.eddy.moments import Fluctuations, pair_moments
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND
from fluxstation.processing.eddy.statistics import Statistics, friction_velocity
from fluxstation.processing.eddy.turbulence import Turbulence

MOMENTUM = "momentum"
DISCARD = 2

_BLOCKS = 6
_LARGEST_DEVIATION = 99_999
_EARTH_ROTATION_RAD_S = 2 * math.pi / 86400
# The neutral models take the logarithm of the Coriolis parameter, which vanishes at the equator.
_LOWEST_LATITUDE_DEG = 1.0


def stationarity(turbulence: Turbulence) -> dict[str, int]:
    """By how many per cent the mean covariance of six blocks differs from the whole period's.

    Keyed by MOMENTUM and by scalar.
    """
    statistics, series = turbulence.statistics, turbulence.series
    in_blocks = {name: _mean_of_blocks(series["w"], each) for name, each in series.items() if name != "w"}
    friction = friction_velocity(in_blocks["u"], in_blocks["v"])
    scalars = {TEMPERATURE: statistics.sonic_temperature, **statistics.gases}
    deviations = {
        name: _deviation(in_blocks[name], each.covariance) for name, each in scalars.items() if each
    }
    return {MOMENTUM: _deviation(friction, statistics.friction_velocity)} | deviations


def developed_turbulence(statistics: Statistics, fluxes: Fluxes, latitude_deg: float) -> dict[str, int]:
    """By how many per cent σ_u/u*, σ_w/u* and σ_T/|T*| differ from their models (Foken et al. 2004).

    Empty where stability is unknown.
    """
    stability, friction = fluxes.stability, fluxes.friction_velocity
    if statistics.sonic_temperature is None or not math.isfinite(stability):
        return {}
    if stability < -0.2:
        model_u, model_w = 4.15 * (-stability) ** (1 / 8), 1.3 * (1 - 2 * stability) ** (1 / 3)
    else:
        latitude = math.radians(max(abs(latitude_deg), _LOWEST_LATITUDE_DEG))
        scale = math.log(2 * _EARTH_ROTATION_RAD_S * math.sin(latitude) / friction)
        model_u, model_w = 0.44 * scale + 6.3, 0.21 * scale + 3.1
    temperature = ratio(math.sqrt(statistics.sonic_temperature.variance), abs(fluxes.temperature_scale_k))
    return {
        "u": _deviation(statistics.wind_sigma(WIND.index("u")) / friction, model_u),
        "w": _deviation(statistics.wind_sigma(WIND.index("w")) / friction, model_w),
        TEMPERATURE: _deviation(temperature, _temperature_model(stability)),
    }


def grade(name: str, unsteadiness: int, turbulence_test: Mapping[str, int]) -> int:
    """0 is best, 1 is fit for budgets and 2 is to be discarded (Mauder and Foken 2004).

    Without a turbulence test a flux is at best 1.
    """
    components = ("u", "w") if name == MOMENTUM else ("w",)
    worst = max(unsteadiness, *(turbulence_test.get(each, 100) for each in components))
    return 0 if worst <= 30 else 1 if worst <= 100 else DISCARD


def _mean_of_blocks(w: Fluctuations, other: Fluctuations) -> float:
    found = [each for each in pair_moments(w, other, _BLOCKS).covariance.tolist() if not math.isnan(each)]
    return ratio(sum(found), len(found))


def _deviation(measured: float, expected: float) -> int:
    per_cent = 100 * abs(ratio(measured, expected) - 1)
    return int(per_cent) if per_cent < _LARGEST_DEVIATION else _LARGEST_DEVIATION


def _temperature_model(stability: float) -> float:
    if stability < -1:
        return math.pow(-stability, -1 / 3)
    if stability < -0.0625:
        return math.pow(-stability, -1 / 4)
    return 0.5 / math.sqrt(abs(stability)) if stability < 0.02 else 1.4 * math.pow(stability, -1 / 4)
