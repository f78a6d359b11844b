"""A continuous analyser's log files as one series of readings, on the clock that the files show."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.header import find_name
from fluxstation.drivers.files.log_file import Reading, parts_of, report_faults
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.station.chamber.columns import Columns, with_date_order_hint
from fluxstation.station.chamber.units import UNITS, fraction_factor, words
from fluxstation.station.chamber.visits import Readings
from fluxstation.station.config.chamber import Chamber
from fluxstation.station.quantities import DRY

MAX_READINGS = 20_000_000
VALVES = ("MPVPosition", "solenoid_valves", "MIU_VALVE", "valve")

_SIGNATURES = {
    "picarro-file": re.compile(r"\bEPOCH_TIME\b", re.I),
    "lgr-file": re.compile(r"\[(CO2|CH4|N2O|NH3)\]d?_pp[mb]", re.I),
}
_PICARRO_UNITS = {"co2": "ppm", "ch4": "ppm", "n2o": "ppm", "nh3": "ppb", "h2o": "%"}
_WATER_UNITS = {"%": 10.0, "percent": 10.0, "mmol mol": 1.0, "ppm": 1e-3}
_AIR = {"temperature degc": "TA", "pressure kpa": "PA"}


@dataclass(frozen=True, slots=True)
class Log:
    path: Path
    format: str


def maker_format(head: str) -> str | None:
    """The format of a Picarro's or a Los Gatos's log, from its first lines."""
    return next((name for name, signature in _SIGNATURES.items() if signature.search(head)), None)


def is_plain_log(columns: Columns) -> bool:
    """Whether a table is of stamped readings that nobody has divided into closures."""
    stamped = columns.table.find("timestamp", "datetime", "date_time", "time")
    return bool(stamped) and not columns.has("id") and not columns.table.find("chamber")


def _field(name: str, unit: str, is_picarro: bool) -> tuple[str, float] | None:
    """The published name of a column that a chamber uses, and what turns it into the published unit."""
    plain = " ".join(words(name))
    if valve := find_name(VALVES, name):
        return valve, 1.0
    if plain in _AIR:
        return _AIR[plain], 1.0
    match = re.fullmatch(rf"({'|'.join(UNITS)}|h2o)( dry| d)?( sync)? ?(.*)", plain)
    if not match:
        return None
    gas, dry, _, written = match.groups()
    written = written or (_PICARRO_UNITS[gas] if is_picarro else " ".join(words(unit)))
    factor = _WATER_UNITS.get(written) if gas == "h2o" else fraction_factor(gas, written)
    return (gas.upper() + (DRY if dry else ""), factor) if factor else None


def _parts(log: Log, settings: Chamber) -> Iterator[Readings]:
    is_picarro = log.format == "picarro-file"
    day_first = None if settings.date_order is None else settings.date_order == "dmy"
    file = FORMATS[log.format].open(log.path, Reading(day_first=day_first))
    if is_picarro and find_name(file.names, "DATE") and find_name(file.names, "TIME"):
        # A schedule is written from the clock that people see, not from Unix time.
        file = FORMATS[log.format].open(log.path, Reading(time_columns=("DATE", "TIME"), day_first=day_first))
    if file.undated:
        raise with_date_order_hint(InputError(f"{log.path}: {file.undated}"))
    named = enumerate(zip(file.names, file.units, strict=True))
    used = {place: field for place, (name, unit) in named if (field := _field(name, unit, is_picarro))}
    for part in parts_of(file):
        rows = file.numbers(list(used), part)
        report_faults(file, rows, rows.faults)
        dated = rows.times_ns != NO_TIME
        columns = zip(used.values(), rows.columns, strict=True)
        yield Readings(
            rows.times_ns[dated], {name: values[dated] * factor for (name, factor), values in columns}
        )


def read_readings(logs: Sequence[Log], settings: Chamber) -> Readings:
    """The readings of one analyser's files, in time order. Valve columns keep their names in VALVES."""
    parts, count = [], 0
    for log in logs:
        for part in _parts(log, settings):
            parts.append(part)
            if (count := count + len(part.times_ns)) > MAX_READINGS:
                raise InputError(f"{log.path}: more than the {MAX_READINGS:,} readings allowed in one run")
    names = dict.fromkeys(name for part in parts for name in part.fields)
    if not count or not any(name.removesuffix(DRY).lower() in UNITS for name in names):
        raise InputError(f"{logs[0].path}: this log has no readings of CO2, CH4, N2O or NH3")
    if len({log.format for log in logs}) > 1:
        other = next(log for log in logs if log.format != logs[0].format)
        raise InputError(f"{logs[0].path} and {other.path} are from different analysers; run them apart")
    times_ns = np.concatenate([part.times_ns for part in parts])
    order = np.argsort(times_ns, kind="stable")
    fields = {
        name: np.concatenate([part.fields.get(name, np.full(len(part.times_ns), np.nan)) for part in parts])[
            order
        ]
        for name in names
    }
    return Readings(times_ns[order], fields)
