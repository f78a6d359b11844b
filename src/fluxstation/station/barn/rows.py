"""The dated rows of one file that a `[[barn.files]]` table describes."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.cells import is_missing
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.header import column_position
from fluxstation.drivers.files.log_file import Reading, parts_of, report_faults
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.drivers.files.table import TextTable, read_table
from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.barn.settling import NO_POINT
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.barn_files import BarnFiles

log = logging.getLogger(__name__)

Key = str | int


@dataclass(frozen=True, slots=True)
class Rows:
    """Times are UTC. `points` are places in the names that the reader was given."""

    times_ns: Times
    points: NDArray[np.int64]
    numbers: Mapping[Key, Floats]

    def chosen(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Rows":
        numbers = {key: values[which] for key, values in self.numbers.items()}
        return Rows(self.times_ns[which], self.points[which], numbers)


def _number_columns(files: BarnFiles) -> list[Key]:
    keys: list[Key] = [column.column for column in files.columns.values()]
    keys += [*(signal.column for signal in files.signals.values()), *files.animals.values()]
    return keys + ([files.valve_column] if files.valve_column and files.points else [])


def _time_columns(files: BarnFiles) -> tuple[Key, ...] | None:
    return (files.time_column,) if isinstance(files.time_column, Key) else files.time_column


def _wanted(files: BarnFiles) -> tuple[str, ...]:
    keys = (*_number_columns(files), *(_time_columns(files) or ()), files.valve_column)
    return tuple(key for key in keys if isinstance(key, str))


def _is_chosen(table: TextTable, column: str, value: float | str) -> NDArray[np.bool_]:
    if blank := [
        line for line, text in zip(table.lines, table.texts(column), strict=True) if is_missing(text)
    ]:
        log.warning(
            "%s, line %d: no %s is given; %d such rows are not used", table.path, blank[0], column, len(blank)
        )
    if isinstance(value, str):
        return np.array([text.casefold() == value.casefold() for text in table.texts(column)])
    return np.asarray(table.numbers(column) == value)


def _named_points(table: TextTable, column: Key, names: list[str]) -> NDArray[np.int64]:
    places, texts = {name.casefold(): place for place, name in enumerate(names)}, table.texts(column)
    points = np.array([places.get(text.casefold(), NO_POINT) for text in texts])
    if strangers := [row for row, text in enumerate(texts) if text and points[row] == NO_POINT]:
        first = strangers[0]
        message = "%s, line %d: no compartment has a point %r; %d such rows are not used"
        log.warning(message, table.path, table.lines[first], texts[first], len(strangers))
    return points


def _from_table(path: Path, files: BarnFiles, names: list[str], zone_hours: float) -> Rows:
    table = read_table(path, wanted=_wanted(files))
    date, *time = _time_columns(files) or ()
    times_ns = table.times(date, *time, day_first=files.day_first, utc_offset_hours=zone_hours, strict=False)
    numbers = {key: table.numbers(key) for key in _number_columns(files)}
    stamps = table.texts(date)
    for row in np.flatnonzero(times_ns == NO_TIME).tolist():
        if not is_missing(stamps[row]) or any(np.isfinite(values[row]) for values in numbers.values()):
            stamp = " ".join(table.texts(column)[row] for column in (date, *time))
            raise InputError(f"{path}, line {table.lines[row]}, column {date!r}: {stamp!r} is not a time")
    points = np.zeros(len(table), np.int64)
    if files.valve_column and not files.points:
        points = _named_points(table, files.valve_column, names)
    chosen = np.ones(len(table), np.bool_)
    for column, value in files.where.items():
        chosen &= _is_chosen(table, column, value)
    if not chosen.any():
        wish = " and ".join(f"{column} = {value!r}" for column, value in files.where.items())
        raise InputError(f"{path}: no row has {wish}")
    return Rows(times_ns, points, numbers).chosen(chosen)


def _from_log(path: Path, files: BarnFiles, zone_ns: int) -> Rows:
    file = FORMATS[files.format].open(
        path, Reading(_wanted(files), _time_columns(files), files.day_first, zone_ns)
    )
    if file.undated:
        raise InputError(f"{path}: {file.undated}")
    keys = list(dict.fromkeys(_number_columns(files)))
    positions = [column_position(path, file.names, key) for key in keys]
    parts = [file.numbers(positions, part) for part in parts_of(file)]
    for part in parts:
        report_faults(file, part, part.faults)
    times_ns = np.concatenate([part.times_ns for part in parts])
    numbers = {key: np.concatenate([part.columns[at] for part in parts]) for at, key in enumerate(keys)}
    return Rows(times_ns, np.zeros(len(times_ns), np.int64), numbers)


def read_rows(path: Path, files: BarnFiles, names: list[str], site_zone_hours: float) -> Rows:
    """A valve position between two whole numbers, as while the valve turns, finds no point."""
    zone_hours = site_zone_hours if files.utc_offset_hours is None else files.utc_offset_hours
    zone_ns = round(zone_hours * 3600) * NS_PER_S
    rows = (
        _from_table(path, files, names, zone_hours)
        if files.format == "csv"
        else _from_log(path, files, zone_ns)
    )
    rows = rows.chosen(rows.times_ns != NO_TIME)
    points = rows.points
    if files.valve_column and files.points:
        points = np.full(len(points), NO_POINT)
        for name, position in files.points.items():
            points[rows.numbers[files.valve_column] == position] = names.index(name)
    return Rows(rows.times_ns - zone_ns - round(files.clock_ahead_s * NS_PER_S), points, rows.numbers)
