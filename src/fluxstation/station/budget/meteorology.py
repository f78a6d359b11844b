"""The weather behind a budget, from whichever of its measurements a record has."""

from dataclasses import dataclass

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.gapfill import Filled, fill_weather
from fluxstation.processing.budget.weather import (
    PPFD_PER_SHORTWAVE,
    Weather,
    potential_radiation_w_m2,
    vapour_pressure_deficit_hpa,
)
from fluxstation.station.budget.inputs import Record


@dataclass(frozen=True, slots=True)
class Place:
    latitude: float
    longitude: float
    utc_offset_hours: float


@dataclass(frozen=True, slots=True)
class Meteorology:
    """Unless `has_light`, potential radiation stands in for the measured, and there is no `ppfd`."""

    measured: Weather
    filled: dict[str, Filled]
    potential_w_m2: Floats
    ppfd: Floats
    has_light: bool

    @property
    def complete(self) -> Weather:
        light, temperature, vpd = (each.values for each in self.filled.values())
        return Weather(light, temperature, vpd, self.measured.wind_m_s)


def meteorology_of(record: Record, place: Place, notes: list[str]) -> Meteorology:
    timeline = record.timeline
    potential = potential_radiation_w_m2(
        timeline.middles, place.latitude, place.longitude, place.utc_offset_hours
    )
    light, ppfd = _light(record, notes)
    has_light = not np.isnan(light).all()
    if not has_light:
        notes.append(
            "No SW_IN or PPFD_IN: potential radiation stands in, so filling cannot follow the clouds."
        )
    elif np.nansum(light[(potential == 0) & (light > 50)]) > 0.01 * np.nansum(light[light > 0]):
        notes.append(
            "The sun shines in the data when it should be down: check the position and the UTC offset."
        )
    if "TA" not in record.columns:
        notes.append("No TA: gaps are filled by radiation alone.")
    measured = Weather(
        light if has_light else potential, record.series("TA"), _vpd(record, notes), record.series("WS")
    )
    filled = dict(zip(("SW_IN", "TA", "VPD"), fill_weather(measured, timeline.per_day), strict=True))
    return Meteorology(measured, filled, potential, ppfd, has_light)


def _light(record: Record, notes: list[str]) -> tuple[Floats, Floats]:
    """Shortwave radiation and PPFD, each completed from the other."""
    shortwave, ppfd = record.series("SW_IN"), record.series("PPFD_IN")
    both = (shortwave > 50) & (ppfd > 0)
    ratio = np.median(ppfd[both] / shortwave[both]) if np.count_nonzero(both) >= 100 else PPFD_PER_SHORTWAVE
    if count := np.count_nonzero(np.isnan(shortwave) & ~np.isnan(ppfd)):
        notes.append(f"SW_IN is taken as PPFD_IN / {ratio:.2f} in {count} periods.")
    return np.where(np.isnan(shortwave), ppfd / ratio, shortwave), np.where(
        np.isnan(ppfd), shortwave * ratio, ppfd
    )


def _vpd(record: Record, notes: list[str]) -> Floats:
    given = record.series("VPD")
    derived = vapour_pressure_deficit_hpa(record.series("TA"), record.series("RH"))
    # Without RH, saturation bounds the deficit; no site stays above 90 % RH for a month.
    dry = (derived > 2) & ~np.isnan(given)
    shares = given / vapour_pressure_deficit_hpa(record.series("TA"), np.zeros_like(given))
    shares = shares[~np.isnan(shares)]
    if np.count_nonzero(dry) >= 100:
        ratio = np.median(given[dry] / derived[dry])
        in_kpa = bool(0.07 < ratio < 0.14)
        if not in_kpa and not 1 / 3 < ratio < 3:
            raise InputError(f"{record.source}: VPD does not agree with TA and RH; give it in hPa")
    else:
        in_kpa = len(shares) >= 30 * record.timeline.per_day and float(np.quantile(shares, 0.99)) < 0.1
    if in_kpa:
        given = given * 10
        notes.append("VPD is too small for hPa, and is taken to be in kPa.")
    vpd = np.where(np.isnan(given), derived, given)
    if np.isnan(vpd).all() and "TA" in record.columns:
        notes.append("No VPD or RH: gaps are filled by radiation alone.")
    return vpd
