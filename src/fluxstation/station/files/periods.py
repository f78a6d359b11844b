"""Logger and analyser files as a run of periods."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import HOUR_NS, NS_PER_S
from fluxstation.station.config.station import Config
from fluxstation.station.files.index import FileIndex, Piece
from fluxstation.station.files.samples import read_samples
from fluxstation.station.flux.align import Key, Stream, align
from fluxstation.station.period import Period, Series
from fluxstation.station.quantities import QUANTITIES, to_si

log = logging.getLogger(__name__)

# Gases from files of their own are interpolated, which needs samples from beyond the period's edges.
_MARGIN_NS = 5 * NS_PER_S
_OLDEST_WEATHER_NS = HOUR_NS
_KEPT_BYTES = 16_000_000


def _read(config: Config, piece: Piece) -> Stream:
    try:
        samples = read_samples(config, piece.source, piece.part, piece.rate_hz, piece.reach)
    except InputError as error:
        log.warning("%s; the file is passed over", error)
        return Stream(np.empty(0, np.int64), piece.rate_hz, {})
    series = {}
    for column, values in zip(piece.source.columns, samples.columns, strict=True):
        quantity = column.key[1]
        in_si = QUANTITIES[quantity].units[column.unit] == (1.0, 0.0)
        values = values if in_si else to_si(quantity, column.unit, values)
        series[column.key] = Series(values, column.measure, column.sampled_hz)
    return Stream(samples.times_ns, piece.rate_hz, series)


def _rows(stream: Stream, rows: slice) -> Stream:
    series = {key: replace(each, values=each.values[rows]) for key, each in stream.series.items()}
    return Stream(stream.times_ns[rows], stream.rate_hz, series)


def _disagree(one: Stream, other: Stream) -> bool:
    """Whether two files that overlap by more than a few samples hold different data there."""
    key = next((key for key in one.series if key in other.series), None)
    if key is None or not len(other.times_ns) or not np.any(one.times_ns[-1:] >= other.times_ns[0]):
        return False
    _, ours, theirs = np.intersect1d(one.times_ns, other.times_ns, assume_unique=True, return_indices=True)
    a, b = one.series[key].values[ours], other.series[key].values[theirs]
    return bool(np.count_nonzero(np.abs(a - b) > 1e-4 * np.abs(a)) > one.rate_hz)


class _Shelf:
    """One table's pieces, of which only those that the present period needs are in memory."""

    def __init__(self, config: Config, pieces: Sequence[Piece], margin_ns: int) -> None:
        self._config, self._pieces, self._margin_ns = config, pieces, margin_ns
        spans = [(*span, number) for number, piece in enumerate(pieces) for span in piece.reach]
        self._firsts, self._lasts, self._owners = np.array(spans, np.int64).reshape(-1, 3).T
        self._open: dict[int, Stream] = {}

    def streams(self, start_ns: int, end_ns: int) -> list[Stream]:
        """What each piece has of a span and its margins, earliest first."""
        start_ns, end_ns = start_ns - self._margin_ns, end_ns + self._margin_ns
        needed = sorted(set(self._owners[(self._firsts < end_ns) & (self._lasts >= start_ns)].tolist()))
        self._open = {number: self._open[number] for number in needed if number in self._open}
        streams = []
        for number in needed:
            if number not in self._open:
                stream = _read(self._config, self._pieces[number])
                for other in (other for other, held in self._open.items() if _disagree(held, stream)):
                    paths = (self._pieces[each].source.path for each in (other, number))
                    log.warning(
                        "%s and %s give different values for the same times; the first stands", *paths
                    )
                self._open[number] = stream
            first, stop = np.searchsorted(self._open[number].times_ns, [start_ns, end_ns])
            if stop > first:
                streams.append(_rows(self._open[number], slice(first, stop)))
        return streams


def _joined(streams: list[Stream]) -> list[Stream]:
    """One stream for each run of files with the same columns. Where they overlap, the earlier stands."""
    kinds: dict[object, list[Stream]] = {}
    for stream in streams:
        alike = kinds.setdefault(tuple((key, each.measure) for key, each in stream.series.items()), [])
        if alike:
            after_ns = alike[-1].times_ns[-1] + round(0.5 * NS_PER_S / stream.rate_hz)
            first = int(np.searchsorted(stream.times_ns, after_ns))
            if first:
                # The overlap may still fill the earlier file's gaps, which `align` sees to.
                kinds[object()] = [_rows(stream, slice(first))]
                stream = _rows(stream, slice(first, None))
        if len(stream.times_ns):
            alike.append(stream)
    return [alike[0] if len(alike) == 1 else _end_to_end(alike) for alike in kinds.values()]


def _end_to_end(streams: list[Stream]) -> Stream:
    longest = max(streams, key=lambda stream: len(stream.times_ns))
    series = {
        key: replace(each, values=np.concatenate([stream.series[key].values for stream in streams]))
        for key, each in longest.series.items()
    }
    return Stream(np.concatenate([stream.times_ns for stream in streams]), longest.rate_hz, series)


def _weather(streams: list[Stream], start_ns: int, end_ns: int) -> dict[str, float]:
    """Each quantity's mean in the period, or its total for rain.

    Where the table is too slow to have a record in every period, the one that covers it stands in.
    """
    weather = {}
    keys: set[Key] = {key for stream in streams for key in stream.series}
    for key in keys:
        having = [stream for stream in streams if key in stream.series]
        values = np.concatenate([stream.series[key].values for stream in having])
        known = ~np.isnan(values)
        times_ns, firsts = np.unique(np.concatenate([s.times_ns for s in having])[known], return_index=True)
        values = values[known][firsts]
        inside = values[(times_ns >= start_ns) & (times_ns < end_ns)]
        interval_ns = NS_PER_S / having[0].rate_hz
        if len(inside):
            weather[key[1]] = float(inside.sum() if key[1] == "precipitation" else inside.mean())
        elif len(values) and key[1] != "precipitation" and interval_ns > end_ns - start_ns:
            apart_ns = np.abs(times_ns - (start_ns + end_ns) // 2)
            if apart_ns.min() <= interval_ns / 2:
                weather[key[1]] = float(values[apart_ns.argmin()])
    return weather


def periods_from_files(
    config: Config, index: FileIndex, start_ns: int | None = None, end_ns: int | None = None
) -> Iterator[Period]:
    """Every period from `start_ns` up to `end_ns`, empty ones too. Each is the same wherever one starts."""
    # Having once freed a block this large, glibc keeps each period's memory for the next. Else it goes back
    # to the system, and fetching it again takes a fifth of the time.
    np.empty(_KEPT_BYTES, np.uint8)
    fast, slow = [], []
    for table, pieces in zip(config.files, index.tables, strict=True):
        if table.is_weather:
            slow.append(_Shelf(config, pieces, _OLDEST_WEATHER_NS))
        else:
            fast.append(_Shelf(config, pieces, 0 if table.holds("sonic") else _MARGIN_NS))
    first_ns = index.start_ns if start_ns is None else config.period_start(start_ns)
    for start in range(first_ns, index.end_ns if end_ns is None else end_ns, config.period_ns):
        end = start + config.period_ns
        streams = [stream for shelf in fast for stream in _joined(shelf.streams(start, end))]
        weather = _weather([stream for shelf in slow for stream in shelf.streams(start, end)], start, end)
        yield align(config, start, end, streams, weather)
