"""Cutting a valve sequence's readings into visits, and choosing the settled ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.durations import HOUR_NS, MINUTE_NS

SILENCE_NS = 10 * MINUTE_NS
"""A longer pause ends a visit, since the valve may have moved meanwhile."""
NO_POINT = -1


@dataclass(frozen=True, slots=True)
class Settling:
    """Drop a visit's first `seconds`, `first` readings and `last` readings; keep the final `most` left."""

    seconds: float = 0.0
    first: int = 0
    last: int = 0
    most: int | None = None


def _visits(times_ns: Times, points: NDArray[np.int64], repeats: Floats, zone_ns: int) -> Iterator[range]:
    ended = (np.diff(points) != 0) | (np.diff(times_ns) > SILENCE_NS) | (np.diff(repeats) <= 0)
    edges = [0, *(np.flatnonzero(ended) + 1).tolist(), len(times_ns)]
    for start, stop in pairwise(edges):
        if start == stop or points[start] == NO_POINT:
            continue
        # A valve that stands still must yet give every hour a value: cut at hours half an hour into a visit.
        earliest_ns = int(times_ns[start]) + HOUR_NS // 2
        hours_ns = np.arange(earliest_ns + (-earliest_ns - zone_ns) % HOUR_NS, times_ns[stop - 1], HOUR_NS)
        cuts = start + np.searchsorted(times_ns[start:stop], hours_ns, "right")
        yield from (range(*pair) for pair in pairwise([start, *cuts.tolist(), stop]))


def settled_readings(
    times_ns: Times, points: NDArray[np.int64], repeats: Floats, rule: Settling, zone_ns: int = 0
) -> Iterator[tuple[slice, int]]:
    """For each visit that has any, its settled readings and the time of its very last reading.

    Readings are in time order. `repeats` is a sampler's count since its valve moved, or NaN. A visit whose
    start was missed is taken to start at its first reading, which can only drop too much.
    """
    for visit in _visits(times_ns, points, repeats, zone_ns):
        times = times_ns[visit.start : visit.stop]
        start = visit.start + max(
            rule.first, int(np.searchsorted(times, times[0] + round(rule.seconds * 1e9)))
        )
        stop = visit.stop - rule.last
        if start < stop:
            yield slice(max(start, stop - (rule.most or stop)), stop), int(times[-1])
