"""The figures of the budget report."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from fluxstation.processing.arrays import Floats
from fluxstation.processing.budget.light_response import PARAMETERS
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.durations import DAY_S
from fluxstation.station.budget.analysis import Tower
from fluxstation.station.budget.balances import Balance
from fluxstation.station.budget.screening import Reason
from fluxstation.station.budget.sums import Sum
from fluxstation.station.budget.treatments import Responses
from fluxstation.station.output.report import new_figure

_GREEN, _BROWN, _GREY = "#2a7f62", "#b5651d", "#c9cecb"
_PANELS = (
    ("NEE", "NEE_PASTURE", "NEE_CORRECTED"),
    ("GPP", "RECO", "GPP_DT", "RECO_DT"),
    ("CH4",),
    ("N2O",),
    ("H", "LE"),
)
_REASONS = {
    Reason.KEPT: ("kept", _GREEN),
    Reason.USTAR: ("low u*", "#4c78a8"),
    Reason.FOOTPRINT: ("footprint", "#e2b93b"),
    Reason.QUALITY: ("poor quality", _BROWN),
    Reason.MISSING: ("missing", _GREY),
}


def _panels(count: int, height_in: float) -> tuple[Figure, list[Axes]]:
    """Panels above one another, on one axis of dates."""
    figure = new_figure(height_in=0.4 + count * height_in)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return figure, panels


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def cumulative(timeline: Timeline, sums: Mapping[str, Sum]) -> Figure:
    groups = [shown for names in _PANELS if (shown := [name for name in names if name in sums])]
    figure, panels = _panels(len(groups), 2.3)
    new_years = [day + 1 for day in timeline.year_ends.values()][:-1]
    dates = np.insert(timeline.dates, new_years, timeline.dates[new_years])

    def broken(values: Floats) -> Floats:
        return np.insert(values, new_years, np.nan)

    for axes, names in zip(panels, groups, strict=True):
        for name in names:
            each = sums[name]
            values = np.where(each.days > 0, each.values, np.nan)
            (line,) = axes.plot(dates, broken(values), label=name, marker="." if len(dates) < 32 else "")
            if each.below is not None and each.above is not None:
                low, high = broken(values - each.below), broken(values + each.above)
                axes.fill_between(dates, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.axhline(0, color=_GREY, zorder=0)
        axes.set_ylabel(sums[names[0]].unit)
        _legend(axes)
    return figure


def fingerprints(timeline: Timeline, series: Mapping[str, Floats], unit: str) -> Figure:
    """Date across and time of day upwards, on one scale of colours."""
    figure, panels = _panels(len(series), 1.7)
    slots = (timeline.middles - timeline.dates[timeline.days]).astype(np.int64) * timeline.per_day // DAY_S
    reach = np.nanquantile(np.abs(np.append(list(series.values()), 0)), 0.99) or 1.0
    first = float(date2num(timeline.dates[0]))  # type: ignore[no-untyped-call]
    extent = (first, first + len(timeline.dates), 0, 24)
    for axes, (label, values) in zip(panels, series.items(), strict=True):
        grid = np.full((timeline.per_day, len(timeline.dates)), np.nan)
        grid[slots, timeline.days] = values
        image = axes.imshow(
            grid,
            "BrBG_r",
            aspect="auto",
            origin="lower",
            extent=extent,
            vmin=-reach,
            vmax=reach,
            interpolation="none",
        )
        axes.set(facecolor="#9aa09c", ylabel="hour", yticks=(0, 6, 12, 18, 24))
        axes.set_title(label, loc="left", fontsize=10)
    figure.colorbar(image, ax=panels, label=unit, extend="both")
    return figure


def ustar(tower: Tower) -> Figure:
    """Night-time NEE against u*, for each quarter of the year."""
    figure = new_figure(height_in=3.6)
    axes = figure.subplots()
    turbulence, nee, speed = tower.turbulence, tower.fluxes["NEE"].measured, tower.record.series("USTAR")
    quarter = (tower.timeline.middles.astype("datetime64[M]").astype(np.int64) + 1) // 3 % 4
    for number, label in enumerate(("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")):
        records = np.flatnonzero(turbulence.nights.usable & (quarter == number))
        if len(records):
            bins = np.array_split(records[np.argsort(speed[records])], min(len(records) // 10 + 1, 20))
            axes.plot(
                [speed[each].mean() for each in bins], [nee[each].mean() for each in bins], ".-", label=label
            )
    if quantiles := list(turbulence.plausible.values()):
        axes.axvspan(np.min(quantiles), np.max(quantiles), color=_GREY, alpha=0.5, label="bootstrap, 5–95 %")
    if applied := [each for each in turbulence.applied.values() if each]:
        axes.vlines(applied, 0, 1, "black", label="threshold", transform=axes.get_xaxis_transform())
    axes.set(xlabel="u*, m s-1", ylabel="night-time NEE, µmol m-2 s-1", xlim=(0, None))
    _legend(axes)
    return figure


def coverage(tower: Tower, name: str) -> Figure:
    figure, (axes,) = _panels(1, 2.4)
    timeline = tower.timeline
    width = 7 if len(timeline.dates) > 60 else 1
    block = timeline.days // width
    base = np.zeros(block[-1] + 1)
    for reason, (label, colour) in _REASONS.items():
        share = 100 * np.bincount(block, tower.fluxes[name].reasons == reason) / np.bincount(block)
        axes.bar(timeline.dates[::width], share, width, base, align="edge", color=colour, label=label)
        base = base + share
    axes.set(ylabel=f"{name}, % of periods", ylim=(0, 100), xmargin=0)
    _legend(axes)
    return figure


def light_responses(responses: Responses) -> Figure:
    figure, panels = _panels(len(PARAMETERS), 1.7)
    for number, (axes, parameter) in enumerate(zip(panels, PARAMETERS, strict=True)):
        for treatment, fits in responses.items():
            found = [fit.parameters[number] for fit in fits.values()]
            values, errors = [each.value for each in found], [each.uncertainty for each in found]
            axes.errorbar(np.array(list(fits), "datetime64[D]"), values, errors, fmt=".", label=treatment)
        axes.set(ylabel=parameter, ylim=(0, None))
    _legend(panels[0])
    return figure


def ledger(balance: Balance) -> Figure:
    """The carbon flows beside the warming by each gas."""
    terms = {
        f"{n}. {flow.term.replace('_', ' ')}": flow.amount
        for n, flow in enumerate(balance.flows, 1)
        if flow.gas != "N2O"
    }
    gases = {str(gas): amount for gas, amount in balance.by_gas.items()} | {"net": balance.sums["NGHGE"]}
    figure = new_figure(height_in=min(max(1 + 0.28 * len(terms), 2.4), 20))
    units = ("g C m-2 (negative enters)", "kg CO2-eq ha-1 (negative cools)")
    for axes, amounts, unit in zip(figure.subplots(1, 2), (terms, gases), units, strict=True):
        values = [each.value for each in amounts.values()]
        colours = [_GREEN if value < 0 else _BROWN for value in values]
        axes.barh(list(amounts), values, xerr=[each.uncertainty for each in amounts.values()], color=colours)
        axes.axvline(0, color="black", linewidth=0.8)
        axes.invert_yaxis()
        axes.set_xlabel(unit)
        axes.locator_params(axis="x", nbins=5)
    return figure
