"""What the page shows of barns, chambers and weather. Each is a table of the latest, and charts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from fluxstation.processing.durations import MINUTE_NS, NS_PER_S, WEEK_NS
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import WEATHER
from fluxstation.station.page.shapes import Json, chart, figure, gas_label, over_time, short, unit_label
from fluxstation.station.pipeline.readings import WEATHER_AGE_NS
from fluxstation.station.quantities import DRY, QUANTITIES
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store

_EMITTED = ("NH3", "CH4", "N2O", "CO2")
_PPM_IN = {"NH3": 1e-3, "CH4": 1e-3, "N2O": 1e-3, "CO2": 1.0}
_WEATHER = {name: (QUANTITIES[quantity].meaning, unit) for quantity, (name, unit) in WEATHER.items()}
_WEATHER |= {
    "BATTERY": ("logger battery", "V"),
    "SW_IN": ("shortwave in", "W/m2"),
    "P": ("precipitation", "mm"),
}
MOST_READINGS = 48
POINTS_SPAN_NS = 180 * MINUTE_NS


def _by_tag(results: Iterable[Result], tag: str) -> dict[str, list[Result]]:
    groups = defaultdict(list)
    for each in results:
        if tag in each.tags:
            groups[each.tags[tag]].append(each)
    return dict(sorted(groups.items()))


def _row(name: str, result: Result, cells: Sequence[float | str | None]) -> Json:
    return {"name": name, "time": result.time_ns // NS_PER_S, "cells": cells}


def barn(config: Config, store: Store, now_ns: int) -> Json:
    """The past week's hourly emissions."""
    names = [f"{gas}_EMISSION" for gas in _EMITTED]
    results = store.between("barn", now_ns - WEEK_NS, now_ns, fields=[*names, "FLOW", "REASON"])
    compartments = _by_tag((each for each in results if each.tags.get("span") == "hour"), "compartment")
    # The total comes last, so that a compartment has one colour in every chart.
    compartments = dict(sorted(compartments.items(), key=lambda item: item[0] == "total"))
    labels = {name: f"{gas_label(gas)} emission" for gas, name in zip(_EMITTED, names, strict=True)}
    charts = [
        chart(
            label,
            unit,
            {place: points for place, each in compartments.items() if (points := over_time(each, name))},
        )
        for name, label, unit in (*((n, labels[n], "g/h") for n in names), ("FLOW", "Ventilation", "m3/h"))
    ]
    whole = compartments.get("total") or next(iter(compartments.values()), None)
    fields = whole[-1].fields if whole else {}
    return {
        "time": whole[-1].time_ns // NS_PER_S if whole else None,
        "reason": fields.get("REASON"),
        "figures": [figure(name, labels[name], fields[name], "g/h") for name in names if name in fields],
        "charts": [each for each in charts if each["series"]],
    }


def points(config: Config, store: Store, now_ns: int) -> Json:
    """The latest reading at each sampling point, dry or wet as the analyser gives it."""
    results = store.between("barn", now_ns - POINTS_SPAN_NS, now_ns)
    readings = _by_tag((each for each in results if "span" not in each.tags), "point")
    latest = {point: (each[-1], _in_ppm(each[-1])) for point, each in readings.items()}
    gases = [gas for gas in _EMITTED if any(gas in ppm for _, ppm in latest.values())]
    return {
        "columns": ["Point", *map(gas_label, gases)],
        "rows": [
            _row(name, each, [short(ppm.get(gas)) for gas in gases]) for name, (each, ppm) in latest.items()
        ],
    }


def _in_ppm(reading: Result) -> dict[str, float]:
    found = {gas: reading.fields.get(gas + DRY, reading.fields.get(gas)) for gas in _EMITTED}
    return {gas: float(value) * _PPM_IN[gas] for gas, value in found.items() if value is not None}


def chambers(config: Config, store: Store, now_ns: int) -> Json:
    results = store.between("chamber", now_ns - WEEK_NS, now_ns, fields=["FLUX", "UNIT"])
    gases = _by_tag(results, "gas")
    # An open chamber's flux may have another unit than a closed one's.
    groups: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for gas, each in ((gas, each) for gas, found in gases.items() for each in found if "FLUX" in each.fields):
        groups[f"{gas_label(gas)} flux", str(each.fields["UNIT"])].append(each)
    places = {key: _by_tag(found, "chamber") for key, found in groups.items()}
    rows = [
        _row(
            name,
            found[-1],
            [short(by[name][-1].fields["FLUX"]) if name in by else None for by in places.values()],
        )
        for name, found in _by_tag(results, "chamber").items()
    ]
    return {
        "columns": ["Chamber", *(f"{label}, {unit_label(unit)}" for label, unit in places)],
        "rows": rows,
        "charts": [
            chart(label, unit, {name: over_time(found, "FLUX") for name, found in by.items()})
            for (label, unit), by in places.items()
        ],
    }


def weather(config: Config, store: Store, now_ns: int) -> Json:
    """The newest value of every slow column. Tables slower than hourly are left out."""
    end_ns = newest.time_ns if (newest := store.latest("met")) else now_ns
    latest = {
        name: value
        for each in store.between("met", end_ns - WEATHER_AGE_NS, end_ns)
        for name, value in each.fields.items()
        if not isinstance(value, str)
    }
    names = sorted(latest, key=lambda name: name not in _WEATHER)[:MOST_READINGS]
    figures = []
    for name in names:
        label, unit = _WEATHER.get(name, (name, ""))
        figures.append(figure(name, label.capitalize() if unit else label, latest[name], unit))
    return {"time": end_ns // NS_PER_S, "figures": figures}
