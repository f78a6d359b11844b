"""The figures of a barn's report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.durations import DAY_NS, HOUR_NS
from fluxstation.station.barn.study import Comparison, NitrogenCheck, Sampling, Study, Warming
from fluxstation.station.barn.totals import column, of_compartment
from fluxstation.station.output.report import new_figure
from fluxstation.station.results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

METHODS = {"measured": "measured flow", "fans": "fans", "co2": "CO2 balance"}


def _middles(study: Study, results: Sequence[Result], length_ns: int) -> NDArray[Any]:
    shift_ns = study.config.site.utc_offset_ns - length_ns // 2
    return np.array([result.time_ns + shift_ns for result in results], "datetime64[ns]")


def _panels(count: int, height_in: float) -> tuple["Figure", list["Axes"]]:
    """Side by side, three to a row."""
    columns, rows = min(count, 3), -(-count // 3)
    figure = new_figure(9.0 if count > 1 else 5.5, height_in * rows)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def course(study: Study) -> "Figure":
    names = {f"{gas}_EMISSION": f"{gas}, g/h" for gas in study.gases} | {"FLOW": "flow, m³/h"}
    figure = new_figure(height_in=0.6 + 1.9 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, (name, label) in zip(panels, names.items(), strict=True):
        for place, compartment in enumerate(study.compartments):
            hours, days = of_compartment(study.hours, compartment), of_compartment(study.days, compartment)
            colour, short = f"C{place % 10}", len(days) < 60
            style = {
                "color": colour,
                "linewidth": 0.8,
                "alpha": 0.55 if short else 0.2,
                "marker": "." * (len(days) < 3),
            }
            axes.plot(_middles(study, hours, HOUR_NS), column(hours, name), **style)
            middles, means, errors = (
                _middles(study, days, DAY_NS),
                column(days, name),
                column(days, f"{name}_UNC"),
            )
            axes.errorbar(
                middles,
                means,
                errors if short else None,
                fmt="o",
                color=colour,
                ms=4 if short else 2,
                label=compartment,
            )
        # The hour in which fans start after a stop would flatten all the others.
        usual = 2 * np.nanmax(np.abs(column(study.days, name)), initial=0)
        if len(study.days) > 3 * len(study.compartments) and 0 < usual < axes.get_ylim()[1] / 2:
            axes.set_ylim(-0.05 * usual, usual)
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
    figure.autofmt_xdate()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return figure


def agreement(found: Sequence[Comparison]) -> "Figure":
    figure, panels = _panels(len(found), 4.2)
    for axes, each in zip(panels, found, strict=True):
        x, y = (flow / 1000 for flow in each.flows)
        sound, both = each.doubtful == 0, np.isfinite(x + y)
        axes.plot(x[sound], y[sound], ".", ms=3, alpha=0.5)
        if not sound.all():
            axes.plot(x[~sound], y[~sound], "x", ms=3, color="0.6", label="under 200 ppm")
        # A CO2 difference near zero gives a flow without bound.
        top = 1.1 * max(x[both].max(), np.percentile(y[both], 99), 1e-3)
        ends = np.array([0, top])
        axes.plot(ends, ends, "k:", linewidth=1, label="equal")
        if fit := each.agreement:
            axes.plot(ends, fit.intercept / 1000 + fit.slope * ends, "C3", label="Passing-Bablok")
        x_label, y_label = (f"{METHODS[method]}, 1000 m³/h" for method in each.methods)
        axes.set(xlim=ends, ylim=ends, xlabel=x_label, ylabel=y_label, title=each.compartment)
        axes.legend(frameon=False)
    return figure


def nitrogen(check: NitrogenCheck) -> "Figure":
    figure, panels = _panels(1 + bool(check.chain), 3.6)
    bottom = 0.0
    for place, (name, lost) in enumerate(check.measured.items()):
        panels[0].bar("measured", lost, 0.6, bottom=bottom, color=f"C{place % 10}", label=name)
        bottom += lost
    if check.balance is not None:
        panels[0].bar("by balance", check.balance, 0.6, color="0.6")
    panels[0].set(ylabel="kg N a day", title="Loss from the barn", xlim=(-0.6, 2.4))
    panels[0].legend(frameon=False, loc="upper right")
    if check.chain:
        axes, first, last = panels[1], check.chain[0], check.chain[-1]
        bars = [
            ("excreted", first.entering, 0.0),
            *((s.name, s.lost, s.entering - s.lost) for s in check.chain),
        ]
        names, heights, bottoms = zip(*bars, ("left", last.entering - last.lost, 0.0), strict=True)
        colours = ["0.6", *["C3"] * len(check.chain), "0.6"]
        axes.bar_label(
            axes.bar(range(len(names)), heights, bottom=bottoms, color=colours), [f"{h:.3g}" for h in heights]
        )
        axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
        axes.set(ylabel="kg N a day", title="Losses along the manure chain", ylim=(0, 1.12 * first.entering))
    return figure


def warming(found: Sequence[Warming]) -> "Figure":
    figure, panels = _panels(len(found), 3.6)
    for axes, each in zip(panels, found, strict=True):
        used = each.temperature_k[np.isfinite(each.temperature_k + each.emission)]
        line_k = np.linspace(used.min(), used.max(), 50)
        axes.plot(each.temperature_k - ZERO_CELSIUS_K, each.emission, "o", ms=3.5, alpha=0.7)
        axes.plot(line_k - ZERO_CELSIUS_K, each.model.emission(line_k), "C3")
        unit = "g/h" if each.name.endswith("EMISSION") else "mg per animal and day"
        axes.set(xlabel="outdoor temperature, °C", ylabel=f"{each.name[:3]}, {unit}", title=each.compartment)
    return figure


def sampling(found: Sequence[Sampling]) -> "Figure":
    figure, (axes,) = _panels(1, 3.4)
    names, counts = (
        list(dict.fromkeys(each.compartment for each in found)),
        sorted({each.days for each in found}),
    )
    width = 0.8 / len(names)
    for place, name in enumerate(names):
        own = [each for each in found if each.compartment == name]
        places = [counts.index(each.days) - 0.4 + (place + 0.5) * width for each in own]
        axes.bar(places, [each.within_95_percent for each in own], width, label=name)
    axes.set_xticks(range(len(counts)), map(str, counts))
    axes.set(
        xlabel="days measured", ylabel=f"error of mean {found[0].gas}, %", xlim=(-0.6, len(counts) + 0.3)
    )
    axes.legend(frameon=False, loc="upper right")
    return figure
