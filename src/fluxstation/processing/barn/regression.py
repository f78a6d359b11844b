"""Comparing two methods, the effect of temperature, and the cost of measuring on few days."""

import math
from typing import NamedTuple

import numpy as np

from fluxstation.processing.arrays import Floats

MOST_PAIRS = 2000
"""Memory grows with the square of the pairs, so more are thinned evenly."""
LEAST_PAIRS = 8
LEAST_DAYS = 5


class Agreement(NamedTuple):
    """y = intercept + slope x, with the slope's 95 % interval."""

    slope: float
    intercept: float
    slope_low: float
    slope_high: float
    pairs: int


def passing_bablok(x: Floats, y: Floats) -> Agreement | None:
    """The shifted median of all pairwise slopes (Passing and Bablok 1983).

    None for too few pairs, or for methods that do not rise together.
    """
    known = np.isfinite(x) & np.isfinite(y)
    step = math.ceil(known.sum() / MOST_PAIRS) or 1
    x, y = x[known][::step], y[known][::step]
    if (count := len(x)) < LEAST_PAIRS:
        return None
    first, second = np.triu_indices(count, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (y[second] - y[first]) / (x[second] - x[first])
    slopes = np.sort(slopes[~np.isnan(slopes) & (slopes != -1)])
    total, shift = len(slopes), int((slopes < -1).sum())

    def ranked(rank: int) -> float:
        return float(slopes[rank + shift - 1]) if 1 <= rank + shift <= total else math.nan

    slope = (ranked((total + 1) // 2) + ranked(total // 2 + 1)) / 2
    if not 0 < slope < math.inf:
        return None
    low = round((total - 1.96 * math.sqrt(count * (count - 1) * (2 * count + 5) / 18)) / 2)
    return Agreement(slope, float(np.median(y - slope * x)), ranked(low), ranked(total - low + 1), count)


class TemperatureModel(NamedTuple):
    """ln E = slope T + intercept, with T in K."""

    slope: float
    intercept: float
    slope_error: float
    r2: float
    days: int

    def emission(self, temperature_k: Floats) -> Floats:
        return np.exp(self.slope * temperature_k + self.intercept)


def temperature_model(temperature_k: Floats, emission: Floats) -> TemperatureModel | None:
    """Least squares on the positive emissions (Rosa González 2021). None if too few days differ."""
    used = np.isfinite(temperature_k) & (emission > 0)
    x, y = temperature_k[used], np.log(emission[used])
    if len(x) < LEAST_DAYS or not np.ptp(x) or not np.ptp(y):
        return None
    spread = float(((x - x.mean()) ** 2).sum())
    slope = float(((x - x.mean()) * y).sum()) / spread
    intercept = float(y.mean() - slope * x.mean())
    unexplained = float(((y - slope * x - intercept) ** 2).sum())
    error = math.sqrt(unexplained / (len(x) - 2) / spread)
    return TemperatureModel(slope, intercept, error, 1 - unexplained / float(y.var() * len(y)), len(x))


def sampling_errors(daily: Floats, days: int, leeway_days: int = 5, draws: int = 1000) -> Floats:
    """Relative errors of the mean, had only so many evenly spread days been measured (Rosa González 2021).

    `daily` has a value or NaN for each consecutive day. Each draw starts at random and moves each day by up
    to `leeway_days`, round the ends of the record; a day without a value gives way to the nearest with one.
    """
    random, valid = np.random.default_rng(0), np.flatnonzero(np.isfinite(daily))
    planned = (np.arange(days) + random.random((draws, 1))) * len(daily) / days
    moved = (planned.astype(int) + random.integers(-leeway_days, leeway_days + 1, planned.shape)) % len(daily)
    nearest = valid[np.searchsorted((valid[1:] + valid[:-1]) / 2, moved)]
    return np.asarray(daily[nearest].mean(axis=1) / daily[valid].mean() - 1)
