"""Respiration from night-time NEE (Reichstein et al. 2005), with the rules of Wutzler et al. (2018)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget.fitting import Fit, maybe_fit
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.errors import DataError
from fluxstation.processing.respiration import temperature_response


@dataclass(frozen=True, slots=True)
class Partition:
    """Gross uptake and ecosystem respiration, both positive, in µmol m-2 s-1."""

    gpp: Floats
    respiration: Floats


def fit_respiration(nee: Floats, temperature_c: Floats) -> Fit | None:
    """The reference respiration and E0."""
    return maybe_fit(lambda p: p[0] * temperature_response(temperature_c, p[1]) - nee, (2.0, 200.0))


def reference_respiration(nee: Floats, temperature_c: Floats, e0_k: float) -> float:
    """The least-squares respiration at 15 °C, for a given E0."""
    response = temperature_response(temperature_c, e0_k)
    return float(response @ nee / (response @ response))


def temperature_sensitivity_k(
    timeline: Timeline, night_nee: Floats, temperature_c: Floats, highest_k: float = 350.0
) -> float:
    """E0: the mean of the three best-determined 15-day windows. `night_nee` is NaN by day."""
    accepted = []
    for records in _windows(timeline, ~np.isnan(night_nee + temperature_c), reach=7, every=5):
        nee, temperature = night_nee[records], temperature_c[records]
        if len(records) < 7 or np.ptp(temperature) < 5 or not (rough := fit_respiration(nee, temperature)):
            continue
        low, high = np.quantile(rough.residuals, (0.05, 0.95))
        central = (rough.residuals >= low) & (rough.residuals <= high)
        fit = fit_respiration(nee[central], temperature[central])
        if fit and 30 + fit.errors[1] < fit.values[1] < highest_k - fit.errors[1]:
            accepted.append((fit.errors[1], fit.values[1]))
    if len(accepted) < 3:
        raise DataError(
            "it needs three 15-day windows whose nights show how respiration follows temperature, "
            f"and the data have {len(accepted)}"
        )
    return round(float(np.mean([e0 for _, e0 in sorted(accepted)[:3]])), 2)


def partition_by_night(
    timeline: Timeline,
    night_nee: Floats,
    temperature_c: Floats,
    e0_k: float,
    filled_nee: Floats,
    filled_temperature_c: Floats,
) -> Partition:
    """GPP is respiration minus NEE at every period, so by night it scatters around zero."""
    places, rates = [], []
    for records in _windows(timeline, ~np.isnan(night_nee + temperature_c), reach=3, every=4):
        if len(records) < 3:
            continue
        if (rate := reference_respiration(night_nee[records], temperature_c[records], e0_k)) >= 0:
            # Rounded as a count from 1, because halves go to the even number.
            places.append(round(records.mean() + 1) - 1)
            rates.append(rate)
    if not rates:
        raise DataError("no week has three night-time fluxes with a positive mean")
    reference = np.interp(np.arange(timeline.length), places, rates)
    respiration = reference * temperature_response(filled_temperature_c, e0_k)
    # Both sums then cover the same periods as NEE's.
    respiration[np.isnan(filled_nee)] = np.nan
    return Partition(respiration - filled_nee, respiration)


def _windows(timeline: Timeline, usable: Mask, reach: int, every: int) -> Iterator[Integers]:
    """The usable records of each window. Days are counted by the periods' ends, and day 0 is in none."""
    records = np.flatnonzero(usable)
    days = (timeline.ends.astype("datetime64[D]") - timeline.dates[0]).astype(np.int64)
    record_days = days[records]
    for centre in range(reach + 1, days[-1] + 1, every):
        first, stop = np.searchsorted(record_days, (centre - reach, centre + reach + 1))
        yield records[first:stop]
