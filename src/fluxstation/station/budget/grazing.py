"""The pasture's own NEE, the cattle's respiration, and emissions per livestock unit (LU)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.budget import cattle
from fluxstation.processing.budget.estimate import Estimate
from fluxstation.processing.budget.gapfill import fill
from fluxstation.processing.budget.uncertainty import Uncertainty
from fluxstation.processing.constants import CARBON_G_MOL
from fluxstation.processing.durations import DAY_S
from fluxstation.station.budget.analysis import Analysis, Tower, during, uncertainty_of
from fluxstation.station.budget.management import Management, Method
from fluxstation.station.budget.screening import Screened, footprint_share

_KG_C_DAY_PER_UMOL_S = CARBON_G_MOL * 1e-9 * DAY_S
_G_CH4_DAY_PER_NMOL_S = 16.043e-9 * DAY_S
_NEEDS: dict[Method, str] = {
    "collars": "STOCKING_DENSITY with animals in the footprint in three weeks or more",
    "confinement": "[[grazing]] with a pen, and like periods without animals a day before or after",
    "intake": "an [intake] table",
    "even_herd": "[[grazing]] dates in three weeks or more",
}


@dataclass(frozen=True, slots=True)
class Herd:
    """Rates by method: respiration in kg C, and methane in g CH4, per LU and day.

    `lu_m2` is the herd on the field in each period, and `method` the one used for the corrected total.
    """

    pasture_nee: Floats
    pasture_uncertainty: Uncertainty
    respiration: Floats
    lu_m2: Floats
    respiration_per_lu: Mapping[Method, Estimate]
    methane_per_lu: Mapping[Method, Estimate]
    method: Method | None


def separate_herd(analysis: Analysis, management: Management, notes: list[str]) -> Herd | None:
    """None where nothing says that there are cattle, or nothing shows when they are in the footprint."""
    tower, record = analysis.tower, analysis.tower.record
    flagged = "CATTLE" in record.columns or "STOCKING_DENSITY" in record.columns
    # Methane alone does not mean cattle: it may be a wetland's.
    if "NEE" not in tower.fluxes or not (flagged or management.grazing):
        return None
    if not flagged and "FCH4" not in record.columns:
        notes.append("The cattle's share of NEE is not separated: it needs CATTLE, STOCKING_DENSITY or FCH4.")
        return None
    present, absent = presence(tower, management)
    possible = np.ones_like(absent) if tower.grazed is None else tower.grazed
    if (strays := np.count_nonzero(present & ~possible)) > 0.05 * np.count_nonzero(present):
        notes.append(
            f"Cattle show in {strays} periods outside the grazing dates. Unless they are a neighbour's, "
            "dates are missing and the corrected total is too low."
        )

    def pasture_of(nee: Floats) -> Floats:
        # The pasture respires alike whether grazed or not, and under a dense herd only rest can show it.
        own = fill(nee, tower.meteorology.measured, tower.timeline.per_day).values
        return own if possible.all() else np.where(possible, own, tower.fill(nee).values)

    everything = tower.fluxes["NEE"]
    without_cattle = Screened(np.where(absent, everything.measured, np.nan), everything.reasons)
    pasture = pasture_of(without_cattle.kept)
    respiration = analysis.filled["NEE"].values - pasture
    lu_m2 = np.zeros(tower.timeline.length)
    for stay in management.grazing:
        lu_m2 += during(tower.timeline, stay) * stay.herd_lu(management.factors) / management.area_m2
    rates, methane = _rates(analysis, management, respiration, lu_m2, absent, notes)
    wanted = [management.respiration_method] if management.respiration_method else _NEEDS
    method = next((each for each in wanted if each in rates), None)
    notes += [
        f"No respiration per animal by {each}: it needs {_NEEDS[each]}."
        for each in _NEEDS
        if each not in rates
    ]
    if method is None or not management.grazing:
        notes.append("No corrected total: it needs [[grazing]] dates and the respiration per animal.")
        method = None
    uncertainty = uncertainty_of(tower, without_cattle, pasture_of)
    return Herd(pasture, uncertainty, respiration, lu_m2, rates, methane, method)


def presence(tower: Tower, management: Management) -> tuple[Mask, Mask]:
    """The periods with animals in the footprint, and those known to have none."""
    flag, density = tower.record.series("CATTLE"), tower.record.series("STOCKING_DENSITY")
    methane = np.where(np.isnan(flag), tower.record.series("FCH4"), np.nan)
    present = (
        (flag > 0) | (density >= cattle.ABSENT_BELOW_LU_M2) | (methane > management.cattle_fch4_nmol_m2_s)
    )
    known = ~(np.isnan(flag) & np.isnan(density) & np.isnan(methane))
    return present, ~present & (known if tower.grazed is None else known | ~tower.grazed)


def _rates(
    analysis: Analysis,
    management: Management,
    respiration: Floats,
    lu_m2: Floats,
    absent: Mask,
    notes: list[str],
) -> tuple[dict[Method, Estimate], dict[Method, Estimate]]:
    tower, timeline = analysis.tower, analysis.tower.timeline
    nee = tower.fluxes["NEE"].kept
    error = management.factors.record_uncertainty_percent / 100
    collars = tower.record.series("STOCKING_DENSITY")
    penned = _penned_density(tower, management)
    in_pen = np.any([during(timeline, stay) & bool(stay.pen) for stay in management.grazing], axis=0)
    even = np.where(in_pen, 0.0, lu_m2 * _share(tower, management.footprint))
    if management.grazing and management.footprint is None:
        notes.append("The management file names no footprint, so all of the flux is taken to be the field's.")

    def by_density(measured: Floats) -> dict[Method, Estimate | None]:
        # Measured periods only: a filled one has the animals of other periods in it.
        return {
            "collars": cattle.rate_by_collars(timeline, measured, collars),
            "even_herd": cattle.rate_by_even_herd(timeline, measured, even),
        }

    def scaled(rates: dict[Method, Estimate | None], factor: float) -> dict[Method, Estimate]:
        # Every density rests on the farm's count of its animals.
        return {method: rate.scaled(factor, error) for method, rate in rates.items() if rate}

    from_fluxes = by_density(np.where(np.isnan(nee), np.nan, respiration))
    from_fluxes["confinement"] = cattle.rate_by_confinement(
        timeline, nee, penned, absent & ~in_pen, tower.meteorology.measured
    )
    rates = scaled(from_fluxes, _KG_C_DAY_PER_UMOL_S)
    if intake := management.intake:
        carbon = intake.dry_matter_kg * intake.carbon_percent / 100
        given = carbon, intake.digestibility_percent / 100, intake.methane_kg_c, intake.growth_kg_c
        rates["intake"] = cattle.respiration_by_intake(*(Estimate(each, each * error) for each in given))
    methane = by_density(tower.fluxes["FCH4"].kept) if "FCH4" in tower.fluxes else {}
    return rates, scaled(methane, _G_CH4_DAY_PER_NMOL_S)


def _share(tower: Tower, field: str | None) -> Floats:
    return np.ones(tower.timeline.length) if field is None else footprint_share(tower.record, field)


def _penned_density(tower: Tower, management: Management) -> Floats:
    """LU m-2 in the footprint while the herd is penned and the pen fills enough of it; otherwise zero."""
    density = np.zeros(tower.timeline.length)
    for stay in management.grazing:
        if stay.pen:
            share = _share(tower, stay.pen.footprint)
            seen = during(tower.timeline, stay) & (share >= management.least_footprint_share)
            density[seen] += share[seen] * stay.herd_lu(management.factors) / (stay.pen.area_ha * 1e4)
    return density
