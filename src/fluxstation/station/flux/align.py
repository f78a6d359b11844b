"""Putting every instrument's samples on the sonic's times."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.units import GASES
from fluxstation.processing.arrays import Times
from fluxstation.processing.timing.grid import SAME_RATE, even_grid, nearest, sonic_grid
from fluxstation.processing.timing.resampling import Resampler
from fluxstation.station.config.station import Config
from fluxstation.station.period import Period, Series

Key = tuple[str, str]

# Samples further than this outside a span are left alone: a stray time must not cost a grid up to it.
_MARGIN_SAMPLES = 32


@dataclass(frozen=True, slots=True)
class Stream:
    """Series that share their rising UTC times. `rate_hz` is the true rate, where that is known."""

    times_ns: Times
    rate_hz: float
    series: Mapping[Key, Series]


def align(
    config: Config,
    start_ns: int,
    end_ns: int,
    streams: Iterable[Stream],
    weather: Mapping[str, float] | None = None,
) -> Period:
    """The samples from `start_ns` up to but without `end_ns`, on the sonic's times.

    Streams may reach beyond the span, and should by a few samples. Where several carry one key, the
    first that has a sample gives it. The result may share memory with the streams.
    """
    near = [cut for stream in streams if len((cut := _near(stream, start_ns, end_ns)).times_ns)]
    sonics = [stream for stream in near if (config.sonic, "w") in stream.series]
    rate_hz = config.processing.rate_hz
    if sonics:
        own_hz = max(sonics, key=lambda stream: len(stream.times_ns)).rate_hz
        grid_ns = sonic_grid(_joined_times(sonics, own_hz), own_hz, start_ns, end_ns, rate_hz)
    else:
        grid_ns = even_grid(start_ns, end_ns, rate_hz)

    merged: dict[Key, Series] = {}
    for stream in near if len(grid_ns) else ():
        for key, series in _on_grid(config, stream, grid_ns).items():
            merged[key] = _completed(merged[key], series) if key in merged else series
    return Period(start_ns, end_ns, merged, weather or {})


def _cut(stream: Stream, first: int, stop: int) -> Stream:
    if (first, stop) == (0, len(stream.times_ns)):
        return stream
    series = {key: replace(each, values=each.values[first:stop]) for key, each in stream.series.items()}
    return Stream(stream.times_ns[first:stop], stream.rate_hz, series)


def _near(stream: Stream, start_ns: int, end_ns: int) -> Stream:
    margin_ns = round(_MARGIN_SAMPLES * 1e9 / stream.rate_hz)
    return _cut(stream, *np.searchsorted(stream.times_ns, [start_ns - margin_ns, end_ns + margin_ns]))


def _joined_times(sonics: list[Stream], rate_hz: float) -> Times:
    """The times of all the sonic's connections or files, with those that overlap taken once."""
    times_ns = sonics[0].times_ns
    for stream in sonics[1:]:
        apart_ns = np.abs(times_ns[nearest(times_ns, stream.times_ns)] - stream.times_ns)
        times_ns = np.sort(np.r_[times_ns, stream.times_ns[apart_ns > 0.5e9 / rate_hz]], kind="stable")
    return times_ns


def _on_grid(config: Config, stream: Stream, grid_ns: Times) -> Mapping[Key, Series]:
    first = int(np.searchsorted(stream.times_ns, grid_ns[0]))
    if np.array_equal(stream.times_ns[first : first + len(grid_ns)], grid_ns):
        return _cut(stream, first, first + len(grid_ns)).series

    if (config.sonic, "w") in stream.series:
        rows = np.minimum(np.searchsorted(stream.times_ns, grid_ns), len(stream.times_ns) - 1)
        present = stream.times_ns[rows] == grid_ns
        return {
            key: replace(series, values=np.where(present, series.values[rows], np.nan))
            for key, series in stream.series.items()
        }

    resampler = Resampler(stream.times_ns, stream.rate_hz, grid_ns)
    slower = stream.rate_hz < (1 - SAME_RATE) * config.processing.rate_hz
    placed = {}
    for key, series in stream.series.items():
        if key[1].endswith("_diagnostic"):
            placed[key] = replace(series, values=resampler.closest(series.values))
        else:
            values = resampler.interpolated(_fit_for_use(config, stream, key))
            placed[key] = Series(values, series.measure, stream.rate_hz if slower else series.sampled_hz)
    return placed


def _fit_for_use(config: Config, stream: Stream, key: Key) -> NDArray[np.float64]:
    """A series without the samples that its analyser condemns, which would leak into good neighbours."""
    instrument, quantity = key
    values = stream.series[key].values
    words = stream.series.get((instrument, "irga_diagnostic"))
    if words is None or quantity not in GASES or not (cell := config.instruments[instrument].spec.analyser):
        return values
    bits = np.where(np.isfinite(words.values), words.values, cell.diagnostic_good).astype(np.int64)
    return np.where(bits & cell.diagnostic_mask == cell.diagnostic_good, values, np.nan)


def _completed(series: Series, other: Series) -> Series:
    """`series` with its gaps filled from `other`. Different measures cannot mix: the fuller one stays."""
    missing = np.isnan(series.values)
    fuller = other if np.isnan(other.values).sum() < missing.sum() else series
    if series.measure != other.measure:
        return fuller
    return replace(fuller, values=np.where(missing, other.values, series.values))
