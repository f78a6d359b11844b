"""A record from analyser logs, ventilation logs and herd records."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn.series import Series
from fluxstation.processing.barn.settling import NO_POINT
from fluxstation.station.barn.hours import standard_of
from fluxstation.station.barn.record import Record, Visit, barn_of, visits_of
from fluxstation.station.barn.rows import Rows, read_rows
from fluxstation.station.config.barn_files import BarnFiles
from fluxstation.station.config.station import Config
from fluxstation.station.pipeline.readings import MOST_A_MINUTE
from fluxstation.station.quantities import DRY, QUANTITIES, from_si, measure_of, to_si

MAX_READINGS = 20_000_000


def _rows(config: Config, files: BarnFiles, names: list[str], path: Path) -> Rows:
    try:
        return read_rows(path, files, names, config.site.utc_offset_hours)
    except InputError as error:
        hint = " (day_first = true or false in [[barn.files]])" * ("may come first" in str(error))
        raise InputError(f"{error}{hint}") from None


def _gas_fields(config: Config, files: BarnFiles, rows: Rows) -> dict[str, Floats]:
    """As the station would publish them. A density is taken to be at the barn's standard conditions."""
    fields = {}
    for column in files.columns.values():
        gas, unit = column.quantity or "", column.unit or ""
        name, published_unit = QUANTITIES[gas].published or ("", "")
        measure, ratios = measure_of(unit, column.basis), to_si(gas, unit, rows.numbers[column.column])
        if measure == "density":
            ratios = ratios / standard_of(barn_of(config)).mol_m3
        fields[name + DRY * (measure == "dry")] = from_si(gas, published_unit, ratios)
    return fields


def _in_order(parts: Sequence[Rows]) -> Rows:
    """Where files overlap, a reading counts once."""
    whole = Rows(
        np.concatenate([part.times_ns for part in parts]),
        np.concatenate([part.points for part in parts]),
        {key: np.concatenate([part.numbers[key] for part in parts]) for key in parts[0].numbers},
    )
    order = np.argsort(whole.times_ns, kind="stable")
    times_ns, points = whole.times_ns[order], whole.points[order]
    file = np.repeat(np.arange(len(parts)), [len(part.times_ns) for part in parts])[order]
    first = np.searchsorted(times_ns, times_ns)
    return whole.chosen(order[(file == file[first]) | (points != points[first])])


def _visits(config: Config, files: BarnFiles, names: list[str], rows: Rows) -> list[Visit]:
    fields = _gas_fields(config, files, rows)
    if not files.settled:
        return visits_of(config, names, rows.times_ns, rows.points, fields)
    visits = []
    for row in np.flatnonzero(rows.points != NO_POINT):
        time_ns = int(rows.times_ns[row])
        if means := {
            name: float(values[row]) for name, values in fields.items() if math.isfinite(values[row])
        }:
            visits.append(Visit(names[rows.points[row]], time_ns, time_ns, 1, means))
    return visits


def _herd(path: Path, files: BarnFiles, rows: Rows) -> dict[str, Series]:
    for key in files.animals.values():
        if (rows.numbers[key] < 0).any():
            raise InputError(f"{path}, column {key!r}: {np.nanmin(rows.numbers[key]):g} is below zero")
    return {name: Series.of(rows.times_ns, rows.numbers[key]) for name, key in files.animals.items()}


def merged(records: Sequence[Record]) -> Record:
    """Where two give the same visit, or a value at the same time, the first counts."""

    def joined(groups: Sequence[Mapping[str, Series]]) -> dict[str, Series]:
        parts = defaultdict(list)
        for group in groups:
            for name, series in group.items():
                parts[name].append(series)
        return {
            name: Series.of(
                np.concatenate([s.times_ns for s in each]), np.concatenate([s.values for s in each])
            )
            for name, each in parts.items()
        }

    visits = {(v.end_ns, v.point, *v.means): v for record in reversed(records) for v in record.visits}
    stocked = {name for record in records for name in record.herds}
    return Record(
        [visits[key] for key in sorted(visits)],
        joined([record.signals for record in records]),
        {name: joined([record.herds.get(name, {}) for record in records]) for name in stocked},
    )


def read_logs(config: Config, files: BarnFiles, paths: Sequence[Path]) -> Record:
    """The files of one `[[barn.files]]` table."""
    names = [files.point] if files.point else list(files.points) or barn_of(config).points
    records, readings = [], []
    for path in paths:
        rows = _rows(config, files, names, path)
        signals = {
            name: Series.of(rows.times_ns, rows.numbers[each.column] * each.scale + each.offset).thinned(
                MOST_A_MINUTE
            )
            for name, each in files.signals.items()
        }
        records.append(
            Record([], signals, {files.compartment: _herd(path, files, rows)} if files.compartment else {})
        )
        readings += [rows] if files.columns else []
        if sum(len(part.times_ns) for part in readings) > MAX_READINGS:
            raise InputError(f"{path}: more than the {MAX_READINGS:,} readings allowed in one run")
    if readings:
        rows = _in_order(readings)
        if (rows.points == NO_POINT).all():
            cause = f"no row is of the points {', '.join(names)}; check valve_column and points"
            raise InputError(f"{paths[0]}: {cause}")
        records.append(Record(_visits(config, files, names, rows), {}))
    return merged(records)
