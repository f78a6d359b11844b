"""The budget report."""

from collections.abc import Iterator

from fluxstation.station.budget import plots, tables
from fluxstation.station.budget.screening import FLUXES
from fluxstation.station.budget.study import FluxStudy, Study
from fluxstation.station.output.report import Block, figure, heading, paragraph, table
from fluxstation.station.output.summary import Json


def report_blocks(study: Study, summary: Json) -> Iterator[Block]:
    for each in tables.headlines(summary):
        yield from _table(each)
    if study.notes:
        yield heading("Notes")
        yield from map(paragraph, summary["notes"])
    if study.fluxes:
        yield from _fluxes(study.fluxes, summary)
    for year, balance in study.balances.items():
        yield heading(f"Ledger of {year}")
        yield from _table(tables.ledger(summary, str(year)))
        yield figure(plots.ledger(balance), "Carbon flows, by their row in the table, and warming by gas.")
    if study.management:
        yield heading("Factors")
        yield from _table(tables.factors(summary))


def _table(content: tables.Table) -> Iterator[Block]:
    if content.rows:
        yield paragraph(content.title)
        yield table(content.header, content.rows)


def _fluxes(fluxes: FluxStudy, summary: Json) -> Iterator[Block]:
    analysis, tower = fluxes.analysis, fluxes.analysis.tower
    yield heading("Cumulative sums")
    yield figure(plots.cumulative(tower.timeline, fluxes.sums), "From New Year, with the uncertainty band.")
    yield from _table(tables.uncertainty_by_source(summary))
    yield heading("Coverage")
    yield figure(plots.coverage(tower, next(iter(tower.fluxes))), "What became of the measurements.")
    yield from _table(tables.coverage(summary))
    if tower.turbulence.nights.usable.any():
        yield heading("u* threshold")
        yield figure(plots.ustar(tower), "Means of equal shares of the nights, before the u* filter.")
    yield heading("Fingerprints")
    for name, filled in analysis.filled.items():
        series = {f"{name}, measured and kept": tower.fluxes[name].kept, f"{name}, filled": filled.values}
        if name == "NEE" and "GPP" in analysis.parts:
            series |= {"−GPP": -analysis.parts["GPP"], "RECO": analysis.parts["RECO"]}
        drawn = plots.fingerprints(tower.timeline, series, FLUXES[name].unit)
        yield figure(drawn, f"{name} by date and local standard time. Grey is missing.")
    if any(fluxes.responses.values()):
        yield heading("Light response")
        caption = (
            "Weekly fits with their standard errors: quantum yield, and in µmol m-2 s-1 "
            "GPP at a PPFD of 1500 and respiration at 10 °C."
        )
        yield figure(plots.light_responses(fluxes.responses), caption)
        yield from _table(tables.differences(summary))
