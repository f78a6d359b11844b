"""Means and co-moments at every lag, updated as samples arrive, in bounded memory.

The rotation is not known until the end, so each scalar is paired with all three wind components and
the co-moments are rotated when asked for. Each piece is centred on its own means and then merged
(Chan et al. 1979), so that no large sums are ever subtracted.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.lags import choose_lag, in_samples
from fluxstation.processing.eddy.learned_lags import learned_lags
from fluxstation.processing.eddy.moments import Fluctuations, fluctuations, lagged_products
from fluxstation.processing.eddy.rotation import Rotation, rotation_for
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, Measure, Samples, Weather
from fluxstation.processing.eddy.screening import screen
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.statistics import GasScalar, Scalar, Statistics, varies

_Key = tuple[str, Measure | None]
_PREFERENCE: tuple[Measure, ...] = ("dry", "density", "wet")


class LagBank:
    """Moments of the pairs (wind[i], scalar[i + k]) for each lag k from `first` to `last`.

    The rows of `means` and `comoments` are u, v, w and the scalar; each co-moment is with the scalar.
    """

    def __init__(self, first: int, last: int) -> None:
        self.first, self.last = first, last
        self.pairs = np.zeros(last - first + 1)
        self.means = np.zeros((4, last - first + 1))
        self.comoments = np.zeros((4, last - first + 1))

    def add(self, wind: list[Fluctuations], scalar: Fluctuations, old: int) -> None:
        """Take in the pairs that have a new member. The first `old` samples have been seen before."""
        if not (wind[0].count and scalar.count):
            return
        has_wind, has_scalar = wind[0].present.astype(np.float64), scalar.present.astype(np.float64)
        pairs = self._new_sums(has_wind, has_scalar, old)
        factors = [(each.values, has_scalar) for each in wind] + [(has_wind, scalar.values)]
        sums = np.array([self._new_sums(x, y, old) for x, y in factors])
        factors = [(each.values, scalar.values) for each in wind] + [(has_wind, scalar.values**2)]
        products = np.array([self._new_sums(x, y, old) for x, y in factors])

        means = sums / np.maximum(pairs, 1)
        step = np.array([[each.mean] for each in (*wind, scalar)]) - self.means + means
        share = pairs / np.maximum(self.pairs + pairs, 1)
        self.comoments += products - means * sums[3] + step * step[3] * self.pairs * share
        self.means += step * share
        self.pairs += pairs

    def _new_sums(self, x: Floats, y: Floats, old: int) -> Floats:
        """At a lag of zero or more the later member of a pair is y; at a negative lag it is x."""
        new = np.arange(len(x)) >= old
        early = lagged_products(x * new, y, min(self.first, 0), min(self.last, -1))
        late = lagged_products(x, y * new, max(self.first, 0), max(self.last, -1))
        return np.concatenate((early, late))

    def covariances(self) -> Floats:
        """Rows as in `comoments`; NaN at a lag that has no pair yet."""
        return self.comoments / np.where(self.pairs > 0, self.pairs, np.nan)

    def with_vertical_wind(self, rotation: Rotation) -> Floats:
        rotated: Floats = (rotation.matrix[2, :, None] * self.covariances()[:3]).sum(axis=0)
        return rotated

    def moments(self, rotation: Rotation, lag: int) -> tuple[float, float, float] | None:
        """The scalar's mean, variance and covariance with rotated w; None if it never changes."""
        at = lag - self.first
        mean, variance = float(self.means[3, at]), float(self.covariances()[3, at])
        with_w = float(self.with_vertical_wind(rotation)[at])
        return (mean, variance, with_w) if varies(mean, variance) else None


class OnlineCovariances:
    """The statistics of a period so far. It cannot despike or detrend, which need samples yet to come."""

    def __init__(self, setup: Setup) -> None:
        self._setup = replace(setup, despike=False)
        self._windows = {name: in_samples(gas.lag, setup.rate_hz) for name, gas in setup.gases.items()}
        self._reach = max((abs(lag) for window in self._windows.values() for lag in window), default=0)
        self._banks: dict[_Key, LagBank] = {}
        self._counts: Counter[_Key] = Counter()
        self._tails: dict[_Key, Floats] = {}

    @property
    def count(self) -> int:
        """The number of good wind samples so far."""
        return self._counts["w", None]

    def add(self, samples: Samples) -> None:
        """Take in the samples that directly follow the last ones. A gas may come and go."""
        screened = screen(self._setup, samples)
        new: dict[_Key, Floats] = {(name, None): row for name, row in zip(WIND, screened.wind, strict=True)}
        new[TEMPERATURE, None] = screened.sonic_temperature
        for name, forms in screened.gases.items():
            new |= {(name, measure): values for measure, values in forms.items()}

        no_tail, nothing_new = np.full(self._reach, np.nan), np.full(len(samples.w), np.nan)
        joined = {}
        for key in self._tails | new:
            values = np.concatenate((self._tails.get(key, no_tail), new.get(key, nothing_new)))
            self._tails[key] = values[len(samples.w) :].copy()
            joined[key] = fluctuations(values)
        wind = [joined[name, None] for name in WIND]
        for key, series in joined.items():
            if key not in self._banks:
                self._banks[key] = LagBank(*self._windows.get(key[0], (0, 0))[:2])
            self._banks[key].add(wind, series, self._reach)
            self._counts[key] += int(np.count_nonzero(series.present[self._reach :]))

    def skip(self, count: int) -> None:
        """Leave a gap of `count` samples."""
        gap = np.full(min(count, self._reach), np.nan)
        self.add(Samples(gap, gap, gap, gap))

    def statistics(self, weather: Weather | None = None) -> Statistics | None:
        """None until the wind has varied. A scalar needs enough samples beside those of the wind."""
        if self.count < 2:
            return None
        wind = [self._banks[name, None] for name in WIND]
        mean_wind = wind[2].means[:3, 0].copy()
        unrotated = np.array([bank.covariances()[:3, 0] for bank in wind])
        if not varies(mean_wind[2], unrotated[2, 2]):
            return None
        rotation = rotation_for(self._setup, mean_wind)
        heat = (
            self._banks[TEMPERATURE, None].moments(rotation, 0) if self._enough(TEMPERATURE, None) else None
        )
        gases = {name: gas for name in self._windows if (gas := self._gas(name, rotation))}
        rotated = rotation.matrix @ unrotated @ rotation.matrix.T
        plain = Statistics(mean_wind, rotation, rotated, Scalar(*heat) if heat else None, dict(gases))
        for name, lag in learned_lags(self._setup, plain, weather or Weather()).items():
            measure = gases[name].measure
            if moments := self._banks[name, measure].moments(rotation, lag.samples):
                gases[name] = GasScalar(*moments, measure, lag)
        return replace(plain, gases=gases)

    def _enough(self, name: str, measure: Measure | None) -> bool:
        return self._setup.enough(self._counts[name, measure], self.count)

    def _gas(self, name: str, rotation: Rotation) -> GasScalar | None:
        measure = next((each for each in _PREFERENCE if self._enough(name, each)), None)
        if measure is None:
            return None
        bank = self._banks[name, measure]
        first, _, default = self._windows[name]
        lag = choose_lag(bank.with_vertical_wind(rotation), first, default)
        moments = bank.moments(rotation, lag.samples)
        return GasScalar(*moments, measure, lag) if moments else None
