"""The times at which a period's series are given."""

import numpy as np

from fluxstation.processing.arrays import Times
from fluxstation.processing.timing.envelope import Indices

SAME_RATE = 0.05
"""Rates within this fraction of each other count as one."""


def with_gaps_filled(times_ns: Times, interval_ns: float, shortest_gap: float = 1.5) -> tuple[Times, Indices]:
    """The times with one added for each missing sample, and where among them the given ones are.

    A step of fewer than `shortest_gap` intervals misses nothing.
    """
    steps_ns = np.diff(times_ns)
    gaps = steps_ns >= shortest_gap * interval_ns
    if not gaps.any():
        return times_ns, np.arange(len(times_ns))
    slots = np.r_[0, np.cumsum(np.where(gaps, np.rint(steps_ns / interval_ns), 1).astype(np.int64))]
    elapsed_ns = np.interp(np.arange(slots[-1] + 1), slots, times_ns - times_ns[0])
    return times_ns[0] + np.rint(elapsed_ns).astype(np.int64), slots


def nearest(times_ns: Times, wanted_ns: Times) -> Indices:
    """For each wanted time, the index of the closest of the rising `times_ns`."""
    return np.asarray(np.searchsorted(times_ns[:-1] + np.diff(times_ns) // 2, wanted_ns))


def even_grid(start_ns: int, end_ns: int, rate_hz: float) -> Times:
    """Times at exactly `rate_hz` from the start, up to but without the end."""
    count = int(np.ceil((end_ns - start_ns) * rate_hz / 1e9 - 1e-6))
    offsets_ns: Times = np.rint(np.arange(count) * (1e9 / rate_hz)).astype(np.int64)
    return start_ns + offsets_ns


def sonic_grid(times_ns: Times, own_hz: float, start_ns: int, end_ns: int, rate_hz: float) -> Times:
    """The sonic's times in the span, with its gaps and the span's ends filled at its own pace.

    Of a faster sonic, the samples closest to `rate_hz` are picked. That leaves covariances unbiased,
    where averaging would damp them. A slower sonic is a sonic with gaps.
    """
    interval_ns = 1e9 / (own_hz if own_hz > (1 - SAME_RATE) * rate_hz else rate_hz)
    # The microsecond keeps a tick that rounding puts just short of the start.
    before = np.arange(max(0, int((times_ns[0] - start_ns + 1000) / interval_ns)), 0, -1)
    after = np.arange(1, int((end_ns - 1000 - times_ns[-1]) / interval_ns) + 1)
    grid_ns = with_gaps_filled(times_ns, interval_ns)[0]
    if len(before) or len(after):
        head_ns = np.maximum(times_ns[0] - np.rint(before * interval_ns).astype(np.int64), start_ns)
        grid_ns = np.r_[head_ns, grid_ns, times_ns[-1] + np.rint(after * interval_ns).astype(np.int64)]
    if own_hz > (1 + SAME_RATE) * rate_hz:
        return grid_ns[nearest(grid_ns, even_grid(start_ns, end_ns, rate_hz))]
    return grid_ns[np.searchsorted(grid_ns, start_ns) : np.searchsorted(grid_ns, end_ns)]
