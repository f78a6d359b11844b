"""The closing pass over a whole period: rotation, lags and covariances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.lags import choose_lag, in_samples
from fluxstation.processing.eddy.learned_lags import learned_lags
from fluxstation.processing.eddy.moments import (
    Fluctuations,
    covariance,
    fluctuations,
    lagged_covariances,
    pair_moments,
)
from fluxstation.processing.eddy.rotation import rotate, rotation_for
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, Measure, Weather
from fluxstation.processing.eddy.screening import Screened
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.statistics import GasScalar, Scalar, Statistics, varies


@dataclass(frozen=True, slots=True)
class Turbulence:
    """`series` has the rotated u, v and w, and each scalar of `statistics`, shifted by its lag."""

    statistics: Statistics
    series: Mapping[str, Fluctuations]


def turbulence(setup: Setup, screened: Screened, weather: Weather) -> Turbulence:
    """For a period that has wind."""
    mean_wind = np.array([fluctuations(component).mean for component in screened.wind])
    rotation = rotation_for(setup, mean_wind)
    rotated = rotate(screened.wind, rotation)
    series = {name: _centred(setup, row) for name, row in zip(WIND, rotated, strict=True)}
    wind_covariance = np.empty((3, 3))
    for row in range(3):
        for column in range(row + 1):
            value = covariance(series[WIND[row]], series[WIND[column]])
            wind_covariance[row, column] = wind_covariance[column, row] = value
    w = series["w"]

    temperature = None
    heat = _centred(setup, screened.sonic_temperature)
    if setup.enough(heat.count, setup.nominal_count) and (moments := _moments(w, heat)):
        series[TEMPERATURE], temperature = heat, Scalar(*moments)

    gases, unshifted = {}, {}
    for name in screened.gases:
        if (form := _best_form(setup, screened, name)) is None:
            continue
        measure, gas = form
        unshifted[name] = gas
        first, last, default = in_samples(setup.gases[name].lag, setup.rate_hz)
        lag = choose_lag(lagged_covariances(w, gas, first, last), first, default)
        gas = gas.shifted(lag.samples)
        if moments := _moments(w, gas):
            series[name], gases[name] = gas, GasScalar(*moments, measure, lag)
    plain = Statistics(mean_wind, rotation, wind_covariance, temperature, dict(gases))

    # Learned lags may depend on humidity, which is only known now.
    for name, lag in learned_lags(setup, plain, weather).items():
        gas = unshifted[name].shifted(lag.samples)
        if moments := _moments(w, gas):
            series[name], gases[name] = gas, GasScalar(*moments, gases[name].measure, lag)
    return Turbulence(replace(plain, gases=gases), series)


def _centred(setup: Setup, values: Floats) -> Fluctuations:
    series = fluctuations(values)
    return series.detrended() if setup.linear_detrending else series


def _best_form(setup: Setup, screened: Screened, name: str) -> tuple[Measure, Fluctuations] | None:
    for measure, values in screened.gases[name].items():
        gas = _centred(setup, values)
        if setup.enough(gas.count, setup.nominal_count):
            return measure, gas
    return None


def _moments(w: Fluctuations, scalar: Fluctuations) -> tuple[float, float, float] | None:
    _, mean, variance, with_w = (float(each[0]) for each in pair_moments(w, scalar))
    return (mean, variance, with_w) if varies(mean, variance) else None
