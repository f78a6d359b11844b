"""Choosing a lag with what has been learned, so that a weak flux does not ride on a peak of noise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.corrections import relative_humidity
from fluxstation.processing.eddy.lags import Lag, choose_lag, in_samples
from fluxstation.processing.eddy.learned import LearnedLag, at_humidity
from fluxstation.processing.eddy.samples import Weather
from fluxstation.processing.eddy.setup import LagWindow, Setup
from fluxstation.processing.eddy.statistics import Statistics

BEYOND_DOUBT = 2.0
"""A peak this many times the least correlation counts outside the learned window too: pumps age."""
ABOVE_ROUGHNESS = 3.0
"""A broad peak's highest point is chosen by noise, so it must beat the default by this much noise."""


def learned_lags(setup: Setup, statistics: Statistics, weather: Weather) -> dict[str, Lag]:
    """For each gas that has learned lags, from the statistics that the plain search gave."""
    gases = {name: gas for name, gas in statistics.gases.items() if setup.gases[name].learned_lags}
    humidity = relative_humidity(setup, statistics, weather) if gases else math.nan
    return {
        name: choose_again(
            gas.lag,
            statistics.wind_sigma(2) * math.sqrt(gas.variance),
            setup.gases[name].learned_lags,
            humidity,
            setup.rate_hz,
        )
        for name, gas in gases.items()
    }


def choose_again(
    plain: Lag, sigmas: float, learned: Sequence[LearnedLag], humidity: float, rate_hz: float
) -> Lag:
    """`sigmas` is σ_w σ_gas. The plain choice stands if the learned default was not searched."""
    columns = zip(*((x.min_s, x.max_s, x.default_s, x.least_correlation) for x in learned), strict=True)
    min_s, max_s, default_s, least = (at_humidity(learned, column, humidity) for column in columns)
    first, last, default = in_samples(LagWindow(min_s, max_s, default_s), rate_hz)
    if not 0 <= default - plain.first < len(plain.covariances):
        return plain

    heights = np.abs(plain.covariances)
    to_beat = heights[default - plain.first] + ABOVE_ROUGHNESS * _roughness(plain.covariances)

    def is_clear(lag: Lag, correlation: float) -> bool:
        height = heights[lag.samples - plain.first]
        is_peak = len(lag.covariances) > 1 and not lag.is_default
        return bool(
            is_peak and height >= correlation * sigmas and (lag.samples == default or height > to_beat)
        )

    if is_clear(plain, BEYOND_DOUBT * least):
        return plain
    first = max(first, plain.first)
    narrow = choose_lag(plain.covariances[first - plain.first : last - plain.first + 1], first, default)
    if is_clear(narrow, least):
        return replace(plain, samples=narrow.samples, is_default=False)
    return replace(plain, samples=default, is_default=True)


def _roughness(covariances: Floats) -> float:
    """The standard deviation of white noise on a smooth curve, from its median fourth difference."""
    differences = np.abs(np.diff(covariances, 4))
    return 1.4826 * float(np.median(differences)) / math.sqrt(70) if len(differences) > 2 else 0.0
