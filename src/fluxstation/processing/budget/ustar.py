"""The friction velocity below which night-time fluxes are too low.

The moving-point test of Papale et al. (2006), with the rules of Wutzler et al. (2018).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.weather import NIGHT_W_M2, Weather
from fluxstation.processing.kernel import kernel

FEWEST_IN_SEASON = 700
_FEWEST_IN_YEAR = 3000
_CLASSES = 7
_BINS = 20


@dataclass(frozen=True, slots=True)
class Season:
    """December to February, March to May and so on. It belongs to the year of its middle period."""

    year: int
    periods: slice


@dataclass(frozen=True, slots=True)
class Thresholds:
    """In m s-1, NaN where the data give none. A year without its own takes the median of the others."""

    by_season: list[float]
    by_year: Mapping[int, float]


def seasons_of(timeline: Timeline) -> list[Season]:
    quarter = (timeline.middles.astype("datetime64[M]").astype(np.int64) + 1) // 3
    edges = [0, *(np.flatnonzero(np.diff(quarter)) + 1), timeline.length]
    return [
        Season(int(timeline.years[(first + stop - 1) // 2]), slice(first, stop))
        for first, stop in pairwise(edges)
    ]


def too_calm(ustar: Floats, shortwave_w_m2: Floats, threshold: Floats | float) -> Mask:
    """The periods to drop: night, or unknown light, with u* unknown or under a threshold above zero."""
    return ~(shortwave_w_m2 >= NIGHT_W_M2) & ~(ustar >= threshold) & (np.asarray(threshold) > 0)


class Nights:
    """The night-time records of a series, from which thresholds are estimated."""

    def __init__(self, timeline: Timeline, nee: Floats, ustar: Floats, weather: Weather) -> None:
        self.seasons = seasons_of(timeline)
        self._years = list(timeline.year_ends)
        self._nee, self._ustar, self._temperature = nee, ustar, weather.temperature_c
        self.usable = (weather.shortwave_w_m2 < NIGHT_W_M2) & ~np.isnan(nee + ustar + weather.temperature_c)

    def thresholds(self) -> Thresholds:
        return self._estimate(lambda periods: np.arange(periods.start, periods.stop))

    def bootstrap(self, samples: int = 100, seed: int = 0) -> dict[int, Floats]:
        """Each year's threshold in the original and in resamples drawn within the seasons.

        A year is left out if under 40 % of the samples give a value.
        """
        random = np.random.default_rng(seed)

        def resample(periods: slice) -> Integers:
            drawn: Integers = random.integers(periods.start, periods.stop, periods.stop - periods.start)
            return drawn

        draws = [self.thresholds(), *(self._estimate(resample) for _ in range(samples - 1))]
        found = {year: _known([draw.by_year[year] for draw in draws]) for year in self._years}
        return {year: values for year, values in found.items() if len(values) >= 0.4 * samples}

    def _estimate(self, choose: Callable[[slice], Integers]) -> Thresholds:
        chosen = [choose(season.periods) for season in self.seasons]
        records = [each[self.usable[each]] for each in chosen]
        by_season = [self._threshold(each) for each in records]
        by_year = {}
        for year in {season.year for season in self.seasons}:
            own = [i for i, season in enumerate(self.seasons) if season.year == year]
            values = _known([by_season[i] for i in own])
            pooled = np.concatenate([records[i] for i in own])
            if len(pooled) < _FEWEST_IN_YEAR or not len(values):
                whole = _known([self._threshold(pooled)])
                values = whole if len(whole) else values
            if len(values):
                by_year[year] = float(values.max())
        overall = float(np.median(list(by_year.values()))) if by_year else np.nan
        return Thresholds(by_season, {year: by_year.get(year, overall) for year in self._years})

    def _threshold(self, records: Integers) -> float:
        """The median over temperature classes, if at least a fifth of them show a plateau."""
        if len(records) < FEWEST_IN_SEASON:
            return np.nan
        records = records[np.argsort(self._temperature[records])]
        temperature = self._temperature[records]
        # A cut moves up past equal temperatures, so the order among them does not matter.
        last = temperature[np.arange(1, _CLASSES) * (len(records) // _CLASSES) - 1]
        found = []
        for members in np.split(records, np.searchsorted(temperature, last + 1e-8, side="right")):
            ordered = members[np.argsort(self._ustar[members])]
            found.append(
                _class_threshold(self._ustar[ordered], self._nee[ordered], self._temperature[ordered])
            )
        values = _known(found)
        return float(np.median(values)) if len(values) >= 0.2 * _CLASSES else np.nan


def _known(values: list[float]) -> Floats:
    return np.array([value for value in values if not np.isnan(value)])


@kernel
def _class_threshold(ustar: Floats, nee: Floats, temperature: Floats) -> float:
    """Where NEE levels off in one temperature class, whose records are in order of u*."""
    if len(ustar) < _BINS or _confounded(ustar, temperature):
        return np.nan
    edges = _bin_edges(ustar)
    bins = len(edges) - 1
    if ustar[: edges[1]].mean() > 0.2:
        return np.nan
    means = np.empty(bins)
    for i in range(bins):
        means[i] = nee[edges[i] : edges[i + 1]].mean()
    for i in range(bins - 3):
        if (
            means[i] >= 0.95 * means[i + 1 : i + 11].mean()
            and means[i + 1] >= 0.95 * means[i + 2 : i + 12].mean()
        ):
            return float(ustar[edges[i] : edges[i + 1]].mean())
    return np.nan


@kernel
def _confounded(ustar: Floats, temperature: Floats) -> bool:
    """Whether the correlation is 0.5 or more in size, or undefined."""
    mean_ustar, mean_temperature = ustar.mean(), temperature.mean()
    covariance = 0.0
    for i in range(len(ustar)):
        covariance += (ustar[i] - mean_ustar) * (temperature[i] - mean_temperature) / len(ustar)
    return bool(abs(covariance) >= 0.5 * ustar.std() * temperature.std())


@kernel
def _bin_edges(ustar: Floats) -> list[int]:
    """Bins of equal size, except that equal values stay together and a short last bin joins its neighbour."""
    count = len(ustar)
    size = count // _BINS
    edges = [0]
    while edges[-1] < count:
        stop = min(edges[-1] + size, count) if len(edges) < _BINS else count
        while stop < count and ustar[stop] - ustar[stop - 1] <= 1e-14:
            stop += 1
        edges.append(stop)
    if len(edges) > 2 and edges[-1] - edges[-2] < 0.9 * size:
        edges.pop(-2)
    return edges
