"""The uncertainty of cumulative sums, by source (Gourlez de la Motte 2019).

Every result is a series like `Timeline.cumulative`'s: one value a day, starting afresh each year.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.gapfill import fill
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.weather import Weather

Filler = Callable[[Floats], Floats]
"""From measured values with gaps to the series that is summed."""

_FEWEST_PAIRS = 20
_DRAWS = 100
_GAP_SHIFTS_DAYS = (-17, -13, -11, -7, -5, -3, 3, 5, 7, 11, 13, 17)


@dataclass(frozen=True, slots=True)
class Uncertainty:
    """A source that the data cannot give is None. `gap_bias` is signed: filled minus true."""

    random: Floats | None
    ustar: Floats | None
    cutoff: Floats | None
    gap_bias: Floats

    def band(self) -> tuple[Floats, Floats]:
        """The distances below and above the sum: errors in quadrature, then the bias on its one side."""
        both = np.sqrt(sum(each**2 for each in (self.random, self.ustar, self.cutoff) if each is not None))
        return both + np.maximum(self.gap_bias, 0), both + np.maximum(-self.gap_bias, 0)


def random_errors(flux: Floats, weather: Weather, per_day: int) -> Floats | None:
    """Each period's standard deviation, from pairs of successive days (Richardson et al. 2006).

    It is regressed on the size of the flux, uptake and emission apart if both have enough pairs.
    """
    first, second = flux[:-per_day], flux[per_day:]
    paired = weather.alike(per_day, wind_within_m_s=1.0) & ~np.isnan(first + second)
    if np.count_nonzero(paired) < _FEWEST_PAIRS:
        return None
    # The size is the expected flux: the measured one holds the very error that is sought.
    expected = fill(flux, weather, per_day, everywhere=True).expected
    expected = np.where(np.isnan(expected), flux, expected)
    level = (expected[:-per_day] + expected[per_day:])[paired] / 2
    deviation = np.abs(first - second)[paired] / np.sqrt(2)
    errors = np.empty_like(flux)
    for uptake in (True, False):
        own = (level < 0) == uptake
        own |= np.count_nonzero(own) < _FEWEST_PAIRS
        design = np.column_stack([np.ones(np.count_nonzero(own)), np.abs(level[own])])
        line = np.linalg.lstsq(design, deviation[own], rcond=None)[0]
        # The line gives the errors' mean size; this scales it to their root mean square.
        line *= np.linalg.norm(deviation[own]) / (np.linalg.norm(design @ line) or 1)
        side = (expected < 0) == uptake
        errors[side] = np.maximum(line[0] + line[1] * np.abs(expected[side]), 0)
    return errors


def random_uncertainty(timeline: Timeline, flux: Floats, weather: Weather, filler: Filler) -> Floats | None:
    """The deviation of the sum when Laplace noise is added to the measurements before filling."""
    if (errors := random_errors(flux, weather, timeline.per_day)) is None:
        return None
    # A seed for each draw keeps the noise of past days the same as the series grows.
    noises = (np.random.default_rng(seed).laplace(0, np.sqrt(0.5), len(flux)) for seed in range(_DRAWS))
    draws = (flux + errors * noise for noise in noises)
    deviation: Floats = np.std([timeline.cumulative(filler(draw)) for draw in draws], axis=0, ddof=1)
    return deviation


def half_range(timeline: Timeline, filled: Floats, alternatives: Iterable[Floats]) -> Floats:
    """Half the range of the sum over `filled` and other plausible versions of it."""
    # Differences, so that a gap that only one version leaves open does not count as a change.
    changes = [timeline.cumulative(each - filled) for each in (filled, *alternatives)]
    spread: Floats = np.ptp(changes, axis=0) / 2
    return spread


def gap_filling_bias(timeline: Timeline, flux: Floats, filler: Filler) -> Floats:
    """The filler's mean error in artificial gaps, summed over the real ones.

    The artificial gaps are the real ones moved by whole days, so they have the same lengths and hours.
    """
    gaps = np.isnan(flux)
    year = timeline.years - timeline.years[0]
    error_sum, count = np.zeros((2, year[-1] + 1))
    for days in _GAP_SHIFTS_DAYS:
        hidden = np.roll(gaps, days * timeline.per_day)
        error = filler(np.where(hidden, np.nan, flux)) - flux
        tested = hidden & ~np.isnan(error)
        error_sum += np.bincount(year, np.where(tested, error, 0))
        count += np.bincount(year, tested)
    filled_gaps = gaps & ~np.isnan(filler(flux))
    return timeline.cumulative(filled_gaps * (error_sum / np.maximum(count, 1))[year])
