"""Closures in an analyser's log: those that a schedule lists, or the visits of a valve sequence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.closures import Closure, Label, closures_of, first_given
from fluxstation.station.chamber.columns import Columns
from fluxstation.station.chamber.fluxes import Measurement
from fluxstation.station.chamber.log_files import VALVES, Log, read_readings
from fluxstation.station.chamber.tables import Conditions, row_labels
from fluxstation.station.chamber.units import stamp
from fluxstation.station.chamber.visits import GAP_NS, LONGEST_VISIT_NS, Readings, ValveSequence, Visit
from fluxstation.station.config.chamber import LONGEST_CLOSURE_S, Chamber


def _schedule_times(schedule: Columns, stem: str, settings: Chamber) -> list[int]:
    """A column of whole stamps, or of times of day beside a column of dates."""
    table = schedule.table
    if (name := table.find(stem, f"{stem}_time")) is None:
        return [NO_TIME] * len(table)
    day = table.find("date")
    apart = day and all(len(cell) <= len("12:00:00 PM") for cell in table.texts(name))
    times = schedule.times(day, settings, name) if day and apart else schedule.times(name, settings)
    return [
        NO_TIME if not cell else time for cell, time in zip(table.texts(name), times.tolist(), strict=True)
    ]


def _window(readings: Readings, start_ns: int, length_s: float | None, delay_s: float) -> Readings:
    if length_s is None:
        raise DataError("the closure's length is not known; give a column end, or closure_s under [chamber]")
    if not 0 < length_s <= LONGEST_CLOSURE_S:
        raise DataError(f"the closure cannot last {length_s:g} s")
    end_ns = start_ns + round((length_s + delay_s) * NS_PER_S)
    window = readings[slice(*np.searchsorted(readings.times_ns, [start_ns, end_ns + 1]))]
    if not len(window.times_ns):
        first, last = (stamp(int(time)) for time in readings.times_ns[[0, -1]])
        raise DataError(f"the log, which runs from {first} to {last}, has no readings then")
    return window


def _scheduled(readings: Readings, schedule: Columns, settings: Chamber) -> Iterator[Closure]:
    starts, ends = (_schedule_times(schedule, stem, settings) for stem in ("start", "end"))
    lengths, conditions = schedule.measure("closure"), Conditions(schedule)
    for row, label in enumerate(row_labels(schedule, starts, settings)):
        chamber = settings.of(label.chamber)
        try:
            if label.start_ns is None:
                raise DataError("the closure has no start")
            span_s = None if ends[row] == NO_TIME else (ends[row] - label.start_ns) / NS_PER_S
            length_s = first_given([span_s, lengths.single([row]), chamber.closure_s])
            window = _window(readings, label.start_ns, length_s, chamber.delay_s or 0.0)
            samples = window.samples(label, label.start_ns, chamber.settled_s)
            if not samples.gases:
                raise DataError("the log has no gas readings then")
            if np.ptp(samples.time_s) < 0.5 * (length_s or 0):
                samples = replace(samples, notes=(*samples.notes, "the log covers under half of the closure"))
            yield from closures_of(conditions.apply(samples, [row]), settings)
        except DataError as error:
            yield Closure(label, problem=str(error))


def _visits(readings: Readings, settings: Chamber) -> Iterator[Visit]:
    columns = [readings.fields[name] for name in VALVES if name in readings.fields]
    wanted = [int(point) for point in settings.points if point.isdigit()]
    # A Picarro logs both a rotary valve and solenoids; the one in use is the one that moves.
    valve = max(
        columns, key=lambda each: np.count_nonzero(np.diff(np.isin(each, wanted) * each) > 0), default=None
    )
    if valve is None or not np.isin(valve, wanted).any():
        raise DataError(f"no valve column ({', '.join(VALVES)}) ever shows a point of [chamber.chambers]")
    # Between two ports the position is a fraction.
    points = np.where(valve == np.round(valve), valve, -1)
    silent = np.append(True, np.diff(readings.times_ns) > GAP_NS)
    edges = np.flatnonzero(silent | np.append(True, np.diff(points) != 0))
    for first, last in pairwise([*edges, len(points)]):
        limit = np.searchsorted(readings.times_ns, readings.times_ns[first] + LONGEST_VISIT_NS, "right")
        yield Visit(f"{points[first]:.0f}", readings[first : min(last, limit)], not silent[first])


def read_logs(logs: Sequence[Log], schedules: Sequence[Columns], settings: Chamber) -> list[Measurement]:
    """What one analyser measured. Raises InputError if nothing tells when the chambers were closed."""
    if not logs:
        raise InputError(f"{schedules[0].table.path}: this is a schedule; name the analyser's log beside it")
    if not schedules and not settings.points:
        raise InputError(
            f"{logs[0].path}: this is an analyser's log. Name a schedule beside it (a table of ID, start and "
            "end), or give each chamber's valve as point under [chamber.chambers.NAME] and pass --config"
        )
    readings = read_readings(logs, settings)
    if schedules:
        return [closure for schedule in schedules for closure in _scheduled(readings, schedule, settings)]
    sequence = ValveSequence(settings)
    names = settings.points
    found: list[Measurement] = []
    try:
        for visit in _visits(readings, settings):
            name = f"{names.get(visit.point)} {stamp(visit.start_ns)}"
            found += sequence.measure(visit, Label(name, source=f"valve {visit.point}"))
    except DataError as error:
        raise InputError(f"{logs[0].path}: {error}") from None
    return found
