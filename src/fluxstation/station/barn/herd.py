"""The animals of a compartment at any time, and their CO2."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC
from typing import get_args

import numpy as np

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.barn import animals as physiology
from fluxstation.processing.barn.series import Series
from fluxstation.processing.durations import DAY_NS, HOUR_NS, NS_PER_S
from fluxstation.station.config.barn import Animals
from fluxstation.station.config.barn_files import HerdValue


@dataclass(frozen=True, slots=True)
class Herd:
    count: Floats
    mass_kg: Floats
    yield_kg_day: Floats


def herd_at(animals: Animals, recorded: Mapping[str, Series], times_ns: Times, zone_ns: int) -> Herd:
    """Counts hold until the next one. Mass and yield are interpolated, but never across an empty house."""
    dates_ns = [
        round(row.date.replace(tzinfo=UTC).timestamp()) * NS_PER_S - zone_ns for row in animals.history
    ]
    known = {
        name: recorded.get(name) or Series.of(dates_ns, [getattr(row, name) for row in animals.history])
        for name in get_args(HerdValue)
    }
    emptied_ns = known["count"].times_ns[known["count"].values == 0]
    batch = np.searchsorted(emptied_ns, times_ns)

    def filled(name: str, values: Floats) -> Floats:
        plain = getattr(animals, name)
        return values if plain is None else np.where(np.isnan(values), plain, values)

    def gradual(name: str) -> Floats:
        series, values = known[name], np.full(len(times_ns), np.nan)
        # Records of an empty house often give the mass as zero.
        usable = series.values > 0 if name == "mass_kg" else series.values >= 0
        batches = np.where(usable, np.searchsorted(emptied_ns, series.times_ns), -1)
        for number in np.intersect1d(batches, batch):
            own, now = (
                Series(series.times_ns[batches == number], series.values[batches == number]),
                batch == number,
            )
            values[now] = own.near(times_ns[now], float(np.iinfo(np.int64).max))
        if getattr(animals, name) is not None:
            values[np.isnan(series.held(times_ns))] = np.nan
        return filled(name, values)

    return Herd(filled("count", known["count"].held(times_ns)), gradual("mass_kg"), gradual("yield_kg_day"))


def co2_production_m3_h(animals: Animals, herd: Herd, local_ns: Times, inside_c: Floats) -> Floats:
    """Hens follow indirect calorimetry; other animals CIGR's figure per kW and its temperature factor."""
    heat_w = physiology.total_heat_w(
        animals.kind, herd.mass_kg, herd.yield_kg_day, animals.pregnant_days, animals.feed_level
    )
    corrected = (
        not animals.are_hens if animals.temperature_correction is None else animals.temperature_correction
    )
    if corrected:
        heat_w = heat_w * physiology.temperature_factor(animals.kind, np.nan_to_num(inside_c, nan=20.0))
    usual = physiology.CUSTOMARY_CO2_M3_H_KW
    if animals.are_hens or "respiratory_quotient" in animals.model_fields_set:
        usual = physiology.respired_co2_m3_h_kw(animals.respiratory_quotient)
    activity = physiology.activity(
        local_ns % DAY_NS / HOUR_NS, animals.activity_amplitude, animals.quietest_hour
    )
    return herd.count * heat_w / 1000 * (animals.co2_m3_h_kw or usual) * activity
