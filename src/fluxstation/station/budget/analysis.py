"""From a record of measurements to filled series, their parts and their uncertainty."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.budget import uncertainty
from fluxstation.processing.budget.daytime import partition_by_day
from fluxstation.processing.budget.gapfill import LONGEST_GAP_DAYS, Filled, fill
from fluxstation.processing.budget.nighttime import partition_by_night, temperature_sensitivity_k
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.budget.uncertainty import Filler, Uncertainty
from fluxstation.processing.budget.weather import NIGHT_W_M2
from fluxstation.processing.errors import DataError
from fluxstation.station.budget.inputs import Record
from fluxstation.station.budget.management import Management, Stay
from fluxstation.station.budget.meteorology import Meteorology, Place, meteorology_of
from fluxstation.station.budget.screening import (
    FLUXES,
    Reason,
    Screened,
    Turbulence,
    calm_periods,
    find_turbulence,
    footprint_share,
    screen_quality,
)
from fluxstation.station.config.budget import Budget


@dataclass(frozen=True, slots=True)
class Tower:
    """One tower's fluxes after screening. `good` have passed the quality filter, `fluxes` every filter."""

    record: Record
    meteorology: Meteorology
    turbulence: Turbulence
    good: Mapping[str, Screened]
    fluxes: Mapping[str, Screened]
    calm: Mask
    grazed: Mask | None

    @property
    def timeline(self) -> Timeline:
        return self.record.timeline

    def fill(self, values: Floats, *, everywhere: bool = False) -> Filled:
        weather, per_day = self.meteorology.measured, self.timeline.per_day
        return fill(values, weather, per_day, groups=self.grazed, everywhere=everywhere)

    def night_nee(self) -> Floats:
        dark = (self.meteorology.measured.shortwave_w_m2 <= NIGHT_W_M2) & (
            self.meteorology.potential_w_m2 == 0
        )
        return np.where(dark, self.fluxes["NEE"].kept, np.nan)


@dataclass(frozen=True, slots=True)
class Analysis:
    """`parts` holds GPP and RECO, and GPP_DT and RECO_DT, as far as the data allow."""

    tower: Tower
    filled: Mapping[str, Filled]
    uncertainties: Mapping[str, Uncertainty]
    parts: Mapping[str, Floats]
    e0_k: float | None


def during(timeline: Timeline, stay: Stay) -> Mask:
    start, end = stay.span
    return (timeline.middles >= np.datetime64(start)) & (timeline.middles < np.datetime64(end))


def screen(record: Record, place: Place, settings: Budget, management: Management, notes: list[str]) -> Tower:
    meteorology = meteorology_of(record, place, notes)
    good = screen_quality(record, settings.worst_grade, notes)
    elsewhere = record.series("FETCH_FILTER") == 0
    if management.footprint is not None:
        elsewhere |= ~(footprint_share(record, management.footprint) >= management.least_footprint_share)
    fluxes = {name: flux.without(elsewhere, Reason.FOOTPRINT) for name, flux in good.items()}
    nee = fluxes["NEE"].kept if "NEE" in fluxes else record.series("NEE")
    turbulence = find_turbulence(record, nee, meteorology.measured, settings.ustar_m_s, notes)
    calm = calm_periods(record, meteorology.measured, turbulence.applied)
    fluxes |= {
        name: flux.without(calm, Reason.USTAR) for name, flux in fluxes.items() if FLUXES[name].storage
    }
    stays = [during(record.timeline, stay) for stay in management.grazing]
    return Tower(
        record, meteorology, turbulence, good, fluxes, calm, np.any(stays, axis=0) if stays else None
    )


def analyse(tower: Tower, notes: list[str]) -> Analysis:
    filled = {name: tower.fill(flux.kept, everywhere=True) for name, flux in tower.fluxes.items()}
    for name, series in filled.items():
        if left := np.count_nonzero(np.isnan(series.values)):
            notes.append(
                f"{name}: {left} periods stay empty and are missing from the sums. They lie in gaps of over "
                f"{LONGEST_GAP_DAYS} days, or have no like periods to be filled from."
            )
    uncertainties = {
        name: uncertainty_of(
            tower, tower.fluxes[name], lambda values: tower.fill(values).values, name == "NEE"
        )
        for name in filled
        if FLUXES[name].storage
    }
    if "NEE" not in filled:
        return Analysis(tower, filled, uncertainties, {}, None)
    _note_missing_sources(uncertainties["NEE"], notes)
    parts, e0_k = _partition(tower, filled["NEE"], notes)
    for name, values in parts.items():
        if left := np.count_nonzero(np.isnan(values) & ~np.isnan(filled["NEE"].values)):
            notes.append(f"{name} lacks {left} of NEE's periods, because TA or SW_IN cannot be filled there.")
    return Analysis(tower, filled, uncertainties, parts, e0_k)


def uncertainty_of(tower: Tower, flux: Screened, filler: Filler, is_co2: bool = True) -> Uncertainty:
    """The uncertainty of the sum of what `filler` makes of a flux."""
    timeline, kept = tower.timeline, flux.kept

    def half_range(versions: Iterator[Floats]) -> Floats | None:
        others = [filler(version) for version in versions]
        return uncertainty.half_range(timeline, filler(kept), others) if others else None

    return Uncertainty(
        random=uncertainty.random_uncertainty(timeline, kept, tower.meteorology.measured, filler),
        ustar=half_range(_at_other_thresholds(tower, flux)),
        cutoff=half_range(_at_other_cutoffs(tower.record, kept)) if is_co2 else None,
        gap_bias=uncertainty.gap_filling_bias(timeline, kept, filler),
    )


def _at_other_thresholds(tower: Tower, flux: Screened) -> Iterator[Floats]:
    plausible = tower.turbulence.plausible
    unfiltered = np.isin(flux.reasons, (Reason.KEPT, Reason.USTAR))
    for quantiles in zip(*plausible.values(), strict=True):
        thresholds = {**tower.turbulence.applied, **dict(zip(plausible, quantiles, strict=True))}
        calm = calm_periods(tower.record, tower.meteorology.measured, thresholds)
        yield np.where(unfiltered & ~calm, flux.measured, np.nan)


def _at_other_cutoffs(record: Record, nee: Floats) -> Iterator[Floats]:
    factor = record.series("FC_SCF")
    turbulent = np.where(np.isnan(record.series("FC")), nee, record.series("FC"))
    for name in ("FC_SCF_LOW", "FC_SCF_HIGH"):
        ratio = record.series(name) / np.where(factor > 0, factor, np.nan)
        if not np.isnan(ratio).all():
            # Periods from before the first calibration were no better corrected than the rest.
            yield nee + turbulent * (np.where(np.isnan(ratio), np.nanmedian(ratio), ratio) - 1)


def _note_missing_sources(found: Uncertainty, notes: list[str]) -> None:
    if found.random is None:
        notes.append("NEE has no uncertainty band: there are too few like periods on successive days.")
        return
    for source, lacking in (
        (found.ustar, "the u* threshold: its bootstrap gave no range"),
        (found.cutoff, "the cut-off frequency: it needs FC_SCF, FC_SCF_LOW and FC_SCF_HIGH"),
    ):
        if source is None:
            notes.append(f"The uncertainty of NEE leaves out {lacking}.")


def _partition(tower: Tower, nee: Filled, notes: list[str]) -> tuple[dict[str, Floats], float | None]:
    timeline, meteorology = tower.timeline, tower.meteorology
    if "TA" not in tower.record.columns:
        notes.append("No GPP or RECO: partitioning needs TA.")
        return {}, None
    parts: dict[str, Floats] = {}
    e0_k = None
    night, temperature, complete = tower.night_nee(), meteorology.measured.temperature_c, meteorology.complete
    try:
        e0_k = temperature_sensitivity_k(timeline, night, temperature)
        found = partition_by_night(timeline, night, temperature, e0_k, nee.values, complete.temperature_c)
        parts |= {"GPP": found.gpp, "RECO": found.respiration}
    except DataError as error:
        notes.append(f"No night-time partitioning: {error}.")
    sun_up = meteorology.potential_w_m2 > 0
    if parts and (nightless := np.count_nonzero(np.bincount(timeline.days, ~sun_up)[1:-1] == 0)):
        notes.append(
            f"The sun does not set on {nightless} days; RECO is interpolated there, so prefer RECO_DT."
        )
    try:
        if not meteorology.has_light:
            raise DataError("it needs SW_IN or PPFD_IN")
        found = partition_by_day(timeline, tower.fluxes["NEE"].kept, nee.spread, complete, sun_up)
        for name, values in (("GPP_DT", found.gpp), ("RECO_DT", found.respiration)):
            parts[name] = np.where(np.isnan(nee.values), np.nan, values)
    except DataError as error:
        notes.append(f"No day-time partitioning: {error}.")
    return parts, e0_k
