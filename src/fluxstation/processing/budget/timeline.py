"""A regular series of periods in local standard time, and sums over its days and years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats, Integers
from fluxstation.processing.durations import DAY_S

Datetimes = NDArray[np.datetime64]


def year_of(times: Datetimes) -> Integers:
    return times.astype("datetime64[Y]").astype(np.int64) + 1970


@dataclass(frozen=True)
class Timeline:
    """`length` periods of `step_s`, a divisor of the day. A period belongs to the day of its middle."""

    start: np.datetime64
    step_s: int
    length: int

    @property
    def per_day(self) -> int:
        return DAY_S // self.step_s

    @cached_property
    def starts(self) -> Datetimes:
        return self.start + np.arange(self.length) * np.timedelta64(self.step_s, "s")

    @cached_property
    def middles(self) -> Datetimes:
        return self.starts + np.timedelta64(self.step_s // 2, "s")

    @cached_property
    def ends(self) -> Datetimes:
        return self.starts + np.timedelta64(self.step_s, "s")

    @cached_property
    def years(self) -> Integers:
        return year_of(self.middles)

    @cached_property
    def dates(self) -> Datetimes:
        """Every date that the series touches."""
        first, last = self.middles[[0, -1]].astype("datetime64[D]")
        return np.arange(first, last + np.timedelta64(1, "D"))

    @cached_property
    def days(self) -> Integers:
        """Each period's place in `dates`."""
        places: Integers = (self.middles.astype("datetime64[D]") - self.dates[0]).astype(np.int64)
        return places

    @cached_property
    def year_ends(self) -> dict[int, int]:
        """For each year, the place in `dates` of its last day."""
        return {int(year): day for day, year in enumerate(year_of(self.dates))}

    def cumulative(self, rates: Floats) -> Floats:
        """A rate per second, summed from New Year to the end of each date. Gaps add nothing."""
        daily = np.bincount(self.days, np.where(np.isnan(rates), 0.0, rates)) * self.step_s
        new_years = [day + 1 for day in self.year_ends.values()]
        return np.concatenate([np.cumsum(year) for year in np.split(daily, new_years)])
