"""The rows of one table of fluxes or weather, with their times."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable, read_table
from fluxstation.processing.arrays import Floats, Integers
from fluxstation.processing.durations import DAY_S, MINUTE_NS, NS_PER_S
from fluxstation.station.budget.columns import WEATHER, column_of, read_columns

_START_STAMPS = ("TIMESTAMP_START", "TIMESTAMP START")
_END_STAMPS = ("TIMESTAMP_END", "TIMESTAMP END", "period_end", "DateTime", "Date Time")
_WANTED = (
    *_START_STAMPS,
    *_END_STAMPS,
    "TIMESTAMP",
    "Year",
    "DoY",
    "Hour",
    "date",
    "time",
    "co2_flux",
    "NEE",
    "FC",
)

NO_FLUX = (
    "there is no measured flux; give NEE, FC, co2_flux, FCH4, FN2O, H or LE "
    "(gap-filled columns such as NEE_PI_F count only if renamed)"
)


class OtherTableError(InputError):
    """Not a table that a budget can use. In a folder, it is passed over."""


@dataclass(frozen=True, slots=True)
class Rows:
    """Periods by their ends, in seconds since 1970 on the site's clock.

    Weather has no `step_s`: it is averaged over the periods of the fluxes, whatever its own times.
    """

    source: str
    ends_s: Integers
    step_s: int | None
    columns: Mapping[str, Floats]


def read_rows(path: Path, utc_offset_hours: float, notes: list[str]) -> Rows:
    table = read_table(path, wanted=_WANTED)
    starts_ns, ends_ns = _stamps(table, utc_offset_hours)
    stamps_ns = starts_ns if ends_ns is None else ends_ns
    assert stamps_ns is not None
    if not (columns := read_columns(table, notes)):
        raise OtherTableError(f"{path}: {NO_FLUX}")
    # Spreadsheets keep times as fractions of a day, and so get them wrong by a moment.
    is_weather = columns.keys() <= set(WEATHER)
    stamps_s = _nearest_s(stamps_ns, 5 if is_weather else 60)
    lengths_s = None if starts_ns is None or ends_ns is None else stamps_s - _nearest_s(starts_ns, 60)
    step_s = usual_step_s(stamps_s) if lengths_s is None else _commonest(lengths_s)
    if not step_s:
        raise OtherTableError(f"{path}: a single period is not enough for a budget")
    if step_s > 3600 or (not is_weather and (step_s < 60 or DAY_S % step_s)):
        raise OtherTableError(
            f"{path}: its periods last {step_s / 60:g} minutes; a budget needs 1 to 60, dividing the day"
        )
    stray = stamps_s % step_s != _commonest(stamps_s % step_s)
    if lengths_s is not None:
        stray |= lengths_s != step_s
    if stray.any() and not is_weather:
        line = table.lines[int(stray.argmax())]
        raise InputError(f"{path}, line {line}: this time does not fit the {step_s / 60:g}-minute periods")
    _refuse_contradictions(table, stamps_ns if is_weather else stamps_s, columns)
    ends_s = stamps_s + (step_s if ends_ns is None else 0)
    return Rows(str(path), ends_s, None if is_weather else step_s, believable(str(path), columns, notes))


def _nearest_s(times_ns: Integers, step_s: int) -> Integers:
    return (times_ns + step_s * NS_PER_S // 2) // (step_s * NS_PER_S) * step_s


def usual_step_s(times_s: Integers) -> int:
    """0 for a single time."""
    steps_s = np.diff(np.unique(times_s)).astype(np.int64)
    return _commonest(steps_s) if len(steps_s) else 0


def _commonest(values: Integers) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _stamps(table: TextTable, utc_offset_hours: float) -> tuple[Integers | None, Integers | None]:
    """The periods' starts and ends in nanoseconds, at least one of the two."""

    def times(column: str, time_column: str | None = None) -> Integers:
        return table.times(column, time_column, utc_offset_hours=utc_offset_hours)

    start, end = table.find(*_START_STAMPS), table.find(*_END_STAMPS)
    if start or end:
        return times(start) if start else None, times(end) if end else None
    if table.find("date") and table.find("time"):
        return None, times("date", "time")
    if (
        table.find("Year")
        and table.find("Hour")
        and (table.find("DoY") or all(map(table.find, ("Month", "Day"))))
    ):
        return None, _from_parts(table)
    if table.find("TIMESTAMP"):
        return None, times("TIMESTAMP")
    raise OtherTableError(
        f"{table.path}: the times are missing; give TIMESTAMP_END (fluxstation, AmeriFlux, FLUXNET), "
        "date and time (EddyPro), or Year, DoY and Hour (REddyProc)"
    )


def _from_parts(table: TextTable) -> Integers:
    """REddyProc's times: Year; DoY, or Month and Day; Hour; and perhaps Minute."""

    def part(name: str, low: int, high: int) -> Floats:
        values = table.numbers(name)
        good = (values >= low) & (values <= high) & ((name == "Hour") | (values == np.round(values)))
        if not good.all():
            row = int(good.argmin())
            raise InputError(
                f"{table.path}, line {table.lines[row]}: {table.texts(name)[row]!r} cannot be the {name}"
            )
        return values

    months = (part("Year", 1900, 2200) - 1970) * 12
    if table.find("DoY"):
        day = part("DoY", 1, 367)
    else:
        months, day = months + part("Month", 1, 12) - 1, part("Day", 1, 31)
    minutes = part("Hour", 0, 24) * 60
    if (minute := table.find("Minute", "Min")) and not np.any(minutes % 60):
        minutes += part(minute, 0, 59)
    first_ns = months.astype(np.int64).astype("datetime64[M]").astype("datetime64[ns]").astype(np.int64)
    ends_ns: Integers = first_ns + np.round((day - 1) * 1440 + minutes).astype(np.int64) * MINUTE_NS
    return ends_ns


def _refuse_contradictions(table: TextTable, stamps: Integers, columns: Mapping[str, Floats]) -> None:
    """A repeated row is harmless. A repeated time with other values means that the clock was changed."""
    _, firsts, places = np.unique(stamps, return_index=True, return_inverse=True)
    first = firsts[places]
    for values in columns.values():
        differs = ~np.isclose(values, values[first]) & ~np.isnan(values + values[first])
        if differs.any():
            row = int(differs.argmax())
            raise InputError(
                f"{table.path}, line {table.lines[row]}: this time is also on line "
                f"{table.lines[first[row]]}, with other values; times must be in standard time all year"
            )


def believable(source: str, columns: Mapping[str, Floats], notes: list[str]) -> dict[str, Floats]:
    """The columns without the values that cannot be real."""
    return {name: _within_limits(source, name, values, notes) for name, values in columns.items()}


def _within_limits(source: str, name: str, values: Floats, notes: list[str]) -> Floats:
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
