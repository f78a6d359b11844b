"""Partitioning by light-response curves of day-time NEE (Lasslop et al. 2010; Wutzler et al. 2018).

Respiration minus GPP is here a model of NEE, and does not equal the filled NEE.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget.fitting import maybe_fit
from fluxstation.processing.budget.nighttime import (
    Partition,
    fit_respiration,
    reference_respiration,
)
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.weather import Weather
from fluxstation.processing.errors import DataError
from fluxstation.processing.respiration import temperature_response

_DARK_W_M2 = 4.0
_DRY_HPA = 10.0
_FEWEST = 10
_E0_RANGE_K = (50.0, 400.0)
_E0_WITHOUT_NIGHTS_K = 100.0
_WINDOWS_IN_YEAR = 183

# A curve's parameters: quantum yield (µmol J-1), uptake in saturating light and respiration at 15 °C
# (µmol m-2 s-1), and the fall of uptake in dry air (hPa-1).
_YIELD, _SATURATION, _RESPIRATION, _DRYNESS = range(4)
_PRIOR_SPREAD = np.array([10.0, 600.0, 80.0, 50.0])
_HIGHEST_YIELD = 0.22


@dataclass(frozen=True, slots=True)
class _Curve:
    place: float
    parameters: Floats
    e0_k: float


@dataclass(frozen=True, slots=True)
class _Window:
    """Four days of day-time data. `warmth` is the temperature response."""

    nee: Floats
    spread: Floats
    light: Floats
    excess_vpd: Floats
    warmth: Floats


def partition_by_day(
    timeline: Timeline, nee: Floats, spread: Floats, weather: Weather, sun_up: Mask
) -> Partition:
    """From measured `nee`, its `spread`, and filled `weather`. Unknown VPD is taken not to limit uptake."""
    light, temperature = np.maximum(weather.shortwave_w_m2, 0), weather.temperature_c
    excess_vpd = np.fmax(weather.vpd_hpa - _DRY_HPA, 0)
    known = ~np.isnan(nee + light + temperature)
    nights = np.flatnonzero(known & (light <= _DARK_W_M2) & ~sun_up)
    days = np.flatnonzero(known & (light > _DARK_W_M2) & sun_up)
    spread = np.where(spread > 0, spread, np.maximum(0.2 * np.abs(nee), 0.7))
    centres = [day * timeline.per_day for day in range(2, len(timeline.dates) + 1, 2)]

    def near(records: Integers, centre: int, reach_days: int) -> Integers:
        reach = reach_days * timeline.per_day
        return records[slice(*np.searchsorted(records, (centre - reach, centre + reach)))]

    night_windows = [[near(nights, centre, reach) for reach in (6, 12, 24)] for centre in centres]
    sensitivities = _smooth(np.array([_night_sensitivity(each, nee, temperature) for each in night_windows]))
    curves: list[_Curve] = []
    for centre, widths, e0_k in zip(centres, night_windows, sensitivities, strict=True):
        if len(day := near(days, centre, 2)) < _FEWEST:
            continue
        night = next((each for each in widths if len(each) >= _FEWEST), None)
        # Under the midnight sun, the largest emissions stand in for the nights as a first guess.
        guess = float(np.quantile(nee[day], 0.97))
        if night is not None:
            guess = reference_respiration(nee[night], temperature[night], e0_k)
        warmth = temperature_response(temperature[day], e0_k)
        window = _Window(nee[day], spread[day], light[day], excess_vpd[day], warmth)
        last_yield = curves[-1].parameters[_YIELD] if curves else None
        if (parameters := _fit_curve(window, max(guess, 0.0), last_yield)) is not None:
            curves.append(_Curve(float(day.mean()), parameters, e0_k))
    if not curves:
        raise DataError("no four days have day-time fluxes that follow a light-response curve")
    return _blend(curves, light, excess_vpd, temperature)


def _uptake(parameters: Floats, light: Floats, excess_vpd: Floats) -> Floats:
    limit = parameters[_SATURATION] * np.exp(-parameters[_DRYNESS] * excess_vpd)
    linear = parameters[_YIELD] * light
    uptake: Floats = linear * limit / (linear + limit)
    return uptake


def _night_sensitivity(widths: list[Integers], nee: Floats, temperature: Floats) -> tuple[float, float]:
    """E0 and its error from the narrowest window that gives a credible one."""
    for records in widths:
        # Frozen ground respires by other rules.
        thawed = records[temperature[records] > -1]
        fit = fit_respiration(nee[thawed], temperature[thawed]) if len(thawed) >= _FEWEST else None
        if fit and _E0_RANGE_K[0] <= fit.values[1] <= _E0_RANGE_K[1]:
            return fit.values[1], fit.errors[1]
    return np.nan, np.nan


def _smooth(estimates: Floats) -> Floats:
    """E0 in every window, from rows of estimate and error, a year at a time."""
    if np.isnan(estimates).all():
        return np.full(len(estimates), _E0_WITHOUT_NIGHTS_K)
    usual = float(np.nanmean(estimates[:, 0]))
    years = np.array_split(estimates, max(round(len(estimates) / _WINDOWS_IN_YEAR), 1))
    smoothed: Floats = np.concatenate([_gaussian_process(year, usual) for year in years])
    return smoothed.clip(*_E0_RANGE_K)


def _gaussian_process(estimates: Floats, usual: float) -> Floats:
    """The posterior mean, with the amplitude and time scale of greatest likelihood."""
    known = np.flatnonzero(~np.isnan(estimates[:, 0]))
    if not len(known):
        return np.full(len(estimates), usual)
    values, errors = estimates[known].T
    mean = np.average(values, weights=1 / (errors**2 + values.var() + 1))
    noise = np.diag(errors**2 + 1)
    distance = np.subtract.outer(np.arange(len(estimates)), known)

    def covariance(logs: Floats, apart: Integers) -> Floats:
        kernel: Floats = np.exp(2 * logs[0] - 0.5 * (apart / np.exp(logs[1])) ** 2)
        return kernel

    def misfit(logs: Floats) -> float:
        total = covariance(logs, distance[known]) + noise
        return float(np.linalg.slogdet(total)[1] + (values - mean) @ np.linalg.solve(total, values - mean))

    best = minimize(misfit, np.log([50.0, 5.0]), bounds=np.log([(1, 300), (1, 100)]), tol=1e-4).x
    weights = np.linalg.solve(covariance(best, distance[known]) + noise, values - mean)
    smoothed: Floats = mean + covariance(best, distance) @ weights
    return smoothed


def _fit_curve(window: _Window, night_respiration: float, last_yield: float | None) -> Floats | None:
    """A parameter that leaves its range is fixed and the rest are fitted again."""
    amplitude = np.ptp(np.quantile(window.nee, (0.03, 0.97)))
    prior = np.array([0.1, amplitude, night_respiration, 0.05])
    free = np.array([True, True, True, np.count_nonzero(window.excess_vpd) > 0])
    found = _fit_free(window, prior, free)
    if found is not None and found[_DRYNESS] < 0:
        prior[_DRYNESS], free[_DRYNESS] = 0.0, False
        found = _fit_free(window, prior, free)
    if found is not None and found[_YIELD] > _HIGHEST_YIELD and last_yield is not None:
        prior[_YIELD], free[_YIELD] = last_yield, False
        found = _fit_free(window, prior, free)
    if found is None or found[:_DRYNESS].min() <= 0 or found[_DRYNESS] < 0 or found[_SATURATION] > 250:
        return None
    return found


def _fit_free(window: _Window, prior: Floats, free: Mask) -> Floats | None:
    # The floor keeps a few periods of small spread from deciding the fit.
    spread = np.maximum(window.spread, np.quantile(window.spread, 0.3))
    parameters = prior.copy()

    def residuals(values: Floats) -> Floats:
        parameters[free] = values
        model = parameters[_RESPIRATION] * window.warmth - _uptake(
            parameters, window.light, window.excess_vpd
        )
        return np.concatenate(((model - window.nee) / spread, (parameters - prior) / _PRIOR_SPREAD))

    if (fit := maybe_fit(residuals, list(prior[free]))) is None:
        return None
    parameters[free] = fit.values
    return parameters


def _blend(curves: list[_Curve], light: Floats, excess_vpd: Floats, temperature: Floats) -> Partition:
    """Each period's fluxes by the curves before and after it, weighted by nearness."""
    position = np.interp(np.arange(len(light)), [curve.place for curve in curves], np.arange(len(curves)))
    gpp, respiration = np.zeros((2, len(light)))
    for number, curve in enumerate(curves):
        reach = slice(np.searchsorted(position, number - 1, "right"), np.searchsorted(position, number + 1))
        weight = 1 - np.abs(position[reach] - number)
        gpp[reach] += weight * _uptake(curve.parameters, light[reach], excess_vpd[reach])
        warmth = temperature_response(temperature[reach], curve.e0_k)
        respiration[reach] += weight * curve.parameters[_RESPIRATION] * warmth
    return Partition(gpp, respiration)
