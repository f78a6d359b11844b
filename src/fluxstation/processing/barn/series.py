"""Unevenly timed values, brought to other times or to clock hours. A missing value is NaN."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.durations import HOUR_NS, MINUTE_NS


@dataclass(frozen=True, slots=True)
class Series:
    """Finite values at strictly rising times."""

    times_ns: Times
    values: Floats

    @classmethod
    def of(cls, times_ns: ArrayLike = (), values: ArrayLike = ()) -> Self:
        """From values in any order, with gaps. Of several at one time the first is kept."""
        numbers = np.asarray(values, np.float64)
        known = np.isfinite(numbers)
        times, first = np.unique(np.asarray(times_ns, np.int64)[known], return_index=True)
        return cls(times, numbers[known][first])

    def _between(self, times_ns: Times) -> tuple[Floats, Floats, Floats, Floats]:
        """The values on either side of each time, and how far off they are; infinitely if there is none."""
        padded = np.concatenate([[np.nan], self.values, [np.nan]])
        stamps = np.concatenate([[0], self.times_ns, [0]])
        before = np.searchsorted(self.times_ns, times_ns, "right")
        after = np.searchsorted(self.times_ns, times_ns, "left") + 1
        since = np.where(before > 0, times_ns - stamps[before], np.inf)
        until = np.where(after <= len(self.values), stamps[after] - times_ns, np.inf)
        return padded[before], padded[after], since, until

    def interpolated(self, times_ns: Times, longest_gap_ns: float) -> Floats:
        """Linear, and NaN outside the series and in longer gaps."""
        before, after, since, until = self._between(times_ns)
        with np.errstate(invalid="ignore"):
            line = before + (after - before) * since / np.maximum(since + until, 1)
        return np.where(since + until <= longest_gap_ns, line, np.nan)

    def near(self, times_ns: Times, reach_ns: float) -> Floats:
        """Linear between two values within reach, or else the one that is."""
        before, after, since, until = self._between(times_ns)
        one = np.where(since <= reach_ns, before, np.where(until <= reach_ns, after, np.nan))
        both = np.maximum(since, until) <= reach_ns
        return np.where(both, self.interpolated(times_ns, np.inf), one)

    def held(self, times_ns: Times) -> Floats:
        """The latest value at or before each time."""
        return self._between(times_ns)[0]

    def thinned(self, most_a_minute: int) -> "Series":
        """Minutes with more values than this become their mean, at the time of their last."""
        _, minute, counts = np.unique((self.times_ns - 1) // MINUTE_NS, False, True, True)
        dense = counts > most_a_minute
        means, last_ns = np.bincount(minute, self.values) / counts, self.times_ns[np.cumsum(counts) - 1]
        return Series.of(
            np.concatenate([self.times_ns[~dense[minute]], last_ns[dense]]),
            np.concatenate([self.values[~dense[minute]], means[dense]]),
        )


@dataclass(frozen=True, slots=True)
class Hours:
    """Consecutive hours. Each holds the moment of its end, and not that of its start."""

    start_ns: int
    count: int

    @property
    def ends_ns(self) -> Times:
        return self.start_ns + HOUR_NS * np.arange(1, self.count + 1, dtype=np.int64)

    def missing(self) -> Floats:
        return np.full(self.count, np.nan)

    def means(self, times_ns: Times, values: Floats, least: int = 1) -> Floats:
        """NaN for an hour with fewer than `least` values."""
        hour = (times_ns - self.start_ns - 1) // HOUR_NS
        used = (hour >= 0) & (hour < self.count) & np.isfinite(values)
        counts = np.bincount(hour[used], minlength=self.count)
        sums = np.bincount(hour[used], values[used], minlength=self.count)
        return np.where(counts >= least, sums / np.maximum(counts, 1), np.nan)

    def time_means(self, series: Series, longest_gap_ns: int) -> Floats:
        """Means weighted by time, of the hours that are at least half covered."""
        minutes_ns = self.start_ns + MINUTE_NS * np.arange(1, 60 * self.count + 1, dtype=np.int64)
        return self.means(minutes_ns, series.interpolated(minutes_ns, longest_gap_ns), least=30)


def mean_and_error(rows: ArrayLike) -> tuple[Floats, Floats]:
    """The mean of each column's known values, and its standard error, which is 0 for a single value."""
    table = np.asarray(rows, np.float64)
    known = np.isfinite(table)
    counts = known.sum(axis=0)
    # Python's sum adds row by row whatever the table's shape, so a result does not depend on its neighbours.
    mean = np.where(counts > 0, sum(np.where(known, table, 0)) / np.maximum(counts, 1), np.nan)
    squares = sum(np.where(known, table - mean, 0) ** 2)
    return mean, np.sqrt(squares / np.maximum(counts * (counts - 1), 1))


def earlier(values: Floats, steps: int) -> Floats:
    """Each value's predecessor by so many steps."""
    return np.concatenate([np.full(steps, np.nan), values])[: len(values)]


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN unless the divisor is positive."""
    return above / np.where(below > 0, below, np.nan)
