"""What the page shows of a flux tower."""

from collections.abc import Sequence

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.durations import NS_PER_S, WEEK_NS
from fluxstation.station.calibration import summaries
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.live import Glimpse
from fluxstation.station.flux.variables import GAS_NAMES, variable
from fluxstation.station.footprint import climatology
from fluxstation.station.footprint.shares import NEEDED
from fluxstation.station.page.shapes import Json, chart, figure, gas_label, over_time, short, unit_label
from fluxstation.station.period import Series
from fluxstation.station.quantities import QUANTITIES, from_si
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store

GRADES = ("best", "fair", "discard")
SECTORS = 16
SPEED_EDGES_M_S = (1, 2, 4, 6)
_SONIC_TRACES = {
    "w": ("Vertical wind", "m/s"),
    "u": ("Wind along x", "m/s"),
    "v": ("Wind along y", "m/s"),
    "sonic_temperature": ("Sonic temperature", "degC"),
    "speed_of_sound": ("Speed of sound", "m/s"),
}
_TURBULENCE = {"USTAR": "Friction velocity", "WS": "Wind speed", "WD": "Wind from"}


def flux_labels(config: Config) -> dict[str, str]:
    gases = {GAS_NAMES[gas].flux: f"{gas_label(gas)} flux" for gas in config.gases if gas != "h2o"}
    return gases | {"H": "Sensible heat"} | ({"LE": "Latent heat"} if "h2o" in config.gases else {})


def running_figures(config: Config, running: Result | None) -> list[Json]:
    fields = running.fields if running else {}
    labels = flux_labels(config) | _TURBULENCE
    return [figure(name, label, fields.get(name), variable(name).unit) for name, label in labels.items()]


def live(config: Config, glimpse: Glimpse) -> Json:
    """Traces are evenly spaced, and end at `time`."""
    period, traces = glimpse.samples, []
    for quantity, (label, unit) in _SONIC_TRACES.items():
        if series := period.series.get((config.sonic or "", quantity)):
            traces.append(_trace(label, unit, from_si(quantity, unit, series.values)))
    for gas, analyser in config.gases.items():
        if series := period.series.get((analyser, gas)):
            unit = _gas_unit(gas, series)
            traces.append(_trace(gas_label(gas), unit, from_si(gas, unit, series.values)))
    curves = {
        gas_label(gas): [(short(lag_s), short(value, 4)) for lag_s, value in zip(*curve, strict=True)]
        for gas, curve in glimpse.lag_curves.items()
    }
    return {
        "time": period.end_ns / NS_PER_S,
        "seconds": (period.end_ns - period.start_ns) / NS_PER_S,
        "traces": traces,
        "lags": chart("Correlation with vertical wind", "", curves),
    }


def _gas_unit(gas: str, series: Series) -> str:
    published = QUANTITIES[gas].published
    assert published is not None
    if series.measure == "density":
        return "umol/m3" if published[1] == "nmol/mol" else "mmol/m3"
    return published[1]


def _trace(label: str, unit: str, values: Floats) -> Json:
    rounded = [value if value == value else None for value in values.round(3).tolist()]
    return {"label": label, "unit": unit_label(unit), "values": rounded}


def week(config: Config, store: Store, now_ns: int) -> Json:
    labels = flux_labels(config)
    names = [*labels, *(f"{name}_SSITC_TEST" for name in labels), "WS", "WD", "REASON", *NEEDED]
    results = store.between("flux", now_ns - WEEK_NS, now_ns, fields=names)
    summary = store.latest(summaries.KIND)
    return {
        "reason": results[-1].fields.get("REASON") if results else None,
        "fluxes": [
            chart(label, variable(name).unit, _by_grade(results, name)) for name, label in labels.items()
        ],
        "wind_rose": _wind_rose(results),
        "cospectra": _cospectra(summary) if summary else None,
        "footprint": climatology.climatology(config, results, local=True),
    }


def _by_grade(results: Sequence[Result], name: str) -> dict[str, list[tuple[int, float | None]]]:
    return {
        word: over_time((each for each in results if each.fields.get(f"{name}_SSITC_TEST", 2) == grade), name)
        for grade, word in enumerate(GRADES)
    }


def _wind_rose(results: Sequence[Result]) -> Json:
    """Periods in each sector, clockwise from north, and in each class of speed."""
    counts = np.zeros((SECTORS, len(SPEED_EDGES_M_S) + 1), int)
    for fields in (each.fields for each in results if "WS" in each.fields and "WD" in each.fields):
        sector = round(float(fields["WD"]) * SECTORS / 360) % SECTORS
        counts[sector, np.searchsorted(SPEED_EDGES_M_S, float(fields["WS"]), "right")] += 1
    return {"speed_edges_m_s": SPEED_EDGES_M_S, "counts": counts.tolist()}


def _cospectra(summary: Result) -> Json:
    found = summaries.cospectra(summary)
    named = {
        "Heat" if name == "sonic_temperature" else gas_label(name): each
        for name, each in found.series.items()
    }
    series = {
        name: [
            (short(hz, 4), short(value, 4)) for hz, value in zip(found.frequencies_hz, values, strict=True)
        ]
        for name, values in (named | {"Model": found.model}).items()
    }
    return chart("f·Co(f) / covariance", "", series) | {"time": summary.time_ns // NS_PER_S}
