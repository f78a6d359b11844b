"""The station's own budget of the year so far."""

from collections.abc import Mapping

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.budget.timeline import year_of
from fluxstation.station.budget.analysis import screen
from fluxstation.station.budget.inputs import read_store
from fluxstation.station.budget.management import Management
from fluxstation.station.budget.meteorology import Place
from fluxstation.station.budget.outputs import write_outputs
from fluxstation.station.budget.study import FluxStudy, study
from fluxstation.station.budget.sums import Sum, days_of
from fluxstation.station.config.loading import load
from fluxstation.station.config.station import Config
from fluxstation.station.results import Result, Value
from fluxstation.station.store.core import Store

_DAY = np.timedelta64(1, "D")


def year_to_date(config: Config, now_ns: int) -> list[Result]:
    """Write the budget up to last midnight into budget/YEAR, and return its news as daily points.

    A point is stamped at its day's end. Every night revises the whole year a little, so a day that the
    store has already is returned only if it has moved noticeably. A bad management file is an InputError.
    """
    site = config.site
    today = np.datetime64(now_ns + site.utc_offset_ns, "ns").astype("datetime64[D]")
    year = (today - _DAY).astype("datetime64[Y]")

    def utc_ns(local: np.datetime64) -> int:
        return int(local.astype("datetime64[ns]").astype(np.int64)) - site.utc_offset_ns

    notes: list[str] = []
    # Last year's data give January its u* threshold, its E0 and periods to fill from.
    record = read_store(config, notes, utc_ns(year - np.timedelta64(1, "Y")), utc_ns(today))
    if record is None or record.timeline.dates[-1] < year or not record.columns.keys() & {"FC", "H"}:
        return []
    management = load(config.budget.management, Management) if config.budget.management else None
    place = Place(site.latitude, site.longitude, site.utc_offset_hours)
    found = study(screen(record, place, config.budget, management or Management(), notes), management, notes)
    write_outputs(
        config.storage.folder / "budget" / str(year), f"Budget of {site.id} to {today - _DAY}", found
    )
    assert found.fluxes is not None
    with Store(config.storage.store_path, read_only=True) as store:
        sent = {each.time_ns: each.fields for each in store.between("budget", utc_ns(year))}
    series, tolerances = _series(found.fluxes)
    dates, results = record.timeline.dates, []
    for day in np.flatnonzero(dates >= year):
        time_ns = utc_ns(dates[day] + _DAY)
        fields = {
            name: round(float(values[day]), 5) for name, values in series.items() if not np.isnan(values[day])
        }
        if _has_moved(fields, sent.get(time_ns, {}), tolerances):
            results.append(Result("budget", time_ns, fields | config.provenance))
    return results


def _series(fluxes: FluxStudy) -> tuple[dict[str, Floats], dict[str, float]]:
    """Each field by day, and the change in it that is worth sending."""
    tower = fluxes.analysis.tower
    years = year_of(tower.timeline.dates)
    kept = days_of(tower.timeline, ~np.isnan(next(iter(tower.fluxes.values())).kept))
    series = {
        "MEASURED_PERCENT": 100 * kept / days_of(tower.timeline, np.ones(tower.timeline.length, bool)),
        "USTAR_THRESHOLD": np.full(len(years), tower.turbulence.applied[years[-1]]),
    }
    tolerances = {"MEASURED_PERCENT": 5.0, "USTAR_THRESHOLD": np.inf}
    for name, each in fluxes.sums.items():
        values = np.where(each.days > 0, each.values, np.nan)
        own = {name: values}
        if each.below is not None and each.above is not None:
            own |= {f"{name}_LOW": values - each.below, f"{name}_HIGH": values + each.above}
        series |= own
        tolerances |= dict.fromkeys(own, _tolerance(each, years == years[-1]))
    return series, tolerances


def _tolerance(each: Sum, this_year: Mask) -> float:
    """What a plot of the year would hardly show: 2 % of its height, or a quarter of the band at its end."""
    return max(0.02 * float(np.abs(each.values[this_year]).max()), each.estimate(-1).uncertainty / 2, 1e-5)


def _has_moved(
    fields: Mapping[str, float], sent: Mapping[str, Value], tolerances: Mapping[str, float]
) -> bool:
    return any(
        name not in sent or abs(value - float(sent[name])) > tolerances[name]
        for name, value in fields.items()
    )
