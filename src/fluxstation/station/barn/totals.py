"""Days from hours, and years from days. Both follow the site's clock."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn.emission import span_mean
from fluxstation.processing.durations import DAY_NS
from fluxstation.station.barn.hours import as_fields
from fluxstation.station.barn.record import GASES, barn_of
from fluxstation.station.config.station import Config
from fluxstation.station.dates import date_of, day_number
from fluxstation.station.results import Result

_AVERAGED = (
    *("FLOW", "FLOW_FANS", "FLOW_MEASURED", "FLOW_CO2", "ANIMALS", "ANIMAL_MASS", "TA", "TA_INSIDE"),
    *(f"{gas}_{side}" for gas in GASES for side in ("INLET", "EXHAUST")),
)


def day_of(config: Config, end_ns: int) -> date:
    """The day in which a span ends."""
    return date_of((end_ns + config.site.utc_offset_ns - 1) // DAY_NS)


def start_of(config: Config, day: date) -> int:
    return day_number(day) * DAY_NS - config.site.utc_offset_ns


def column(results: Iterable[Result], name: str) -> Floats:
    return np.array([result.fields.get(name, np.nan) for result in results], np.float64)


def of_compartment(results: Iterable[Result], name: str) -> list[Result]:
    return [result for result in results if result.tags["compartment"] == name]


def _means(parts: Sequence[Result]) -> dict[str, float]:
    columns = {name: column(parts, name) for name in _AVERAGED}
    return {name: float(np.nanmean(values)) for name, values in columns.items() if np.isfinite(values).any()}


def _emission(gas: str, valid: Sequence[Result], slots: int, hours: int) -> dict[str, float]:
    """The mean of the valid parts stands for all `slots` parts of a span that lasts `hours`."""
    emission, uncertainty, random = (
        column(valid, f"{gas}_EMISSION{end}") for end in ("", "_UNC", "_RANDUNC")
    )
    mean = span_mean(emission, uncertainty, random, slots)
    fields = {
        f"{gas}_EMISSION": mean.value,
        f"{gas}_EMISSION_UNC": mean.uncertainty,
        f"{gas}_EMISSION_RANDUNC": mean.random,
        f"{gas}_TOTAL": mean.value * hours / 1000,
        f"{gas}_TOTAL_UNC": mean.uncertainty * hours / 1000,
    }
    # Weighted, so that the hours with the last few animals of a batch cannot swamp the mean.
    animals = column(valid, "ANIMALS")
    for name, weights in (("PER_ANIMAL", animals), ("PER_500KG", animals * column(valid, "ANIMAL_MASS"))):
        values = column(valid, f"{gas}_{name}")
        if (known := np.isfinite(values) & (weights > 0)).any():
            fields[f"{gas}_{name}"] = float(np.average(values[known], weights=weights[known]))
    return fields


def _valid(gas: str, parts: Sequence[Result]) -> list[Result]:
    return [part for part in parts if f"{gas}_EMISSION" in part.fields]


def days_of(config: Config, hours: Iterable[Result]) -> list[Result]:
    """A gas has a daily emission only if it has enough hours."""
    least, results = barn_of(config).valid_hours, []
    groups: dict[tuple[date, str], list[Result]] = defaultdict(list)
    for hour in sorted(hours, key=lambda hour: hour.time_ns):
        groups[day_of(config, hour.time_ns), hour.tags["compartment"]].append(hour)
    for (day, name), parts in groups.items():
        numbers = _means(parts)
        for gas in GASES:
            if valid := _valid(gas, parts):
                numbers[f"{gas}_HOURS"] = len(valid)
                numbers |= _emission(gas, valid, 24, 24) if len(valid) >= least else {}
        fields = as_fields(numbers) | config.provenance
        if (most := max(numbers.get(f"{gas}_HOURS", 0) for gas in GASES)) < least:
            fields["REASON"] = f"{most} valid hours of the {least} that a day needs"
        end_ns = start_of(config, day) + DAY_NS
        results.append(Result("barn", end_ns, fields, {"span": "day", "compartment": name}))
    return results


def years_of(config: Config, days: Iterable[Result]) -> list[Result]:
    """Each calendar year up to its last day here. A total runs from a gas's first valid day to its last."""
    results = []
    groups: dict[tuple[int, str], list[Result]] = defaultdict(list)
    for day in sorted(days, key=lambda day: day.time_ns):
        groups[day_of(config, day.time_ns).year, day.tags["compartment"]].append(day)
    for (_, name), parts in groups.items():
        numbers, dates = _means(parts), dict[str, str]()
        for gas in GASES:
            if valid := _valid(gas, parts):
                first, last = (day_of(config, valid[end].time_ns) for end in (0, -1))
                slots = (last - first).days + 1
                numbers |= _emission(gas, valid, slots, 24 * slots) | {f"{gas}_DAYS": len(valid)}
                numbers[f"{gas}_PER_ANIMAL_YEAR"] = numbers.get(f"{gas}_PER_ANIMAL", np.nan) * 365e-6
                dates |= {f"{gas}_FIRST_DAY": first.isoformat(), f"{gas}_LAST_DAY": last.isoformat()}
        fields = as_fields(numbers) | (dates or {"REASON": "no valid day"}) | config.provenance
        results.append(Result("barn", parts[-1].time_ns, fields, {"span": "year", "compartment": name}))
    return results
