"""Flux files of any kind, or the station's store, as one regular series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable, read_table
from fluxstation.processing.budget.timeline import DAY_S, Floats, Integers, Timeline
from fluxstation.station.budget.columns import column_of, read_columns
from fluxstation.station.config.station import Config
from fluxstation.station.results import NS_PER_S
from fluxstation.station.store import Store

MAX_PERIODS = 1_000_000
"""57 years of half hours."""

_START_STAMPS = ("TIMESTAMP_START", "TIMESTAMP START")
_END_STAMPS = ("TIMESTAMP_END", "TIMESTAMP END", "period_end", "DateTime", "Date Time")
_WANTED = (*_START_STAMPS, *_END_STAMPS, "Year", "DoY", "Hour", "date", "time", "co2_flux", "NEE", "FC")


@dataclass(frozen=True, slots=True)
class Record:
    """Columns under the names and units of `columns.COLUMNS`. None of them is wholly missing."""

    source: str
    timeline: Timeline
    columns: Mapping[str, Floats]

    def series(self, name: str) -> Floats:
        """A column, or NaN throughout if there is none."""
        return self.columns.get(name, np.full(self.timeline.length, np.nan))


@dataclass(frozen=True, slots=True)
class _Rows:
    """Periods by their ends, in seconds since 1970 on the site's clock."""

    source: str
    ends_s: Integers
    step_s: int
    columns: Mapping[str, Floats]


def read_files(paths: Sequence[Path], utc_offset_hours: float, notes: list[str]) -> Record:
    """Files of successive years, or of fluxes and weather, joined by time. Folders give their tables."""
    files = []
    for path in paths:
        inside = sorted(each for kind in ("*.csv", "*.txt") for each in path.glob(kind))
        if path.is_dir() and not inside:
            raise InputError(f"{path}: this folder has no .csv or .txt file")
        files += [path / "fluxes.csv"] if path / "fluxes.csv" in inside else inside or [path]
    return _joined([_file_rows(path, utc_offset_hours) for path in files], notes)


def read_store(
    config: Config, notes: list[str], start_ns: int = -(2**63), end_ns: int = 2**63 - 1
) -> Record | None:
    """The flux results of a span, or None if there are none."""
    with Store(config.storage.store_path, read_only=True) as store:
        times_ns = [result.time_ns for result in store.between("flux", start_ns, end_ns, fields=())]
        # In pieces, because whole results are large and only they tell the names of the footprints.
        pieces = (times_ns[first : first + 1000] for first in range(0, len(times_ns), 1000))
        fitting = {
            result.time_ns: {name.upper(): value for name, value in result.fields.items() if column_of(name)}
            for piece in pieces
            for result in store.between("flux", piece[0] - 1, piece[-1])
            if config.period_start(result.time_ns) == result.time_ns
        }
    if not fitting:
        return None
    if len(fitting) < len(times_ns):
        notes.append(f"{len(times_ns) - len(fitting)} results made with another period length are left out.")
    columns = {
        name: np.array([fields.get(name, np.nan) for fields in fitting.values()], float)
        for name in sorted({name for fields in fitting.values() for name in fields})
    }
    ends_s = (np.array(list(fitting)) + config.site.utc_offset_ns) // NS_PER_S
    return _joined([_Rows(str(store.path), ends_s, config.period_ns // NS_PER_S, columns)], notes)


def _file_rows(path: Path, utc_offset_hours: float) -> _Rows:
    table = read_table(path, wanted=_WANTED)
    starts_s, ends_s = _stamps(table, utc_offset_hours)
    stamps_s = starts_s if ends_s is None else ends_s
    assert stamps_s is not None
    steps_s = np.diff(np.unique(stamps_s)).astype(np.int64)
    if starts_s is not None and ends_s is not None:
        steps_s = ends_s - starts_s
    if not len(steps_s):
        raise InputError(f"{path}: a single period is not enough for a budget")
    step_s = _commonest(steps_s)
    if not 60 <= step_s <= 3600 or DAY_S % step_s:
        raise InputError(
            f"{path}: its periods last {step_s / 60:g} minutes; a budget needs 1 to 60, dividing the day"
        )
    stray = stamps_s % step_s != _commonest(stamps_s % step_s)
    if starts_s is not None and ends_s is not None:
        stray |= steps_s != step_s
    if stray.any():
        line = table.lines[int(stray.argmax())]
        raise InputError(f"{path}, line {line}: this time does not fit the {step_s / 60:g}-minute periods")
    columns = read_columns(table)
    _refuse_contradictions(table, stamps_s, columns)
    return _Rows(str(path), stamps_s + (step_s if ends_s is None else 0), step_s, columns)


def _commonest(values: Integers) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _stamps(table: TextTable, utc_offset_hours: float) -> tuple[Integers | None, Integers | None]:
    """The periods' starts and ends, at least one of the two."""

    def seconds(column: str, time_column: str | None = None) -> Integers:
        # Spreadsheets keep times as fractions of a day, and so get them wrong by a moment.
        times_ns = table.times(column, time_column, utc_offset_hours=utc_offset_hours)
        return (times_ns + 30 * NS_PER_S) // (60 * NS_PER_S) * 60

    start, end = table.find(*_START_STAMPS), table.find(*_END_STAMPS)
    if start or end:
        return seconds(start) if start else None, seconds(end) if end else None
    if table.find("date") and table.find("time"):
        return None, seconds("date", "time")
    if all(map(table.find, ("Year", "DoY", "Hour"))):
        return None, _from_day_of_year(table)
    raise InputError(
        f"{table.path}: the times are missing; give TIMESTAMP_END (fluxstation, AmeriFlux, FLUXNET), "
        "date and time (EddyPro), or Year, DoY and Hour (REddyProc)"
    )


def _from_day_of_year(table: TextTable) -> Integers:
    parts = []
    for name, low, high in (("Year", 1900, 2200), ("DoY", 1, 367), ("Hour", 0, 24)):
        values = table.numbers(name)
        good = (values >= low) & (values <= high) & ((name == "Hour") | (values == np.round(values)))
        if not good.all():
            row = int(good.argmin())
            raise InputError(
                f"{table.path}, line {table.lines[row]}: {table.texts(name)[row]!r} cannot be the {name}"
            )
        parts.append(values)
    year, day, hour = parts
    new_year_s = (year.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[s]")
    ends_s: Integers = (
        new_year_s.astype(np.int64) + np.round((day - 1) * 1440 + hour * 60).astype(np.int64) * 60
    )
    return ends_s


def _refuse_contradictions(table: TextTable, stamps_s: Integers, columns: Mapping[str, Floats]) -> None:
    """A repeated row is harmless. A repeated time with other values means that the clock was changed."""
    _, firsts, places = np.unique(stamps_s, return_index=True, return_inverse=True)
    first = firsts[places]
    for values in columns.values():
        differs = ~np.isclose(values, values[first], equal_nan=True)
        if differs.any():
            row = int(differs.argmax())
            raise InputError(
                f"{table.path}, line {table.lines[row]}: this time is also on line "
                f"{table.lines[first[row]]}, with other values; times must be in standard time all year"
            )


def _joined(parts: Sequence[_Rows], notes: list[str]) -> Record:
    source, step_s = ", ".join(part.source for part in parts), parts[0].step_s
    first_s = min(int(part.ends_s.min()) for part in parts)
    length = (max(int(part.ends_s.max()) for part in parts) - first_s) // step_s + 1
    if length > MAX_PERIODS:
        raise InputError(f"{source}: the times span {length:,} periods; the limit is {MAX_PERIODS:,}")
    columns: dict[str, Floats] = {}
    for part in parts:
        if part.step_s != step_s or (part.ends_s[0] - parts[0].ends_s[0]) % step_s:
            raise InputError(f"{part.source}: its periods are not those of {parts[0].source}")
        places = (part.ends_s - first_s) // step_s
        for name, values in part.columns.items():
            column = columns.setdefault(name, np.full(length, np.nan))
            values, earlier = _believable(part.source, name, values, notes), column[places]
            if (np.abs(earlier - values) > 1e-6).any():
                notes.append(f"{name} in {part.source} is not used where an earlier file has it too.")
            column[places] = np.where(np.isnan(earlier), values, earlier)
    timeline = Timeline(np.datetime64(first_s - step_s, "s"), step_s, length)
    return Record(
        source, timeline, {name: each for name, each in columns.items() if not np.isnan(each).all()}
    )


def _believable(source: str, name: str, values: Floats, notes: list[str]) -> Floats:
    column = column_of(name)
    assert column is not None
    low, high = column.limits
    beyond = (values < low) | (values > high)
    count, limits = np.count_nonzero(beyond), f"{low:g} to {high:g} {column.unit}".strip()
    if count > max(np.count_nonzero(~np.isnan(values)) / 2, 10):
        raise InputError(f"{source}: most values of {name} lie outside {limits}; check its unit")
    if count:
        notes.append(f"{count} values of {name} outside {limits} are taken as missing.")
    return np.where(beyond, np.nan, values)
