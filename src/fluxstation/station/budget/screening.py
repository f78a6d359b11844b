"""Which measured fluxes count: storage added, then the quality, footprint and u* filters."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats, Integers, Mask
from fluxstation.processing.budget import ustar
from fluxstation.processing.budget.weather import NIGHT_W_M2, Weather
from fluxstation.processing.constants import CARBON_G_MOL, NITROGEN_G_MOL
from fluxstation.station.budget.columns import FOOTPRINT
from fluxstation.station.budget.inputs import Record
from fluxstation.station.budget.rows import NO_FLUX
from fluxstation.station.config.loading import suggestion


class Reason(IntEnum):
    """Why a period's measurement is not used. The numbers are those of the `_FILTER` columns."""

    KEPT = 0
    MISSING = 1
    QUALITY = 2
    FOOTPRINT = 3
    USTAR = 4


@dataclass(frozen=True, slots=True)
class FluxKind:
    """`scale` turns the flux times seconds into `sum_unit`. Only gases have a `storage` column."""

    turbulent: str
    storage: str | None
    unit: str
    sum_name: str
    sum_unit: str
    scale: float


FLUXES = {
    "NEE": FluxKind("FC", "SC", "µmol m-2 s-1", "NEE", "g C m-2", CARBON_G_MOL * 1e-6),
    "FCH4": FluxKind("FCH4", "SCH4", "nmol m-2 s-1", "CH4", "g C m-2", CARBON_G_MOL * 1e-9),
    "FN2O": FluxKind("FN2O", "SN2O", "nmol m-2 s-1", "N2O", "g N m-2", 2 * NITROGEN_G_MOL * 1e-9),
    "H": FluxKind("H", None, "W m-2", "H", "MJ m-2", 1e-6),
    "LE": FluxKind("LE", None, "W m-2", "LE", "MJ m-2", 1e-6),
}


@dataclass(frozen=True, slots=True)
class Screened:
    measured: Floats
    reasons: Integers

    @property
    def kept(self) -> Floats:
        return np.where(self.reasons == Reason.KEPT, self.measured, np.nan)

    def without(self, periods: Mask, reason: Reason) -> "Screened":
        return Screened(
            self.measured, np.where(periods & (self.reasons == Reason.KEPT), reason, self.reasons)
        )


@dataclass(frozen=True, slots=True)
class Turbulence:
    """The u* thresholds in m s-1. `plausible` holds the 5, 10 ... 95 % quantiles of each year's bootstrap."""

    nights: ustar.Nights
    estimated: ustar.Thresholds
    applied: Mapping[int, float]
    plausible: Mapping[int, Floats]


def screen_quality(record: Record, worst_grade: int, notes: list[str]) -> dict[str, Screened]:
    """Every flux that the record has."""
    found = {}
    for name, kind in FLUXES.items():
        if not np.isnan(measured := _with_storage(record, name, notes)).all():
            screened = Screened(measured, np.where(np.isnan(measured), Reason.MISSING, Reason.KEPT))
            poor = record.series(f"{kind.turbulent}_SSITC_TEST") > worst_grade
            found[name] = screened.without(poor, Reason.QUALITY)
    if not found:
        raise InputError(f"{record.source}: {NO_FLUX}")
    if "NEE" not in found:
        notes.append("No NEE, FC or co2_flux: there is no carbon budget.")
    return found


def _with_storage(record: Record, name: str, notes: list[str]) -> Floats:
    kind = FLUXES[name]
    turbulent = record.series(kind.turbulent)
    if kind.storage is None:
        return turbulent
    enough = np.count_nonzero(~np.isnan(turbulent)) / 2
    if name == "NEE" and "NEE" in record.columns:
        if np.count_nonzero(~np.isnan(record.columns[name])) >= enough:
            return record.columns[name]
        notes.append("The input's NEE has under half as many values as FC, so NEE is made from FC.")
    if np.count_nonzero(~np.isnan(whole := turbulent + record.series(kind.storage))) >= enough:
        return whole
    if name == "NEE":
        notes.append("NEE is FC without storage, because SC is missing in most periods or all.")
    return turbulent


def footprint_share(record: Record, field: str) -> Floats:
    name = FOOTPRINT + field.upper()
    if name not in record.columns:
        fields = [
            each.removeprefix(FOOTPRINT).lower() for each in record.columns if each.startswith(FOOTPRINT)
        ]
        hint = suggestion(field, fields) if fields else "the input has no footprint shares"
        raise InputError(f"{record.source}: the footprint {field!r} needs a column {name}; {hint}")
    return record.columns[name]


def find_turbulence(
    record: Record, nee: Floats, weather: Weather, fixed_m_s: float | None, notes: list[str]
) -> Turbulence:
    if fixed_m_s and "USTAR" not in record.columns:
        raise InputError(f"{record.source}: a u* threshold needs a column USTAR, Ustar or u*")
    nights = ustar.Nights(record.timeline, nee, record.series("USTAR"), weather)
    estimated = nights.thresholds()
    applied = dict(estimated.by_year if fixed_m_s is None else dict.fromkeys(estimated.by_year, fixed_m_s))
    if unknown := np.isnan(list(applied.values())).all():
        applied = dict.fromkeys(applied, 0.0)
    if "USTAR" not in record.columns:
        notes.append("No USTAR: calm nights are not filtered.")
    elif fixed_m_s is None and _already_filtered(record.series("USTAR"), nee, weather):
        notes.append(
            "The calmest nights have no NEE, as if a u* filter had been applied already. "
            + ("No other is." if unknown else "A second one is too strict; --ustar 0 leaves it out.")
        )
    elif unknown:
        notes.append(
            f"Calm nights are not filtered: {np.count_nonzero(nights.usable)} night-time records with NEE, "
            f"u* and TA show no threshold (it takes {ustar.FEWEST_IN_SEASON} or more). Set one with --ustar."
        )
    levels = np.linspace(0.05, 0.95, 19)
    plausible = {year: np.quantile(draws, levels) for year, draws in nights.bootstrap().items()}
    return Turbulence(nights, estimated, applied, plausible)


def _already_filtered(ustar_m_s: Floats, nee: Floats, weather: Weather) -> bool:
    """Whether NEE is ten times rarer in the calmest twentieth of the nights than in all of them."""
    night = (weather.shortwave_w_m2 < NIGHT_W_M2) & ~np.isnan(ustar_m_s)
    known = ~np.isnan(nee[night][np.argsort(ustar_m_s[night])])
    return len(known) >= ustar.FEWEST_IN_SEASON and bool(known[: len(known) // 20].mean() < known.mean() / 10)


def calm_periods(record: Record, weather: Weather, thresholds: Mapping[int, float]) -> Mask:
    years = record.timeline.years
    threshold = np.array([thresholds[year] for year in record.timeline.year_ends])[years - years[0]]
    return ustar.too_calm(record.series("USTAR"), weather.shortwave_w_m2, threshold)
