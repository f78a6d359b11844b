"""Find the files that each `[files]` table describes, and the mapped columns in them."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.header import column_position
from fluxstation.drivers.files.log_file import LogFile, Reading
from fluxstation.drivers.files.name_time import time_in_name
from fluxstation.drivers.units import GASES
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.columns import Column, check_column
from fluxstation.station.config.files import Files
from fluxstation.station.config.station import Config
from fluxstation.station.files.listing import listed, matches
from fluxstation.station.quantities import QUANTITIES, Measure, measure_of

log = logging.getLogger(__name__)

MAX_WARNINGS = 10


@dataclass(frozen=True, slots=True)
class Mapped:
    """A column of one file, and the series that it becomes."""

    key: tuple[str, str]
    position: int
    unit: str
    measure: Measure | None
    sampled_hz: float | None = None


@dataclass(frozen=True, slots=True)
class Source:
    """An opened file. Its clock is `ahead_ns` ahead of UTC, and `name_ns` is the time in its name.

    `lacks` says which mapped column it does not have, if any.
    """

    table: Files
    file: LogFile
    columns: tuple[Mapped, ...]
    ahead_ns: int
    name_ns: int | None
    lacks: str | None

    @property
    def path(self) -> Path:
        return self.file.content.path


def _zone_ns(config: Config, table: Files) -> int:
    hours = table.utc_offset_hours
    return config.site.utc_offset_ns if hours is None else round(hours * 3600) * NS_PER_S


def reading_for(config: Config, table: Files) -> Reading:
    """What a table tells its format's reader."""
    stamp = () if table.name_time else table.time_column
    array = table.array
    return Reading(
        wanted=tuple(column.column for column in table.columns.values()),
        time_columns=(stamp,) if isinstance(stamp, int | str) else stamp,
        day_first=table.day_first,
        utc_offset_ns=_zone_ns(config, table),
        array_id=array.id if array else None,
        array_time=array.time if array else (),
        array_year=array.year if array else None,
    )


def _mapped(config: Config, file: LogFile, position: int, column: Column) -> Mapped:
    quantity = column.quantity or ""
    # Loggers label diagnostic words with whatever unit the columns before them had.
    unit = "" if "" in QUANTITIES[quantity].units else column.unit or file.units[position]
    try:
        unit = check_column(quantity, unit, column.basis)
    except ValueError as error:
        cause = f"by the file's own unit, {error}" if unit else "the file gives no unit"
        raise InputError(
            f"{file.content.path}: column {column.column!r}: {cause}; set it in [files.columns]"
        ) from None
    measure = measure_of(unit, column.basis) if quantity in GASES else None
    return Mapped(config.owner(column), position, unit, measure, column.sampled_hz)


def _open(config: Config, table: Files, path: Path) -> Source:
    name_ns = None
    if table.name_time and (name_ns := time_in_name(path.name, table.name_time.pattern)) is None:
        raise InputError(f"{path}: the name gives no time by name_time's pattern {table.name_time.pattern!r}")
    file = FORMATS[table.format].open(path, reading_for(config, table))
    columns, lacks = [], None
    for column in table.columns.values():
        try:
            position = column_position(path, file.names, column.column)
        except InputError as error:
            if QUANTITIES[column.quantity or ""].belongs_to == "sonic":
                raise
            lacks = lacks or str(error)
        else:
            columns.append(_mapped(config, file, position, column))
    if not columns:
        raise InputError(lacks)
    ahead_ns = _zone_ns(config, table) + round(table.clock_ahead_s * NS_PER_S)
    return Source(table, file, tuple(columns), ahead_ns, name_ns, lacks)


def warn_of(messages: list[str], outcome: str) -> None:
    for message in messages[:MAX_WARNINGS]:
        log.warning("%s; %s", message, outcome)
    if len(messages) > MAX_WARNINGS:
        log.warning("likewise for %d more files", len(messages) - MAX_WARNINGS)


def _require(table: Files, causes: Mapping[Path, str]) -> None:
    """No file fits a table. The largest that was tried is the likeliest to have been meant."""
    if causes:
        raise InputError(causes[max(causes, key=lambda path: path.stat().st_size)])
    cause = f"the input holds no {table.format} file" + (f" like {table.match}" if table.match != "*" else "")
    if table.holds("sonic"):
        raise InputError(cause)
    log.warning("%s, so there is no %s", cause, ", ".join(table.columns))


def find_sources(config: Config, paths: Iterable[Path]) -> list[list[Source]]:
    """The files for each table. A file that none can use is an error if named, and else passed over."""
    named = listed(paths)
    found: list[list[Source]] = []
    refused: list[dict[Path, str]] = []
    for table in config.files:
        sources, causes = [], {}
        for path in (path for path in named if matches(table.match, path)):
            try:
                sources.append(_open(config, table, path))
            except InputError as error:
                causes[path] = str(error)
        # A column that no file has is a mistake; one that some lack is a change of program.
        if all(source.lacks for source in sources):
            sources, causes = [], causes | {source.path: source.lacks or "" for source in sources}
        found.append(sources)
        refused.append(causes)
    used = {source.path for sources in found for source in sources}
    strays: dict[Path, str] = {}
    for table, sources, causes in zip(config.files, found, refused, strict=True):
        causes = {path: cause for path, cause in causes.items() if path not in used}
        strays = causes | strays
        if not sources:
            _require(table, causes)
    for path in (path for path in named if named[path] and path not in used):
        raise InputError(strays.get(path, f"{path}: the name fits no `match` in [files]"))
    warn_of(list(strays.values()), "the file is passed over")
    warn_of([s.lacks for sources in found for s in sources if s.lacks], "the file is used without it")
    return found
