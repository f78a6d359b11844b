"""The tables and the summary that `fluxstation chamber` writes, and what it prints."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fluxstation.station.chamber.fluxes import Flux
from fluxstation.station.chamber.study import Study
from fluxstation.station.chamber.totals import MODEL_UNITS, Total
from fluxstation.station.chamber.units import UNITS, stamp
from fluxstation.station.dates import date_of
from fluxstation.station.output.report import number_text
from fluxstation.station.output.spreadsheet import rounded, write_csv
from fluxstation.station.output.summary import write_summary

SCHEMA = 1
MOST_PRINTED = 30
TABLES = ("fluxes.csv", "means.csv", "maps.csv")


def _flux_row(study: Study, flux: Flux) -> dict[str, object]:
    label = flux.label
    return {
        "ID": label.id,
        "GAS": label.gas.upper(),
        **{name: rounded(value) for name, value in flux.numbers.items()},
        "UNIT": study.unit(flux),
        "METHOD": flux.method,
        "NOTE": flux.note,
        "START": stamp(label.start_ns),
        "CHAMBER": label.chamber,
        "PLOT": label.plot or (label.chamber and study.settings.plot_of(label.chamber)),
        "SOURCE": label.source,
    }


def _mean_rows(study: Study) -> Iterator[list[object]]:
    for series in study.series:
        for day in series.days:
            numbers = map(rounded, (day.mean, day.error, day.kriging, day.rbf, day.control))
            gas = series.gas
            yield [
                date_of(day.day).isoformat(),
                series.plot,
                gas.upper(),
                day.chambers,
                *numbers,
                UNITS[gas].flux,
            ]


def _map_rows(study: Study) -> Iterator[list[object]]:
    for series in study.series:
        if series.maps and (size_m := study.settings.plots[series.plot].size_m):
            rows, columns = series.maps.kriging.shape
            for (row, column), kriged in np.ndenumerate(series.maps.kriging):
                x, y = (column + 0.5) * size_m[0] / columns, (row + 0.5) * size_m[1] / rows
                numbers = map(rounded, (x, y, float(kriged), series.maps.rbf.item(row, column)))
                yield [series.plot, series.gas.upper(), *numbers, UNITS[series.gas].flux]


def _known(numbers: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in numbers.items() if math.isfinite(value)}


def _total_entry(total: Total) -> dict[str, object]:
    gross, net = total.emission_factors
    entry: dict[str, object] = {
        **_known({"amount": total.amount, "uncertainty": total.uncertainty}),
        "unit": total.unit,
        "start": date_of(total.first_day).isoformat(),
        "end": date_of(total.last_day).isoformat(),
        "method": total.method,
        "by_method": _known(total.amounts),
        **_known(
            {"control": total.control, "emission_factor_percent": gross, "net_emission_factor_percent": net}
        ),
        "notes": total.series.notes + total.notes,
    }
    if total.model:
        entry["model"] = {**_known(asdict(total.model)), "unit": MODEL_UNITS[total.series.gas][0]}
    return entry


def write_tables(folder: Path, study: Study) -> None:
    """Every file is written even if it has no rows, so that none is left over from an earlier run."""
    rows = (_flux_row(study, flux).values() for flux in study.fluxes)
    write_csv(folder / "fluxes.csv", list(_flux_row(study, study.fluxes[0])), rows)
    means = ("DATE", "PLOT", "GAS", "CHAMBERS", "MEAN", "MEAN_SE", "KRIGING", "RBF", "CONTROL", "UNIT")
    write_csv(folder / "means.csv", means, _mean_rows(study))
    write_csv(folder / "maps.csv", ("PLOT", "GAS", "X_M", "Y_M", "KRIGING", "RBF", "UNIT"), _map_rows(study))
    summary = {
        "methods": study.methods,
        "rejected": [
            {"id": flux.label.id, "gas": flux.label.gas.upper(), "reason": flux.note}
            for flux in study.rejected
        ],
        "totals": {study.name(total.series): _total_entry(total) for total in study.totals},
        "notes": study.notes,
    }
    write_summary(folder, SCHEMA, summary)


def overview(study: Study) -> str:
    counts = ", ".join(f"{count} {method}" for method, count in study.methods.items())
    return f"{len(study.fluxes)} {'flux' if len(study.fluxes) == 1 else 'fluxes'}: {counts}."


def printed_lines(study: Study) -> Iterator[str]:
    yield overview(study)
    rejected = study.rejected
    for flux in rejected[:MOST_PRINTED]:
        gas = f" {flux.label.gas.upper()}" if flux.label.gas in UNITS else ""
        name = "".join(each if each.isprintable() else " " for each in flux.label.id)
        yield f"  rejected {name}{gas} ({flux.label.source}): {flux.note}"
    if len(rejected) > MOST_PRINTED:
        yield f"  and {len(rejected) - MOST_PRINTED} more, which are in fluxes.csv"
    for total in study.totals:
        spread = f" ± {number_text(total.uncertainty, 2)}" if math.isfinite(total.uncertainty) else ""
        period = f"{date_of(total.first_day)} to {date_of(total.last_day)}"
        amount = f"{number_text(total.amount)}{spread} {total.unit}"
        yield f"{study.name(total.series)}: {amount}, {period} ({total.method})"
        yield from (f"  {note}" for note in total.series.notes + total.notes)
    if study.settings.totals.model_fields_set:
        yield from study.notes
