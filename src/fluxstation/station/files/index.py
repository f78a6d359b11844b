"""Find what times each file covers, reading as little of it as can be trusted.

A plain file's first and last rows are believed if its size agrees with them. A file whose end is costly
to reach is believed to run up to the next one if its size agrees with that. Any other is read through.
"""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.log_file import Part, Rows, parts_of, report_faults
from fluxstation.drivers.files.stamps import format_stamps
from fluxstation.processing.durations import DAY_NS, HOUR_NS, NS_PER_S, WEEK_NS
from fluxstation.station.config.station import Config
from fluxstation.station.files.plausibility import check_units, typical_values
from fluxstation.station.files.samples import Span, lead_ns, measured_rate, place, read_rows
from fluxstation.station.files.sources import Source, find_sources, warn_of

log = logging.getLogger(__name__)

RATE_TOLERANCE = 0.1
SIZE_TOLERANCE = 0.15
_PROBED_ROWS = 200
_PROBES_FOR_UNITS = 5
_YEAR_NS = 366 * DAY_NS


@dataclass(frozen=True, slots=True)
class Piece:
    """A part of a file, with the UTC spans in which it has samples. It may reach `slack_ns` beyond them."""

    source: Source
    part: Part
    rate_hz: float
    spans: tuple[Span, ...]
    slack_ns: int = 0

    @property
    def reach(self) -> tuple[Span, ...]:
        return tuple((first - self.slack_ns, last + self.slack_ns) for first, last in self.spans)


@dataclass(frozen=True, slots=True)
class FileIndex:
    """The whole periods, in UTC, that the wind files cover, and each `[files]` table's pieces by time."""

    start_ns: int
    end_ns: int
    tables: tuple[tuple[Piece, ...], ...]


@dataclass(frozen=True, slots=True)
class _Guess:
    """A piece of which one end is known, and the other only from its size."""

    piece: Piece
    known_ns: int
    duration_ns: int


def _configured_rate(config: Config, source: Source) -> float | None:
    table = source.table
    if table.rate_hz is None and (table.holds("sonic") or table.name_time):
        return config.processing.rate_hz
    return table.rate_hz


def _rate(config: Config, source: Source, measured_hz: float | None) -> float:
    configured_hz = _configured_rate(config, source)
    if configured_hz and measured_hz and abs(measured_hz / configured_hz - 1) > RATE_TOLERANCE:
        key = "processing.rate_hz" if source.table.rate_hz is None else "files.rate_hz"
        raise InputError(
            f"{source.path}: its rows come at {measured_hz:.3g} Hz, but {key} is {configured_hz:g}"
        )
    unknown_hz = 1 / 1800 if source.table.is_weather else config.processing.rate_hz
    return configured_hz or measured_hz or unknown_hz


def _read_through(config: Config, source: Source, part: Part) -> Piece:
    rows = read_rows(source, part)
    rate_hz = _rate(config, source, None if source.table.name_time else measured_rate(rows.times_ns))
    times_ns, _, faults = place(config, source, rows, rate_hz)
    if not len(times_ns):
        report_faults(source.file, rows, faults | rows.faults)
        return Piece(source, part, rate_hz, ())
    gaps = np.flatnonzero(np.diff(times_ns) > max(HOUR_NS, 10 * NS_PER_S / rate_hz))
    spans = zip(times_ns[np.r_[0, gaps + 1]].tolist(), times_ns[np.r_[gaps, -1]].tolist(), strict=True)
    return Piece(source, part, rate_hz, tuple(spans))


def _orderly(rows: Rows) -> bool:
    steps_ns = np.diff(rows.times_ns)
    return len(steps_ns) > 20 and not rows.faults and 0 <= steps_ns.min() <= steps_ns.max() <= 10 * NS_PER_S


def _evident_rate(head: Rows, configured_hz: float | None) -> float:
    """The rate if a file's first rows leave no doubt of it, and else 0. No file is refused on so few."""
    if not _orderly(head):
        return 0
    steps_ns = np.diff(head.times_ns)
    even = steps_ns.min() == steps_ns.max() > 0
    measured_hz = NS_PER_S / int(steps_ns[0]) if even else measured_rate(head.times_ns)
    if measured_hz is None:
        return 0
    if configured_hz is None:
        return measured_hz if even else 0
    return configured_hz if abs(measured_hz / configured_hz - 1) < 0.02 else 0


def _survey(config: Config, source: Source, part: Part) -> Piece | _Guess:
    file = source.file
    start, stop = max(part[0], file.data_start), part[1] or file.content.size
    probe_bytes = round(_PROBED_ROWS * file.record_bytes)
    if source.table.is_weather or stop - start < 4 * probe_bytes:
        return _read_through(config, source, part)
    head = read_rows(source, (start, start + probe_bytes))
    if source.name_ns is not None:
        rate_hz, known_ns = _rate(config, source, None), source.name_ns - source.ahead_ns
    else:
        rate_hz = _evident_rate(head, _configured_rate(config, source))
        if not rate_hz:
            return _read_through(config, source, part)
        known_ns = int(head.times_ns[0]) - lead_ns(config, source, rate_hz)
    duration_ns = round((stop - start) / probe_bytes * len(head.times_ns) / rate_hz * NS_PER_S)
    piece = Piece(source, part, rate_hz, (), 2 * NS_PER_S)
    if source.name_ns is not None or not file.content.seekable:
        return _Guess(piece, known_ns, duration_ns)
    tail = read_rows(source, (stop - probe_bytes, part[1]))
    if _orderly(tail):
        last_ns = int(tail.times_ns[-1]) - lead_ns(config, source, rate_hz)
        if _agree(last_ns - known_ns, duration_ns):
            return replace(piece, spans=((known_ns, last_ns),))
    return _read_through(config, source, part)


def _agree(duration_ns: int, by_size_ns: int) -> bool:
    return abs(duration_ns - by_size_ns) < SIZE_TOLERANCE * by_size_ns


def _settle(config: Config, surveyed: Sequence[Piece | _Guess], backwards: bool) -> Iterable[Piece]:
    """Let each guess run up to its neighbour: the next file, or the last if names mark ends."""
    sign = -1 if backwards else 1
    guesses = [each for each in surveyed if isinstance(each, _Guess)]
    pieces = [each for each in surveyed if isinstance(each, Piece)]
    known = [guess.known_ns for guess in guesses] + [
        p.spans[0][0] for p in pieces if p.spans and not backwards
    ]
    following = dict(pairwise(sorted(set(known), reverse=backwards)))
    yield from pieces
    for guess in guesses:
        other_ns = following.get(guess.known_ns, guess.known_ns)
        if _agree(sign * (other_ns - guess.known_ns), guess.duration_ns):
            span = (min(guess.known_ns, other_ns), max(guess.known_ns, other_ns) - 1)
            yield replace(guess.piece, spans=(span,), slack_ns=guess.duration_ns // 2)
        else:
            yield _read_through(config, guess.piece.source, guess.piece.part)


def _check_overlap(pieces: Sequence[Piece]) -> None:
    """Files dated by name overlap either because they share rows, or because the rate is set too low."""
    for early, late in pairwise(pieces):
        (first_ns, last_ns), next_ns = early.spans[0], late.spans[0][0]
        if last_ns - next_ns > 2 * SIZE_TOLERANCE * (last_ns - first_ns) and next_ns > first_ns:
            ours, theirs = (read_rows(piece.source, piece.part).columns[0] for piece in (early, late))
            row = round((next_ns - first_ns) * early.rate_hz / NS_PER_S)
            count = min(len(ours) - row, len(theirs))
            if not np.array_equal(ours[row : row + count], theirs[:count], equal_nan=True):
                apart_s = abs((late.source.name_ns or 0) - (early.source.name_ns or 0)) / NS_PER_S
                raise InputError(
                    f"{early.source.path}: at rate_hz = {early.rate_hz:g} its {len(ours):,} rows run far "
                    f"into {late.source.path.name}; the names imply {len(ours) / max(apart_s, 1):.3g} Hz"
                )
            return


def _pieces(config: Config, sources: Sequence[Source]) -> list[Piece]:
    surveyed: list[Piece | _Guess] = []
    unfit = []
    for source in sources:
        if source.file.undated and source.name_ns is None:
            raise InputError(f"{source.path}: {source.file.undated}")
        # Rows that are dated by their count cannot be read from the middle.
        parts = parts_of(source.file) if source.name_ns is None else [(0, None)]
        try:
            surveyed += [_survey(config, source, part) for part in parts]
        except InputError as error:
            unfit.append(str(error))
    if unfit and not surveyed:
        raise InputError(unfit[0])
    warn_of(unfit, "the file is passed over")
    name_time = sources[0].table.name_time if sources else None
    settled = _settle(config, surveyed, backwards=bool(name_time and name_time.marks == "end"))
    pieces = sorted((p for p in settled if p.spans), key=lambda piece: (piece.spans[0], piece.source.path))
    if name_time:
        _check_overlap(pieces)
    return pieces


def _covered(config: Config, pieces: Sequence[Piece]) -> Span:
    """From the first sample to the last, but for those that a wrong clock has put far from the rest.

    Such are all that lie over a year from the main body, and mere scraps that lie over a week from it.
    """
    spans = sorted((*span, index) for index, piece in enumerate(pieces) for span in piece.spans)
    groups: list[list[tuple[int, int, int]]] = []
    ends: list[int] = []
    for span in spans:
        if not groups or span[0] - ends[-1] > WEEK_NS:
            groups.append([])
            ends.append(span[1])
        groups[-1].append(span)
        ends[-1] = max(ends[-1], span[1])
    sizes = [sum(last - first for first, last, _ in group) for group in groups]
    # Of two as large, the later is the likelier: a clock that is lost starts again from its epoch.
    main = max(range(len(groups)), key=lambda index: (sizes[index], index))
    first_ns, last_ns = groups[main][0][0], ends[main]
    for index in [*range(main + 1, len(groups)), *range(main - 1, -1, -1)]:
        start_ns, _, owner = groups[index][0]
        if (
            max(start_ns - last_ns, first_ns - ends[index]) < _YEAR_NS
            and sizes[index] > config.period_ns / 10
        ):
            first_ns, last_ns = min(first_ns, start_ns), max(last_ns, ends[index])
        else:
            log.warning(
                "%s: rows of %s UTC are far from all others and are set aside; if right, replay them apart",
                pieces[owner].source.path,
                format_stamps(np.array([start_ns]))[0],
            )
    return first_ns, last_ns


def index_files(config: Config, paths: Iterable[Path]) -> FileIndex:
    """Open every file among `paths`, folders included. Raises InputError if they cannot be replayed."""
    if not config.files:
        raise InputError("to read logger files, station.toml needs a [files] table that maps their columns")
    sources = find_sources(config, paths)
    tables = [_pieces(config, each) for each in sources]
    for pieces in filter(None, tables):
        sample = pieces[:: -(-len(pieces) // _PROBES_FOR_UNITS)]
        check_units(pieces[0].source.path, [typical_values(piece.source, piece.part) for piece in sample])
    pieces = [piece for each in tables for piece in each]
    if any(table.holds("sonic") for table in config.files):
        pieces = [piece for piece in pieces if piece.source.table.holds("sonic")]
    if not pieces:
        where = next((f"{each[0].path}: " for each in sources if each), "")
        raise InputError(f"{where}no row has a time that can be read")
    first_ns, last_ns = _covered(config, pieces)
    # A few samples that spill over the edge, as when a file has a row too many, make no period.
    spill_ns = min(NS_PER_S, (last_ns - first_ns) // 2)
    start_ns, last_start_ns = (
        config.period_start(first_ns + spill_ns),
        config.period_start(last_ns - spill_ns),
    )
    return FileIndex(start_ns, last_start_ns + config.period_ns, tuple(map(tuple, tables)))
