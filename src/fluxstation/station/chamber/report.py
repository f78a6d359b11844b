"""The report of `fluxstation chamber`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from fluxstation.processing.chamber.space import Maps
from fluxstation.station.chamber.fluxes import Flux
from fluxstation.station.chamber.outputs import overview
from fluxstation.station.chamber.plot_means import PlotSeries
from fluxstation.station.chamber.sketch import KEY, STYLE, sketch
from fluxstation.station.chamber.study import Study
from fluxstation.station.chamber.totals import MODEL_UNITS, Total
from fluxstation.station.chamber.units import UNITS
from fluxstation.station.dates import date_of
from fluxstation.station.output.report import (
    Block,
    figure,
    heading,
    new_figure,
    number_text,
    paragraph,
    table,
    write_report,
)

CLOSURES_A_PAGE = 2000
MOST_FIGURES = 24

_RULES = {
    "hmr": "HMR is chosen where its curvature kappa is under |linear flux| / (detection limit × closure "
    "time); otherwise the robust line, and with only three samples the plain one.",
    "robust": "The robust line is chosen, and with only three samples the plain one.",
    "linear": "The linear fit is chosen throughout.",
}
_FORMULAS = {
    "n2o": "ln F = c0 + c1 Ts + c2 / (1 + ((WFPS − optimum) / width)^12), and F × smearing in totals",
    "co2": "F = rate × exp(E0 (1/49.15 − 1/(Ts + 39.15))) "
    "× (1 − drought / (1 + exp((WFPS − midpoint) / width)))",
}


def _totals_table(study: Study) -> Iterator[Block]:
    yield heading("Totals")
    yield table(
        ("", "From", "To", "Unit", "Mean × days", "Lines", "Model", "Reported", "Standard error"),
        (
            (
                study.name(total.series),
                date_of(total.first_day),
                date_of(total.last_day),
                total.unit,
                *(number_text(total.amounts.get(method, math.nan)) for method in ("mean", "lines", "model")),
                total.method,
                number_text(total.uncertainty, 2),
            )
            for total in study.totals
        ),
    )
    yield paragraph(
        "Emission is positive. The standard error is that of the scatter between chambers; "
        "it leaves out whatever happened between visits."
    )
    if fertilised := [total for total in study.totals if total.nitrogen_kg_ha]:
        yield table(
            ("", "N put on, kg/ha", "Controls, kg N/ha", "Emission factor, %", "Less controls, %"),
            (
                (
                    study.name(each.series),
                    *map(number_text, (each.nitrogen_kg_ha or 0, each.control, *each.emission_factors)),
                )
                for each in fertilised
            ),
        )


def _time_figure(total: Total) -> Block:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    days = total.series.days
    dates = np.array([day.day for day in days], "datetime64[D]")
    period = np.arange(total.first_day, total.last_day + 1).astype("datetime64[D]")
    drawn = new_figure(height_in=3.2)
    axes = drawn.subplots()
    axes.axvspan(period[0], period[-1], color="#eef2ef", label="period of the total")
    axes.axhline(0, color="#b6bfba", linewidth=0.8)
    if total.modelled is not None:
        axes.plot(period, total.modelled, color="#d55e00", linewidth=1, label="model")
    errors = np.nan_to_num([day.error for day in days])
    axes.errorbar(dates, total.fluxes, errors, fmt="o-", color="#0072b2", markersize=4, label="plot")
    controls = np.array([day.control for day in days])
    if (known := np.isfinite(controls)).any():
        axes.plot(dates[known], controls[known], "s--", color="#56625c", markersize=3, label="controls")
    locator = AutoDateLocator(minticks=2)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set_ylabel(UNITS[total.series.gas].flux)
    drawn.legend(loc="outside upper right", ncols=4, frameon=False)
    bars = ", with the standard error between chambers" if errors.any() else ""
    return figure(drawn, f"The plot's flux on each day of measurement{bars}.")


def _map_figure(study: Study, series: PlotSeries, maps: Maps) -> Block:
    width, length = study.settings.plots[series.plot].size_m or (1, 1)
    places = [
        each.place_m
        for name, each in study.settings.chambers.items()
        if each.place_m and not each.control and study.settings.plot_of(name) == series.plot
    ]
    drawn = new_figure(height_in=3.8)
    both = drawn.subplots(1, 2, sharey=True)
    scale = {"vmin": min(maps.kriging.min(), maps.rbf.min()), "vmax": max(maps.kriging.max(), maps.rbf.max())}
    for axes, title, values in zip(both, ("Kriging", "Radial basis"), (maps.kriging, maps.rbf), strict=True):
        image = axes.imshow(values, origin="lower", extent=(0, width, 0, length), **scale)
        axes.plot(*np.transpose(places), "o", color="white", markeredgecolor="black", markersize=5)
        axes.set(title=f"{title}: mean {number_text(values.mean(), 3)}", xlabel="x, m")
    both[0].set_ylabel("y, m")
    drawn.colorbar(image, ax=both, label=UNITS[series.gas].flux)
    return figure(drawn, "The mean of the days' maps. Dots are chambers.")


def _series_blocks(study: Study) -> Iterator[Block]:
    totals = {id(total.series): total for total in study.totals}
    shown = [series for series in study.series if series.maps or id(series) in totals]
    for series in shown[:MOST_FIGURES]:
        yield heading(study.name(series))
        if total := totals.get(id(series)):
            yield _time_figure(total)
            yield from map(paragraph, total.notes)
        if total and total.model:
            yield paragraph(f"Model, in {MODEL_UNITS[series.gas][0]}: {_FORMULAS[series.gas]}.")
            fitted = asdict(total.model)
            yield table(list(fitted), [[number_text(value, 3) for value in fitted.values()]])
        if series.maps:
            yield _map_figure(study, series, series.maps)
        yield from map(paragraph, series.notes)
    if len(shown) > MOST_FIGURES:
        yield paragraph(f"Only the first {MOST_FIGURES} series are drawn; means.csv has them all.")


def _sketches(study: Study, fluxes: Sequence[Flux]) -> Iterator[Block]:
    units = {f"{flux.label.gas.upper()} in {study.unit(flux)}" for flux in fluxes if flux.label.gas}
    yield paragraph(f"Fluxes of {'; '.join(sorted(units))}.")
    if any(flux.fits for flux in fluxes):
        yield paragraph(f"{_RULES[study.settings.method]} {KEY}")
    yield Block(f'{STYLE}<div class="closures">{"".join(map(sketch, fluxes))}</div>')


def write_chamber_report(folder: Path, study: Study) -> None:
    """report.html, and closures-2.html onwards for the closures that it has no room for."""
    blocks = [paragraph(overview(study)), *map(paragraph, study.notes)]
    if study.totals:
        blocks += _totals_table(study)
    blocks += _series_blocks(study)
    if rejected := study.rejected[:CLOSURES_A_PAGE]:
        rows = ((flux.label.id, flux.label.gas.upper(), flux.label.source, flux.note) for flux in rejected)
        blocks += [heading("Rejected"), table(("ID", "Gas", "Where", "Reason"), rows)]
    drawn = [flux for flux in study.fluxes if flux.closure]
    pages = [drawn[start : start + CLOSURES_A_PAGE] for start in range(0, len(drawn), CLOSURES_A_PAGE)]
    for stale in folder.glob("closures-[0-9]*.html"):
        stale.unlink()
    links = []
    for number, page in enumerate(pages[1:], 2):
        write_report(folder / f"closures-{number}.html", f"Closures, page {number}", _sketches(study, page))
        links.append(f'<a href="closures-{number}.html">{number}</a>')
    if pages:
        more = [Block(f"<p>Further pages: {' '.join(links)}</p>")] if links else []
        blocks += [heading("Closures"), *more, *_sketches(study, pages[0])]
    write_report(folder / "report.html", "Chamber fluxes", blocks)
