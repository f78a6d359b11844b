"""A barn's report. A section that the data cannot support says what it would need."""

from collections.abc import Iterator
from pathlib import Path

from fluxstation.processing.barn.regression import LEAST_DAYS
from fluxstation.station.barn import plots
from fluxstation.station.barn.outputs import ledger_totals, notes
from fluxstation.station.barn.record import barn_of
from fluxstation.station.barn.study import (
    SAMPLED_DAYS,
    Study,
    comparisons,
    nitrogen_check,
    samplings,
    warmings,
)
from fluxstation.station.barn.totals import day_of
from fluxstation.station.output.report import (
    Block,
    figure,
    heading,
    number_text,
    paragraph,
    table,
    write_report,
)


def _totals(study: Study) -> Iterator[Block]:
    barn, totals = barn_of(study.config), ledger_totals(study)
    yield heading("Emissions")
    if totals:
        header = [
            "",
            "from",
            "to",
            "valid days",
            "kg",
            "± kg",
            "mg per animal and day",
            "g per 500 kg and day",
        ]
        numbers = ("amount", "uncertainty", "mg_per_animal_day", "g_per_500_kg_day")
        rows = (
            [
                name,
                *(each[end].replace("-", "\u2011") for end in ("start", "end")),
                each["valid_days"],
                *(number_text(each[key]) for key in numbers),
            ]
            for name, each in totals.items()
        )
        yield table(header, rows)
    else:
        yield paragraph("No day is valid, so there are no totals.")
    conditions = f"dry air at {barn.standard_temperature_c:g} °C and {barn.standard_pressure_kpa:g} kPa"
    methods = ", ".join(f"{plots.METHODS[barn.method_of(name)]} for {name}" for name in study.compartments)
    yield paragraph(
        f"A day is valid with {barn.valid_hours} hours, and the mean of the valid days stands in for the "
        f"others. Uncertainties are one standard deviation. Flows are "
        f"{'stated' if barn.air_correction else 'taken'} as {conditions}. They are from: {methods}."
    )
    yield from map(paragraph, notes(study))
    if study.gases:
        yield figure(
            plots.course(study),
            "Lines are hours, cut off at rare peaks, and dots are days with their uncertainty.",
        )


def _ventilation(study: Study) -> Iterator[Block]:
    yield heading("Ventilation methods compared")
    if not (found := list(comparisons(study))):
        yield paragraph(
            "This needs hours with two of: fans, a measured flow, and animals for the CO2 balance."
        )
        return
    yield figure(
        plots.agreement(found), "Hourly flows. A CO2 difference under 200 ppm is left out of the fit."
    )
    rows = (
        [
            each.compartment,
            " on ".join(plots.METHODS[method] for method in reversed(each.methods)),
            *(
                [number_text(fit.slope), f"{number_text(fit.slope_low)} to {number_text(fit.slope_high)}"]
                if fit
                else ["no fit", "–"]
            ),
            *([f"{round(fit.intercept):,}", fit.pairs] if fit else ["–", "–"]),
        ]
        for each in found
        for fit in [each.agreement]
    )
    yield table(["", "regression", "slope", "95 % interval", "intercept, m³/h", "hours used"], rows)


def _nitrogen(study: Study) -> Iterator[Block]:
    yield heading("Nitrogen balance and manure chain")
    if not (check := nitrogen_check(study)):
        yield paragraph("This needs a valid day of NH3 in every compartment, within the balance's dates.")
        return
    losses = {f"measured: {name}": lost for name, lost in check.measured.items()}
    losses["measured: whole barn"] = measured = sum(check.measured.values())
    if check.balance is not None:
        losses["by balance: feed less manure and products"] = check.balance
    losses |= {f"assumed: {stage.name}": stage.lost for stage in check.chain[len(check.measured) :]}
    if check.chain:
        losses["whole chain"] = sum(stage.lost for stage in check.chain)
    rows = (
        [name, number_text(lost), number_text(1e6 * lost / check.animals)] for name, lost in losses.items()
    )
    yield table(["loss", "kg N a day", "mg N a day over all the barn's animals"], rows)
    if check.balance is None:
        yield paragraph(
            "The cross-check needs the nitrogen of feed, manure and products, in [barn.nitrogen]."
        )
    elif check.balance > 0:
        yield paragraph(
            f"The measured loss is {100 * measured / check.balance:.0f} % of that by balance, "
            "which also holds N2, NO, dust and the errors of three much larger terms."
        )
    else:
        yield paragraph(
            "Manure and products hold all the feed's nitrogen or more, so the balance is in error."
        )
    yield figure(
        plots.nitrogen(check), f"Measured losses are NH3-N and N2O-N, as means of {check.days} valid days."
    )


def _temperature(study: Study) -> Iterator[Block]:
    yield heading("Temperature model")
    if not (found := [list(warmings(study, gas)) for gas in study.gases]) or not any(found):
        yield paragraph(f"This needs {LEAST_DAYS} valid days with the outdoor temperature, as the signal TA.")
        return
    yield figure(
        plots.warming(next(filter(None, found))), "Valid days, and ln E = slope × T + intercept, with T in K."
    )
    rows = (
        [
            e.compartment,
            e.name,
            f"{m.slope:.4f} ± {m.slope_error:.4f}",
            f"{m.intercept:.3f}",
            f"{m.r2:.2f}",
            m.days,
        ]
        for of_a_gas in found
        for e in of_a_gas
        for m in [e.model]
    )
    yield table(["", "E", "slope, 1/K", "intercept", "R²", "days"], rows)


def _sampling(study: Study) -> Iterator[Block]:
    yield heading("The error of sampling fewer days")
    if not (found := [list(samplings(study, gas)) for gas in study.gases]) or not any(found):
        yield paragraph(f"This needs {2 * SAMPLED_DAYS[0]} valid days, and is meant for a whole year.")
        return
    caption = (
        "The error that 95 % of 1000 campaigns of evenly spread days (± 5) stay within. It is against this "
        "record's own mean, so a record shorter than a year says nothing of the seasons."
    )
    yield figure(plots.sampling(next(filter(None, found))), caption)
    rows = (
        [
            each.compartment,
            each.gas,
            each.days,
            number_text(each.typical_percent),
            number_text(each.within_95_percent),
        ]
        for of_a_gas in found
        for each in of_a_gas
    )
    yield table(["", "gas", "days", "root mean square, %", "95 % within, %"], rows)


def write_barn_report(out: Path, study: Study) -> None:
    first, last = (day_of(study.config, study.days[end].time_ns) for end in (0, -1))
    sections = (_totals, _ventilation, _nitrogen, _temperature, _sampling)
    title = f"Emissions of {study.config.site.id}, {first} to {last}"
    write_report(out / "report.html", title, [block for section in sections for block in section(study)])
