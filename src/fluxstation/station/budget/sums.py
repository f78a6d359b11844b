"""Cumulative sums by day, in the units in which they are reported."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.budget.estimate import Estimate
from fluxstation.processing.budget.ledger import Flow
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.uncertainty import Uncertainty
from fluxstation.processing.durations import DAY_S
from fluxstation.station.budget.analysis import Analysis
from fluxstation.station.budget.grazing import Herd
from fluxstation.station.budget.screening import FLUXES, FluxKind
from fluxstation.station.budget.terms import TERMS

WHOLE_YEAR = 0.99
"""The share of a year above which a sum counts as annual."""


@dataclass(frozen=True, slots=True)
class Sum:
    """Series with one value a day, from New Year on. `days` is the time that the sum covers.

    `below` and `above` are the distances to the edges of the band, and `sources` what they are made of.
    """

    unit: str
    values: Floats
    days: Floats
    below: Floats | None = None
    above: Floats | None = None
    sources: Mapping[str, Floats | None] = field(default_factory=dict)

    def estimate(self, day: int) -> Estimate:
        """With the wider side of the band."""
        sides = [side[day] for side in (self.below, self.above) if side is not None]
        return Estimate(float(self.values[day]), float(max(sides, default=0.0)))


def days_of(timeline: Timeline, periods: Mask) -> Floats:
    return timeline.cumulative(periods.astype(float)) / DAY_S


def year_share(days: float, year: int) -> float:
    return days / (365 + calendar.isleap(year))


def cumulative_sums(analysis: Analysis, herd: Herd | None) -> dict[str, Sum]:
    timeline, carbon = analysis.tower.timeline, FLUXES["NEE"]
    sums = {
        FLUXES[name].sum_name: _sum(timeline, FLUXES[name], filled.values, analysis.uncertainties.get(name))
        for name, filled in analysis.filled.items()
    }
    sums |= {name: _sum(timeline, carbon, values) for name, values in analysis.parts.items()}
    if herd is None:
        return sums
    sums["NEE_PASTURE"] = pasture = _sum(timeline, carbon, herd.pasture_nee, herd.pasture_uncertainty)
    sums["R_CATTLE"] = _sum(timeline, carbon, herd.respiration)
    if herd.method is not None and pasture.below is not None and pasture.above is not None:
        rate = herd.respiration_per_lu[herd.method].scaled(1000)
        lu_days = timeline.cumulative(herd.lu_m2 + 0 * herd.pasture_nee) / DAY_S
        respired, error = rate.value * lu_days, rate.uncertainty * lu_days
        sums["R_HERD"] = Sum(carbon.sum_unit, respired, pasture.days, error, error)
        below, above = np.hypot(pasture.below, error), np.hypot(pasture.above, error)
        sums["NEE_CORRECTED"] = Sum(carbon.sum_unit, pasture.values + respired, pasture.days, below, above)
    return sums


def _sum(timeline: Timeline, kind: FluxKind, rates: Floats, uncertainty: Uncertainty | None = None) -> Sum:
    values, days = timeline.cumulative(rates) * kind.scale, days_of(timeline, ~np.isnan(rates))
    # Without the random error, a band would claim a precision that is not there.
    if uncertainty is None or uncertainty.random is None:
        return Sum(kind.sum_unit, values, days)
    below, above = uncertainty.band()
    sources = {
        name: None if (source := getattr(uncertainty, name)) is None else source * kind.scale
        for name in ("random", "ustar", "cutoff", "gap_bias")
    }
    return Sum(kind.sum_unit, values, days, below * kind.scale, above * kind.scale, sources)


def tower_flows(sums: Mapping[str, Sum], year: int, day: int, notes: list[str]) -> list[Flow]:
    """What the tower adds to the ledger of the year that ends on `day`."""
    carbon = {"nee": "NEE_PASTURE", "respiration": "R_HERD"} if "R_HERD" in sums else {"nee": "NEE"}
    flows = []
    for term, name in (carbon | {"methane": "CH4", "nitrous_oxide": "N2O"}).items():
        if name not in sums or not (days := sums[name].days[day]):
            continue
        source = f"tower, {name}"
        if year_share(days, year) < WHOLE_YEAR:
            source += f", {days:.0f} days only"
            notes.append(
                f"{year}: the tower's {name} covers only {days:.0f} days; it is not scaled to the year."
            )
        flows.append(Flow(term, sums[name].estimate(day), TERMS[term].gas, "both", source))
    return flows
