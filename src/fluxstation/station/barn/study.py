"""A barn's days and years, and the checks that are made on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn import regression
from fluxstation.processing.barn.nitrogen import NITROGEN_SHARE, Stage, balance_loss, manure_chain
from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.durations import DAY_NS
from fluxstation.station.barn.record import GASES, barn_of
from fluxstation.station.barn.totals import column, day_of, days_of, of_compartment, years_of
from fluxstation.station.config.barn import TOTAL
from fluxstation.station.config.station import Config
from fluxstation.station.results import Result

SAMPLED_DAYS = (6, 12, 26, 52)


class Comparison(NamedTuple):
    """Hourly flows by two methods. `doubtful` marks the hours left out for too small a CO2 difference."""

    compartment: str
    methods: tuple[str, str]
    flows: tuple[Floats, Floats]
    doubtful: Floats
    agreement: regression.Agreement | None


class Warming(NamedTuple):
    """Daily emissions, as the field `name`, against the outdoor temperature."""

    compartment: str
    name: str
    temperature_k: Floats
    emission: Floats
    model: regression.TemperatureModel


class Sampling(NamedTuple):
    """Errors of the mean in percent: their root mean square, and the size that 95 % stay within."""

    compartment: str
    gas: str
    days: int
    typical_percent: float
    within_95_percent: float


class NitrogenCheck(NamedTuple):
    """In kg N a day, over the `days` on which every compartment has a valid NH3 emission."""

    days: int
    animals: float
    measured: dict[str, float]
    balance: float | None
    chain: list[Stage]


@dataclass(frozen=True, slots=True)
class Study:
    config: Config
    hours: Sequence[Result]
    days: Sequence[Result]
    years: Sequence[Result]

    @property
    def compartments(self) -> list[str]:
        return list(barn_of(self.config).compartments)

    @property
    def with_total(self) -> list[str]:
        return self.compartments + [TOTAL] * (len(self.compartments) > 1)

    @property
    def gases(self) -> list[str]:
        return [gas for gas in GASES if any(f"{gas}_EMISSION" in hour.fields for hour in self.hours)]


def study_of(config: Config, hours: Sequence[Result]) -> Study:
    days = days_of(config, hours)
    return Study(config, hours, days, years_of(config, days))


def comparisons(study: Study) -> Iterator[Comparison]:
    for name, compartment in barn_of(study.config).compartments.items():
        hours = of_compartment(study.hours, name)
        for methods in combinations(compartment.methods, 2):
            x, y = (column(hours, f"FLOW_{method.upper()}") for method in methods)
            doubtful = np.nan_to_num(column(hours, "FLOW_CO2_FLAG")) * ("co2" in methods)
            if np.isfinite(x + y).any():
                agreement = regression.passing_bablok(x[doubtful == 0], y[doubtful == 0])
                yield Comparison(name, methods, (x, y), doubtful, agreement)


def warmings(study: Study, gas: str) -> Iterator[Warming]:
    """Per animal, where the animals are counted."""
    for compartment in study.compartments:
        days = of_compartment(study.days, compartment)
        name = (
            f"{gas}_PER_ANIMAL" if any(f"{gas}_PER_ANIMAL" in d.fields for d in days) else f"{gas}_EMISSION"
        )
        temperature_k, emission = column(days, "TA") + ZERO_CELSIUS_K, column(days, name)
        if model := regression.temperature_model(temperature_k, emission):
            yield Warming(compartment, name, temperature_k, emission, model)


def samplings(study: Study, gas: str) -> Iterator[Sampling]:
    """Only for campaigns of at most half the valid days, since a longer one would redraw the same days."""
    for name in study.compartments:
        days = [day for day in of_compartment(study.days, name) if f"{gas}_EMISSION" in day.fields]
        places = np.array([(day.time_ns - days[0].time_ns) // DAY_NS for day in days], np.int64)
        daily = np.full(places.max(initial=0) + 1, np.nan)
        daily[places] = column(days, f"{gas}_EMISSION")
        for count in SAMPLED_DAYS:
            if 2 * count <= len(days) and np.nanmean(daily) > 0:
                errors = 100 * np.abs(regression.sampling_errors(daily, count))
                yield Sampling(
                    name, gas, count, float(np.sqrt((errors**2).mean())), float(np.percentile(errors, 95))
                )


def nitrogen_check(study: Study) -> NitrogenCheck | None:
    settings = barn_of(study.config).nitrogen
    whole = [
        day
        for day in of_compartment(study.days, study.with_total[-1])
        if "NH3_EMISSION" in day.fields
        and (not settings or settings.start <= day_of(study.config, day.time_ns) <= settings.end)
    ]
    if not whole:
        return None
    times_ns, measured = {day.time_ns for day in whole}, {}
    for name in study.compartments:
        days = [day for day in of_compartment(study.days, name) if day.time_ns in times_ns]
        totals = {gas: column(days, f"{gas}_TOTAL") for gas in NITROGEN_SHARE}
        known = {gas: values for gas, values in totals.items() if np.isfinite(values).any()}
        measured[name] = sum(NITROGEN_SHARE[gas] * float(np.nanmean(values)) for gas, values in known.items())
    counts = column(whole, "ANIMALS")
    animals = float(np.nanmean(counts)) if (counts > 0).any() else np.nan
    if settings is None:
        return NitrogenCheck(len(whole), animals, measured, None, [])
    feed, manure, products = settings.feed_kg_day, settings.manure_kg_day, settings.products_kg_day
    balance = None if manure is None else balance_loss(feed, manure, products)
    chain = manure_chain(feed - products, measured, settings.later_losses)
    return NitrogenCheck(len(whole), animals, measured, balance, chain)
