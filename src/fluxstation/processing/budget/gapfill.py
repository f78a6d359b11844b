"""Marginal distribution sampling (Reichstein et al. 2005), with the rules of Wutzler et al. (2018).

A gap gets the mean of measured values under similar weather nearby. Filled values never feed a later step.
"""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget.weather import Weather
from fluxstation.processing.kernel import kernel

LONGEST_GAP_DAYS = 60

_ALL_DRIVERS, _RADIATION, _TIME_OF_DAY = 1, 2, 3
# Method and half-width in days, in the order in which they are tried.
_STEPS = np.array(
    [(_ALL_DRIVERS, 7), (_ALL_DRIVERS, 14), (_RADIATION, 7)]
    + [(_TIME_OF_DAY, days) for days in (0, 1, 2)]
    + [(_ALL_DRIVERS, days) for days in range(21, 71, 7)]
    + [(_RADIATION, days) for days in range(14, 71, 7)]
    + [(_TIME_OF_DAY, days) for days in range(7, 211, 7)]
)
# The largest half-widths that earn quality 1 and 2.
_QUALITY_LIMITS = {_ALL_DRIVERS: (7, 28), _RADIATION: (7, 14), _TIME_OF_DAY: (0, 2)}
_QUALITY = np.array([1 + np.searchsorted(_QUALITY_LIMITS[method], days) for method, days in _STEPS])


@dataclass(frozen=True, slots=True)
class Filled:
    """`values` are the measured ones, and estimates in the gaps. NaN marks a gap left open.

    `quality` is 0 for measured and 1 (best) to 3 for filled. `expected` and `spread` are the mean and the
    standard deviation of the like periods.
    """

    values: Floats
    quality: Floats
    expected: Floats
    spread: Floats


def fill(
    measured: Floats,
    weather: Weather,
    per_day: int,
    *,
    groups: Mask | None = None,
    everywhere: bool = False,
) -> Filled:
    """Fill the NaNs of `measured`, using unfilled `weather`.

    With `groups`, such as grazed or not, a period is filled only from periods of its own group.
    With `everywhere`, measured periods get an expected value and a spread too.
    """
    gaps = np.isnan(measured)
    wanted = (gaps | everywhere) & ~_in_long_gap(gaps, LONGEST_GAP_DAYS * per_day)
    drivers = np.array([weather.shortwave_w_m2, weather.temperature_c, weather.vpd_hpa])
    mean, spread, quality = found = np.full((3, len(measured)), np.nan)
    for group in (np.ones_like(gaps),) if groups is None else (groups, ~groups):
        donors = np.where(group, measured, np.nan)
        _estimate(donors, drivers, np.flatnonzero(wanted & group), per_day, found)
    return Filled(np.where(gaps, mean, measured), np.where(gaps, quality, 0.0), mean, spread)


def fill_weather(weather: Weather, per_day: int) -> tuple[Filled, Filled, Filled]:
    """Shortwave radiation from the time of day; temperature and VPD from radiation as well."""
    unknown = np.full_like(weather.shortwave_w_m2, np.nan)
    by_light = Weather(weather.shortwave_w_m2, unknown, unknown, unknown)
    return (
        fill(weather.shortwave_w_m2, weather, per_day),
        fill(weather.temperature_c, by_light, per_day),
        fill(weather.vpd_hpa, by_light, per_day),
    )


def _in_long_gap(gaps: Mask, longest: int) -> Mask:
    if gaps.all():
        return gaps
    run = np.cumsum(~gaps)
    too_long: Mask = np.bincount(run, gaps)[run] > longest
    return gaps & too_long


@kernel
def _estimate(values: Floats, drivers: Floats, targets: Integers, per_day: int, found: Floats) -> None:
    """Write mean, spread and quality into the rows of `found`, at each target."""
    length = len(values)
    known = np.flatnonzero(~np.isnan(values))
    # The donors side by side, so that a window is one short slice without gaps.
    donors = values[known], drivers[0][known], drivers[1][known], drivers[2][known]
    donors_before = np.zeros(length + 1, np.int64)
    donors_before[1:] = np.cumsum(~np.isnan(values))
    for target in targets:
        light, temperature, vpd = drivers[0, target], drivers[1, target], drivers[2, target]
        for step in range(len(_STEPS)):
            method, days = _STEPS[step, 0], _STEPS[step, 1]
            if method == _TIME_OF_DAY:
                count, total, squares = _same_time_of_day(values, target, days, per_day)
            elif np.isnan(light) or (method == _ALL_DRIVERS and np.isnan(temperature + vpd)):
                continue
            else:
                first = donors_before[max(target - days * per_day, 0)]
                stop = donors_before[min(target + days * per_day + 1, length)]
                count, total, squares = _similar_weather(
                    donors, first, stop, light, temperature, vpd, method == _RADIATION
                )
            if count >= 2:
                found[0, target] = total / count
                found[1, target] = np.sqrt(max(squares - total * total / count, 0.0) / (count - 1))
                found[2, target] = _QUALITY[step]
                break


@kernel
def _similar_weather(
    donors: tuple[Floats, Floats, Floats, Floats],
    first: int,
    stop: int,
    light: float,
    temperature: float,
    vpd: float,
    light_only: bool,
) -> tuple[int, float, float]:
    values, lights = donors[0][first:stop], donors[1][first:stop]
    temperatures, vpds = donors[2][first:stop], donors[3][first:stop]
    light_within = min(max(light, 20.0), 50.0)
    count, total, squares = 0, 0.0, 0.0
    for i in range(len(values)):
        same_air = (abs(temperatures[i] - temperature) < 2.5) & (abs(vpds[i] - vpd) < 5.0)
        similar = (abs(lights[i] - light) < light_within) & (same_air | light_only)
        value = values[i] * similar
        count += similar
        total += value
        squares += value * value
    return count, total, squares


@kernel
def _same_time_of_day(values: Floats, target: int, days: int, per_day: int) -> tuple[int, float, float]:
    hour = max(per_day // 24, 1)
    count, total, squares = 0, 0.0, 0.0
    for centre in range(target - days * per_day, target + days * per_day + 1, per_day):
        for i in range(max(centre - hour, 0), min(centre + hour + 1, len(values))):
            if not np.isnan(values[i]):
                count += 1
                total += values[i]
                squares += values[i] * values[i]
    return count, total, squares
