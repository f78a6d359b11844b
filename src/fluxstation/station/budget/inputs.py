"""Flux files of any kind, or the station's store, as one regular series."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats, Integers
from fluxstation.processing.budget.timeline import Timeline
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.budget.columns import WEATHER, column_of
from fluxstation.station.budget.rows import (
    NO_FLUX,
    OtherTableError,
    Rows,
    believable,
    read_rows,
    usual_step_s,
)
from fluxstation.station.config.station import Config
from fluxstation.station.files.listing import listed, matches
from fluxstation.station.results import Result, Value
from fluxstation.station.store.core import Store
from fluxstation.station.store.flux_table import FluxTable, logged_weather
from fluxstation.station.store.spans import Span, within

MAX_PERIODS = 1_000_000
"""57 years of half hours."""

_TABLES = ("*.csv", "*.txt", "*.dat")


@dataclass(frozen=True, slots=True)
class Record:
    """Columns under the names and units of `columns.COLUMNS`. None of them is wholly missing."""

    source: str
    timeline: Timeline
    columns: Mapping[str, Floats]

    def series(self, name: str) -> Floats:
        """A column, or NaN throughout if there is none."""
        return self.columns.get(name, np.full(self.timeline.length, np.nan))


def read_files(paths: Sequence[Path], utc_offset_hours: float, notes: list[str]) -> Record:
    """Files of successive years, or of fluxes and weather, joined by time. Folders give their tables."""
    parts = []
    for path, named in listed(each for given in paths for each in _replayed(given) or [given]).items():
        if not named and (path.name == "halfhourly.csv" or not any(matches(end, path) for end in _TABLES)):
            continue
        try:
            parts.append(read_rows(path, utc_offset_hours, notes))
        except OtherTableError as error:
            if path in paths:
                raise
            notes.append(f"Passed over {error}.")
    return _joined(", ".join(map(str, paths)), parts, notes)


def _replayed(folder: Path) -> list[Path]:
    """What a budget wants of a replay's results. The logger's weather goes before what stood in for it."""
    files = [folder / "met.csv", folder / "fluxes.csv"]
    return [each for each in files if each.is_file()] if files[1].is_file() else []


def read_store(
    config: Config, notes: list[str], start_ns: int | None = None, end_ns: int | None = None
) -> Record | None:
    """The flux results of a span with the weather, or None if there are no fluxes."""

    def rows(results: Iterable[Result], step_s: int | None) -> Rows:
        times_ns, cells = [], defaultdict[str, dict[int, Value]](dict)
        for row, result in enumerate(results):
            times_ns.append(result.time_ns)
            for name, value in result.fields.items():
                if column_of(name):
                    cells[name.upper()][row] = value
        columns = {name: np.full(len(times_ns), np.nan) for name in sorted(cells)}
        for name, values in cells.items():
            columns[name][list(values)] = list(values.values())
        ends_s = (np.array(times_ns, np.int64) + config.site.utc_offset_ns) // NS_PER_S
        return Rows(source, ends_s, step_s, believable(source, columns, notes))

    source, span = str(config.storage.store_path), Span(start_ns, end_ns)
    with Store(config.storage.store_path, read_only=True) as store:
        times_ns = [result.time_ns for result in within(store, "flux", span, ())]
        fitting = {time_ns for time_ns in times_ns if config.period_start(time_ns) == time_ns}
        if not fitting:
            return None
        if strays := len(times_ns) - len(fitting):
            notes.append(f"{strays} results made with another period length are left out.")
        results = (result for result in within(store, "flux", span) if result.time_ns in fitting)
        fluxes = rows(results, config.period_ns // NS_PER_S)
        # A logger's half-hourly record comes after its period has closed, so the flux result lacks it.
        periods = FluxTable(
            np.arange(min(fitting), max(fitting) + 1, config.period_ns), config.period_ns, {}, {}
        )
    logged = logged_weather(config, store.path, periods, WEATHER)
    ends_s = (periods.ends_ns + config.site.utc_offset_ns) // NS_PER_S
    return _joined(source, [Rows(source, ends_s, None, believable(source, logged, notes)), fluxes], [])


def _joined(source: str, parts: Sequence[Rows], notes: list[str]) -> Record:
    periodic = [part for part in parts if part.step_s]
    if not periodic:
        raise InputError(f"{source}: {NO_FLUX}")
    step_s = periodic[0].step_s or 0
    first_s = min(int(part.ends_s.min()) for part in periodic)
    length = (max(int(part.ends_s.max()) for part in periodic) - first_s) // step_s + 1
    if length > MAX_PERIODS:
        raise InputError(f"{source}: the times span {length:,} periods; the limit is {MAX_PERIODS:,}")
    for part in periodic:
        if part.step_s != step_s or (part.ends_s[0] - periodic[0].ends_s[0]) % step_s:
            raise InputError(f"{part.source}: its periods are not those of {periodic[0].source}")
    timeline = Timeline(np.datetime64(first_s - step_s, "s"), step_s, length)
    columns: dict[str, Floats] = {}
    for part in parts:
        for name, given in part.columns.items():
            values = _by_period(timeline, part.ends_s, given, spread=part.step_s is None)
            earlier = columns.get(name, values)
            if (np.abs(earlier - values) > 1e-6).any():
                notes.append(f"{name} in {part.source} is not used where an earlier file has it too.")
            columns[name] = np.where(np.isnan(earlier), values, earlier)
    return Record(
        source, timeline, {name: each for name, each in columns.items() if not np.isnan(each).all()}
    )


def _by_period(timeline: Timeline, ends_s: Integers, values: Floats, spread: bool) -> Floats:
    """Each period's mean. With `spread`, an hourly value serves every period of its hour."""
    ends_s, values = ends_s[~np.isnan(values)], values[~np.isnan(values)]
    reach = max(min(usual_step_s(ends_s), 3600) // timeline.step_s, 1) if spread else 1
    last = (ends_s - timeline.start.astype(np.int64) - 1) // timeline.step_s
    places, values = np.subtract.outer(last, np.arange(reach)).ravel(), values.repeat(reach)
    inside = (places >= 0) & (places < timeline.length)
    counts = np.bincount(places[inside], minlength=timeline.length)
    sums = np.bincount(places[inside], values[inside], timeline.length)
    return np.where(counts > 0, sums / counts.clip(1), np.nan)
