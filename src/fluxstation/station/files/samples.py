"""Read a part of a file as samples at rising UTC times."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.files.cells import Faults
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.log_file import Part, Rows, report_faults
from fluxstation.drivers.files.stamps import NO_TIME, format_stamps
from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.timing.stamps import even_stamps
from fluxstation.station.config.station import Config
from fluxstation.station.files.sources import Source

Span = tuple[int, int]
"""A first and a last time, both included."""

_NEIGHBOURS = 4
_WILD_STEPS = 50


@dataclass(frozen=True, slots=True)
class Samples:
    """One array for each of the source's columns, in the file's units."""

    times_ns: Times
    columns: list[Floats]


def read_rows(source: Source, part: Part) -> Rows:
    return source.file.numbers([column.position for column in source.columns], part)


def _whole_seconds(stamps_ns: Times) -> bool:
    """Whether several rows share each stamp because it was cut to the second or the minute."""
    repeats = np.count_nonzero(np.diff(stamps_ns) == 0)
    return bool(3 * repeats > len(stamps_ns) and not np.any(stamps_ns % NS_PER_S))


def _steady(steps_ns: Times) -> bool:
    """Whether a logger's clock made these stamps, rather than a PC that stamps rows as they come."""
    return bool(len(steps_ns) and 4 * np.count_nonzero(steps_ns == np.median(steps_ns)) > 3 * len(steps_ns))


def measured_rate(stamps_ns: Times) -> float | None:
    """Rows a second, gaps aside; None if the stamps are too few to tell."""
    stamps_ns = stamps_ns[stamps_ns != NO_TIME]
    steps_ns = np.diff(stamps_ns)
    turns = np.flatnonzero(steps_ns > 0)
    if len(turns) < 2:
        return None
    usual_ns = np.sort(steps_ns[turns])[(len(turns) - 1) // 2]
    if _whole_seconds(stamps_ns):
        counts = np.diff(turns)[steps_ns[turns[1:]] == usual_ns]
        return float(counts.mean() * NS_PER_S / usual_ns) if len(counts) else None
    if _steady(steps_ns[turns]) and 2 * len(turns) > len(steps_ns):
        return float(NS_PER_S / usual_ns)
    return float(NS_PER_S / steps_ns[(steps_ns >= 0) & (steps_ns <= max(NS_PER_S, 3 * usual_ns))].mean())


def lead_ns(config: Config, source: Source, rate_hz: float) -> int:
    """What to take from a stamp to get the UTC start of a sample, or the middle of a weather record."""
    table = source.table
    marks_end = (table.row_time or FORMATS[table.format].row_time) == "end"
    if table.is_weather:
        return source.ahead_ns + round((0.5 if marks_end else -0.5) * NS_PER_S / rate_hz)
    # The station's step, not the file's, or a slower file from the same logger would slip against the wind.
    return source.ahead_ns + marks_end * round(NS_PER_S / config.processing.rate_hz)


def times_by_name(source: Source, count: int, rate_hz: float) -> Times:
    assert source.name_ns is not None and source.table.name_time is not None
    first = 0 if source.table.name_time.marks == "start" else -count
    offsets_ns: Times = np.rint(np.arange(first, first + count) * (NS_PER_S / rate_hz)).astype(np.int64)
    return offsets_ns + (source.name_ns - source.ahead_ns)


def _wild(stamps_ns: Times, rate_hz: float) -> NDArray[np.bool_]:
    """Stamps far from the median of their neighbours. A rising run is its own median, gaps and all."""
    if len(stamps_ns) <= 2 * _NEIGHBOURS:
        return np.zeros(len(stamps_ns), bool)
    padded = np.pad(stamps_ns, _NEIGHBOURS, "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    medians = np.partition(windows, _NEIGHBOURS)[:, _NEIGHBOURS]
    # Floats, because two stamps can be more than the 292 years of an int64 apart.
    apart_ns: Floats = np.abs(stamps_ns.astype(np.float64) - medians)
    return apart_ns > _WILD_STEPS * NS_PER_S / rate_hz


def _in_order(stamps_ns: Times, rate_hz: float) -> tuple[NDArray[np.int64], Faults]:
    """The rows that can be placed, by rising stamp, and why the others cannot."""

    def blame(rows: NDArray[np.int64], cause: str) -> Faults:
        texts = format_stamps(stamps_ns[rows])
        return {row: f"the stamp {text} {cause}" for row, text in zip(rows.tolist(), texts, strict=True)}

    rows = np.flatnonzero(stamps_ns != NO_TIME)
    wild = _wild(stamps_ns[rows], rate_hz)
    faults = blame(rows[wild], "is far from those around it")
    rows = rows[~wild]
    # Fast rows that share a coarse stamp, or came in one burst, are told apart by their order.
    steps_ns = np.diff(stamps_ns[rows])
    may_share = rate_hz > 1.2 and (_whole_seconds(stamps_ns[rows]) or not _steady(steps_ns[steps_ns > 0]))
    labels = np.cumsum(np.r_[True, steps_ns != 0][: len(rows)]) if may_share else rows
    _, firsts, same = np.unique(stamps_ns[rows], return_index=True, return_inverse=True)
    repeated = labels != labels[firsts][same]
    faults |= blame(rows[repeated], "is repeated")
    rows = rows[~repeated]
    return rows[np.argsort(stamps_ns[rows], kind="stable")], faults


def place(config: Config, source: Source, rows: Rows, rate_hz: float) -> tuple[Times, Times | None, Faults]:
    """Times, the rows that they belong to (None for all, in order), and why other rows have none."""
    if source.table.name_time:
        return times_by_name(source, len(rows.times_ns), rate_hz), None, {}
    stamps_ns, lead = rows.times_ns, lead_ns(config, source, rate_hz)
    if not len(stamps_ns) or (
        stamps_ns[0] != NO_TIME and np.all(np.diff(stamps_ns) == round(NS_PER_S / rate_hz))
    ):
        return stamps_ns - lead, None, {}
    kept, faults = _in_order(stamps_ns, rate_hz)
    times_ns = stamps_ns[kept]
    if not source.table.is_weather and len(kept):
        times_ns, timed = _evened(times_ns, rate_hz)
        kept = kept[timed]
    return times_ns - lead, kept, faults


def _evened(stamps_ns: Times, rate_hz: float) -> tuple[Times, Times]:
    """Even out each stretch by itself, since a clock may have been set in any long gap."""
    cuts = [0, *(np.flatnonzero(np.diff(stamps_ns) > 120 * NS_PER_S) + 1).tolist(), len(stamps_ns)]
    times, rows = [], []
    for first, stop in pairwise(cuts):
        stretch_ns = stamps_ns[first:stop]
        # A file that begins within a whole second holds that second's last rows, not its first.
        count = int(np.searchsorted(stretch_ns, stretch_ns[0], side="right"))
        joins_on = count < len(stretch_ns) and stretch_ns[count] - stretch_ns[0] == NS_PER_S
        absent = max(0, round(rate_hz) - count) if joins_on and _whole_seconds(stretch_ns) else 0
        times_ns, kept = even_stamps(np.pad(stretch_ns, (absent, 0), "edge"), rate_hz)
        times.append(times_ns[kept >= absent])
        rows.append(kept[kept >= absent] + (first - absent))
    return np.concatenate(times), np.concatenate(rows)


def read_samples(
    config: Config, source: Source, part: Part, rate_hz: float, spans: tuple[Span, ...]
) -> Samples:
    """The samples within `spans`, with one warning for the rows that are set aside.

    Rows outside the spans that the index knows are refused, so that a period is the same wherever a
    replay starts.
    """
    rows = read_rows(source, part)
    times_ns, kept, faults = place(config, source, rows, rate_hz)
    if len(times_ns) and (len(spans) > 1 or times_ns[0] < spans[0][0] or times_ns[-1] > spans[0][1]):
        edges = np.array([(first, last + 1) for first, last in spans]).reshape(-1)
        inside = np.searchsorted(edges, times_ns, side="right") % 2 == 1
        kept = np.arange(len(times_ns)) if kept is None else kept
        faults |= dict.fromkeys(kept[~inside].tolist(), "the time is far from the rest of the file's")
        times_ns, kept = times_ns[inside], kept[inside]
    report_faults(source.file, rows, faults | rows.faults)
    return Samples(times_ns, [column if kept is None else column[kept] for column in rows.columns])
