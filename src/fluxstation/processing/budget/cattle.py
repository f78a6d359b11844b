"""Emission per livestock unit (LU) from fluxes over a pasture (Gourlez de la Motte 2019).

Densities are in LU m-2, so a flux in µmol m-2 s-1 gives a rate in µmol per LU and second.
"""

import numpy as np

from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget.estimate import Estimate, total
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.weather import Weather

ABSENT_BELOW_LU_M2 = 2e-5
_FEWEST = 10


def rate_by_collars(timeline: Timeline, flux: Floats, density: Floats) -> Estimate | None:
    """The slope through zero of the animals' flux on their density in the footprint."""
    used = ~np.isnan(flux) & (density >= ABSENT_BELOW_LU_M2)
    # Periods of one week share the values that filled the pasture's flux, and so their errors.
    return _ratio((flux * density)[used], density[used] ** 2, timeline.days[used] // 7)


def rate_by_even_herd(timeline: Timeline, flux: Floats, density: Floats) -> Estimate | None:
    """The animals' summed flux over the density that an evenly spread herd would have in the footprint."""
    used = ~np.isnan(flux) & (density > 0)
    return _ratio(flux[used], density[used], timeline.days[used] // 7)


def rate_by_confinement(
    timeline: Timeline, nee: Floats, density: Floats, empty: Mask, weather: Weather
) -> Estimate | None:
    """NEE with the herd penned in the footprint, less that of a like period 24 hours before or after.

    `density` is zero outside confinements, and `empty` marks the periods without animals.
    """
    lag = timeline.per_day
    alike = weather.alike(lag, wind_within_m_s=3.0) & ~np.isnan(nee[lag:] + nee[:-lag])
    later = np.flatnonzero(alike & (density[lag:] > 0) & empty[:-lag]) + lag
    earlier = np.flatnonzero(alike & (density[:-lag] > 0) & empty[lag:])
    penned = np.concatenate([later, earlier])
    partners = np.concatenate([later - lag, earlier + lag])
    # One day's pairs share its weather. Under three days, only the scatter between periods can be had.
    days = timeline.days[penned]
    return _ratio(nee[penned] - nee[partners], density[penned], days if len(set(days)) >= 3 else penned)


def respiration_by_intake(
    eaten: Estimate, digestibility: Estimate, methane: Estimate, growth: Estimate
) -> Estimate:
    """The digested carbon that becomes neither methane nor growth, in the unit of the carbon given."""
    digested = eaten.scaled(digestibility.value, digestibility.uncertainty / digestibility.value)
    return total([digested, methane.scaled(-1), growth.scaled(-1)])


def _ratio(above: Floats, below: Floats, blocks: Integers) -> Estimate | None:
    """A ratio of sums, with the jackknife error from leaving out one block at a time."""
    _, block = np.unique(blocks, return_inverse=True)
    if len(above) < _FEWEST or block.max() < 2:
        return None
    without = (above.sum() - np.bincount(block, above)) / (below.sum() - np.bincount(block, below))
    return Estimate(float(above.sum() / below.sum()), float(without.std() * np.sqrt(len(without) - 1)))
