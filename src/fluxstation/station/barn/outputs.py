"""The tables and the summary of a barn."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fluxstation.processing.durations import DAY_NS, HOUR_NS
from fluxstation.station.barn.hours import Calculation, as_fields
from fluxstation.station.barn.record import GAS_FIELDS, GASES, Record, barn_of
from fluxstation.station.barn.study import Study, comparisons, nitrogen_check, samplings, warmings
from fluxstation.station.barn.totals import day_of, start_of
from fluxstation.station.config.station import Config
from fluxstation.station.output.spreadsheet import write_csv
from fluxstation.station.output.summary import write_summary
from fluxstation.station.results import Result

SCHEMA = 1

_GENERAL = ("FLOW", "FLOW_MEASURED", "FLOW_FANS", "FLOW_CO2", "FLOW_CO2_FLAG", "ANIMALS", "ANIMAL_MASS")
_OF_A_GAS = (
    *("EMISSION", "EMISSION_UNC", "EMISSION_RANDUNC", "TOTAL", "TOTAL_UNC", "PER_ANIMAL", "PER_ANIMAL_YEAR"),
    *("PER_500KG", "INLET", "EXHAUST", "HOURS", "DAYS", "FIRST_DAY", "LAST_DAY"),
)
_FIELDS = (*_GENERAL, "TA", "TA_INSIDE", "POINTS", *(f"{gas}_{end}" for gas in GASES for end in _OF_A_GAS))


def _write_spans(path: Path, config: Config, results: Sequence[Result], starts_ns: Sequence[int]) -> None:
    present = {name for result in results for name in result.fields}
    names, texts = [name for name in _FIELDS if name in present], ["REASON", *config.provenance]
    rows = (
        [
            *(config.site.stamp(time_ns) for time_ns in (start_ns, result.time_ns)),
            result.tags["compartment"],
            *map(result.fields.get, names),
            *(result.fields.get(name, "") for name in texts),
        ]
        for start_ns, result in zip(starts_ns, results, strict=True)
    )
    write_csv(path, ["TIMESTAMP_START", "TIMESTAMP_END", "COMPARTMENT", *names, *texts], rows)


def write_visits(out: Path, config: Config, record: Record, calculation: Calculation) -> None:
    """Line means as the analyser gave them, and what each visit to an exhaust says of the emission."""
    names = [name for name in GAS_FIELDS if any(name in visit.means for visit in record.visits)]
    means = (
        [
            f"{config.site.local_time(visit.time_ns):%Y-%m-%d %H:%M:%S}",
            visit.point,
            visit.readings,
            *map(as_fields(visit.means).get, names),
        ]
        for visit in record.visits
    )
    write_csv(out / "line-means.csv", ["TIME", "POINT", "READINGS", *names], means)
    names = ["FLOW", *(f"{gas}_EMISSION" for gas in GASES if any(name.startswith(gas) for name in names))]
    rows = []
    for compartment, settings in barn_of(config).compartments.items():
        for point in settings.exhausts:
            times_ns, columns = calculation.at_visits(compartment, point)
            for at, time_ns in enumerate(times_ns.tolist()):
                values = as_fields({name: columns[name][at] for name in names})
                stamp = f"{config.site.local_time(time_ns):%Y-%m-%d %H:%M:%S}"
                rows.append([stamp, compartment, point, *map(values.get, names)])
    write_csv(
        out / "visits.csv", ["TIME", "COMPARTMENT", "POINT", *names], sorted(rows, key=lambda row: row[:3])
    )


def ledger_totals(study: Study) -> dict[str, dict[str, Any]]:
    """By compartment and gas, led by the year if there are several."""
    several = len({day_of(study.config, year.time_ns).year for year in study.years}) > 1
    totals = {}
    for year in study.years:
        fields, prefix = year.fields, f"{day_of(study.config, year.time_ns).year}." * several
        for gas in (gas for gas in GASES if f"{gas}_TOTAL" in fields):
            totals[f"{prefix}{year.tags['compartment']}.{gas}"] = {
                "amount": fields[f"{gas}_TOTAL"],
                "unit": f"kg {gas}",
                "uncertainty": fields[f"{gas}_TOTAL_UNC"],
                "boundary": "farm",
                "start": fields[f"{gas}_FIRST_DAY"],
                "end": fields[f"{gas}_LAST_DAY"],
                "valid_days": int(fields[f"{gas}_DAYS"]),
                "mg_per_animal_day": fields.get(f"{gas}_PER_ANIMAL"),
                "g_per_500_kg_day": fields.get(f"{gas}_PER_500KG"),
            }
    return totals


def _summary(study: Study) -> dict[str, Any]:
    barn, check = barn_of(study.config), nitrogen_check(study)
    return {
        "config_hash": study.config.digest,
        "standard_temperature_c": barn.standard_temperature_c,
        "standard_pressure_kpa": barn.standard_pressure_kpa,
        "totals": ledger_totals(study),
        "ventilation": [
            {"compartment": each.compartment, "x": each.methods[0], "y": each.methods[1]}
            | each.agreement._asdict()
            for each in comparisons(study)
            if each.agreement
        ],
        "temperature_models": [
            {"compartment": each.compartment, "of": each.name} | each.model._asdict()
            for gas in study.gases
            for each in warmings(study, gas)
        ],
        "sampling": [each._asdict() for gas in study.gases for each in samplings(study, gas)],
        "nitrogen_kg_day": check
        and {
            "days": check.days,
            "measured": check.measured,
            "balance": check.balance,
            "chain": [stage._asdict() for stage in check.chain],
        },
    }


def write_tables(out: Path, study: Study) -> None:
    config = study.config
    _write_spans(out / "hourly.csv", config, study.hours, [hour.time_ns - HOUR_NS for hour in study.hours])
    _write_spans(out / "daily.csv", config, study.days, [day.time_ns - DAY_NS for day in study.days])
    first = day_of(config, study.days[0].time_ns)
    new_years = (day_of(config, year.time_ns).replace(month=1, day=1) for year in study.years)
    _write_spans(
        out / "yearly.csv", config, study.years, [start_of(config, max(d, first)) for d in new_years]
    )
    write_summary(out, SCHEMA, _summary(study))


def notes(study: Study) -> Iterator[str]:
    """What is missing, and what stood in for it."""
    barn = barn_of(study.config)
    for name, compartment in barn.compartments.items():
        hours = [hour for hour in study.hours if hour.tags["compartment"] == name]
        reasons = Counter(hour.fields["REASON"] for hour in hours if "REASON" in hour.fields)
        for reason, count in reasons.most_common(3):
            yield f"{name}: {count} of {len(hours)} hours have no emission: {reason}."
        used, method = [hour.fields for hour in hours if "REASON" not in hour.fields], barn.method_of(name)
        if method == "co2":
            flagged = sum(fields.get("FLOW_CO2_FLAG") == 1 for fields in used)
            yield f"{name}: the flow is from the CO2 balance, so its CO2 emission is not a measurement."
            if flagged:
                yield f"{name}: {flagged} hours rest on a CO2 difference under 200 ppm. They are kept."
        elif barn.air_correction and (compartment.temperature or not compartment.after):
            count, assumed = sum("TA_INSIDE" not in fields for fields in used), barn.standard_temperature_c
            if count:
                yield f"{name}: {count} hours have no inside temperature; {assumed:g} °C stood in."
