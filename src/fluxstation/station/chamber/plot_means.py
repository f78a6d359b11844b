"""From chambers to plots: the mean flux of each plot, gas and day, and its maps."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fluxstation.processing.chamber.space import Maps, plot_maps
from fluxstation.processing.durations import DAY_NS
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.fluxes import Flux
from fluxstation.station.chamber.soil import Soil
from fluxstation.station.chamber.units import UNITS, flux_factor
from fluxstation.station.config.chamber import Chamber, Plot


@dataclass(frozen=True, slots=True)
class PlotDay:
    """One gas on one plot on one day. Each chamber counts once, however often it closed."""

    day: int
    chambers: int
    mean: float
    error: float
    control: float
    soil_temperature_degc: float
    wfps_percent: float
    kriging: float = np.nan
    rbf: float = np.nan


@dataclass(slots=True)
class PlotSeries:
    """One gas on one plot. `maps` is the mean of the days' maps."""

    plot: str
    gas: str
    days: list[PlotDay] = field(default_factory=list)
    maps: Maps | None = None
    notes: list[str] = field(default_factory=list)


def _known_mean(values: Iterable[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.mean(known)) if known else np.nan


def _by_chamber(fluxes: Sequence[Flux]) -> dict[str, float]:
    values = defaultdict(list)
    for flux in fluxes:
        values[flux.label.chamber or flux.label.source].append(flux.value)
    return {name: _known_mean(each) for name, each in values.items()}


def _usable(flux: Flux, settings: Chamber, soil: Soil | None) -> Flux | None:
    """The flux in its gas's own unit and with its soil state; None without value, date or gas."""
    label, value = flux.label, flux.value
    if label.gas not in UNITS and settings.gas and settings.flux_unit:
        label = replace(label, gas=settings.gas)
        value *= flux_factor(settings.gas, settings.flux_unit) or np.nan
    if label.gas not in UNITS or label.start_ns is None or not np.isfinite(value):
        return None
    if soil and np.isnan(label.soil_temperature_degc + label.wfps_percent):
        temperature, wfps = soil.at(label.start_ns)
        label = replace(label, soil_temperature_degc=temperature, wfps_percent=wfps)
    return replace(flux, label=label, value=value)


def _plot_day(day: int, fluxes: Sequence[Flux], controls: Sequence[Flux]) -> PlotDay:
    values = np.array(list(_by_chamber(fluxes).values()))
    return PlotDay(
        day=day,
        chambers=len(values),
        mean=float(values.mean()),
        error=float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan,
        control=_known_mean(_by_chamber(controls).values()),
        soil_temperature_degc=_known_mean(flux.label.soil_temperature_degc for flux in fluxes),
        wfps_percent=_known_mean(flux.label.wfps_percent for flux in fluxes),
    )


def _add_maps(series: PlotSeries, days: Mapping[int, Sequence[Flux]], settings: Chamber) -> None:
    size_m = settings.plots.get(series.plot, Plot()).size_m
    if size_m is None:
        return
    places = {name: each.place_m for name, each in settings.chambers.items() if each.place_m}
    sums, count = np.zeros(()), 0
    for index, day in enumerate(series.days):
        placed = {name: value for name, value in _by_chamber(days[day.day]).items() if name in places}
        border = day.control if np.isfinite(day.control) else None
        try:
            maps = plot_maps(
                np.array([places[name] for name in placed]), np.array([*placed.values()]), size_m, border
            )
        except DataError as error:
            if (note := f"Some days have no map: {error}.") not in series.notes:
                series.notes.append(note)
            continue
        series.days[index] = replace(day, kriging=float(maps.kriging.mean()), rbf=float(maps.rbf.mean()))
        sums, count = sums + np.array([maps.kriging, maps.rbf]), count + 1
    series.maps = Maps(*sums / count) if count else None


def plot_series(fluxes: Iterable[Flux], settings: Chamber, soil: Soil | None) -> list[PlotSeries]:
    """The series of every plot and gas. A control that names no plot serves them all."""
    groups: dict[tuple[str, str], dict[int, list[Flux]]] = defaultdict(lambda: defaultdict(list))
    controls: dict[tuple[str, str, int], list[Flux]] = defaultdict(list)
    for flux in filter(None, (_usable(each, settings, soil) for each in fluxes)):
        label = flux.label
        day = (label.start_ns or 0) // DAY_NS
        chamber = settings.chambers.get(label.chamber)
        if chamber and chamber.control:
            controls[chamber.plot or "", label.gas, day].append(flux)
        else:
            groups[label.plot or settings.plot_of(label.chamber), label.gas][day].append(flux)
    found = []
    for (plot, gas), days in groups.items():
        series = PlotSeries(plot, gas)
        for day in sorted(days):
            series.days.append(_plot_day(day, days[day], controls[plot, gas, day] + controls["", gas, day]))
        _add_maps(series, days, settings)
        found.append(series)
    return found
