"""Spike removal after Vickers and Mahrt (1997)."""

from collections.abc import Sequence

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.kernel import kernel

STEP = 100
"""The window moves this many samples at a time, and judges as many at its centre."""

LONGEST_SPIKE = 3
PASSES = 10
THRESHOLD_RISE = 0.1

_THRESHOLDS = {"w": 5.0, "ch4": 8.0, "n2o": 8.0, "nh3": 8.0}


def spike_threshold(name: str) -> float:
    """In standard deviations. Real bursts of the trace gases would pass for spikes at the usual 3.5."""
    return _THRESHOLDS.get(name, 3.5)


def despike(series: Sequence[Floats], thresholds: Sequence[float], window: int) -> list[int]:
    """Interpolate over runs of up to three outliers, in place, and count the runs in each series.

    While any series gains a spike, all are scanned again with a higher threshold. `window` is in samples.
    """
    size = len(series[0])
    window = min(window, size)
    counts = [0] * len(series)
    if window < 2:
        return counts
    statistics = np.empty((len(series), 2, (size - window) // STEP + 1))
    running_sums = np.empty((3, size // STEP + 2))
    marked = np.zeros((len(series), size), np.bool_)
    changed = [True] * len(series)
    for done in range(PASSES):
        before = sum(counts)
        for index, values in enumerate(series):
            if changed[index]:
                _window_statistics(values, window, running_sums, statistics[index])
            threshold = thresholds[index] + THRESHOLD_RISE * done
            new, changed[index] = _scan(values, window, statistics[index], threshold, marked[index])
            counts[index] += new
        if sum(counts) == before:
            break
    return counts


@kernel
def _sums(values: Floats, start: int, length: int, origin: float) -> tuple[float, float, float]:
    count = total = squares = 0.0
    for step in range(length):
        deviation = values[np.uint64(start + step)] - origin
        exists = deviation == deviation
        deviation = deviation if exists else 0.0
        count += 1.0 if exists else 0.0
        total += deviation
        squares += deviation * deviation
    return count, total, squares


@kernel
def _window_statistics(values: Floats, window: int, running: Floats, statistics: Floats) -> None:
    """Each window's mean and standard deviation, from running sums over whole steps."""
    origin = 0.0
    for value in values:
        if value == value:
            origin = value
            break
    running[0, 0] = running[1, 0] = running[2, 0] = 0.0
    for block in range(len(values) // STEP):
        count, total, squares = _sums(values, block * STEP, STEP, origin)
        running[0, block + 1] = running[0, block] + count
        running[1, block + 1] = running[1, block] + total
        running[2, block + 1] = running[2, block] + squares
    for first in range(statistics.shape[1]):
        last = first + window // STEP
        count, total, squares = _sums(values, last * STEP, window % STEP, origin)
        count += running[0, last] - running[0, first]
        total += running[1, last] - running[1, first]
        squares += running[2, last] - running[2, first]
        statistics[0, first] = origin + total / count
        statistics[1, first] = np.sqrt((squares - total * total / count) / (count - 1))


@kernel
def _scan(
    values: Floats, window: int, statistics: Floats, threshold: float, marked: Mask
) -> tuple[int, bool]:
    """One pass. Returns the number of new spikes, and whether any sample was changed."""
    windows = statistics.shape[1]
    centre = window // 2 - STEP // 2 - 1
    new, changed, run, stop = 0, False, 0, 0
    for index in range(windows):
        start = stop
        stop = centre + (index + 1) * STEP if index < windows - 1 else len(values)
        mean, limit = statistics[0, index], threshold * statistics[1, index]
        outliers = run
        for step in range(stop - start):
            outliers += abs(values[np.uint64(start + step)] - mean) > limit
        for i in range(start, stop if outliers else start):
            value = values[i]
            if abs(value - mean) > limit and i == 0:
                values[0] = mean + limit if value > mean else mean - limit
                new += not marked[0]
                marked[0] = changed = True
            elif abs(value - mean) > limit or (run and value != value):
                run += 1
            elif run:
                if run <= LONGEST_SPIKE:
                    new += not marked[i - 1]
                    before = values[i - run - 1]
                    for step in range(run):
                        marked[i - run + step] = changed = True
                        if before == before:
                            values[i - run + step] = before + (value - before) * (step + 1) / (run + 1)
                run = 0
    return new, changed
